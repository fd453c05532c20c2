"""The bench's roles in a script or a notebook, with all the safety and the record of a run."""

import contextlib
import os
from collections.abc import Generator, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from dustbench.data.actions import ActionKind
from dustbench.data.commands import DEFAULT_BENCH
from dustbench.data.errors import DustbenchError, InputError, unknown
from dustbench.data.model import Column, EventKind, Stream
from dustbench.data.run import Run
from dustbench.data.storage.reading import open_run
from dustbench.instruments.errors import StopError, TripError
from dustbench.instruments.operator import Prompt
from dustbench.instruments.roles.base import CLOSED, Role
from dustbench.instruments.roles.supply import Supply
from dustbench.procedures.core.base import BenchProcedure
from dustbench.runtime.runner.arming import authorize
from dustbench.runtime.runner.leaving import closed_at_exit
from dustbench.runtime.runner.lifecycle import begin
from dustbench.runtime.runner.listeners import Console
from dustbench.runtime.runner.opening import Setup, open_station
from dustbench.runtime.runner.station import Station


class BenchSession(BenchProcedure):
    """What `open_bench` records. Its protocol is the user's own block of code."""

    uses_chamber = False

    def execute(self) -> None:
        raise InputError("A BenchSession is run by `open_bench`.")


class _Input(Console):
    """Asks with `input`, which works in a terminal and in Jupyter."""

    _question = ""

    def say(self, text: str) -> None:
        print(text)

    def ask(self, prompt: Prompt, refusal: str) -> None:
        if prompt.kind is ActionKind.CONSENT:
            how = "Type yes to go on."
        elif prompt.unit:
            how = f"({prompt.unit})"
        elif prompt.needs_answer:
            how = ""
        else:
            how = "Press Enter when done."
        self._question = f"{refusal} {prompt.text} {how} ".lstrip()

    def typed(self) -> str:
        try:
            return input(self._question)
        except (OSError, NotImplementedError, RuntimeError):  # there is no keyboard
            raise EOFError from None


class LiveBench:
    """Each role of the bench is an attribute, such as `bench.humidity`. Made by `open_bench`.

    A role is opened when it is first named. Naming a supply asks to arm it. Every reading is
    recorded.
    """

    def __init__(self, station: Station, procedure: BenchProcedure) -> None:
        self._station, self._procedure = station, procedure
        self._path = procedure.session.recorder.path
        self._opened: set[str] = set()
        self._streams: dict[str, Stream] = {}
        self._is_open = True

    def __getattr__(self, name: str) -> Any:
        roles = [] if name.startswith("_") else self.roles
        if name not in roles:
            raise AttributeError(str(unknown("role", name, roles)))
        return self.role(name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.roles]

    @property
    def roles(self) -> list[str]:
        """The names of the roles that the bench file fills."""
        return list(self._station.bench.config.roles)

    @property
    def run(self) -> Run:
        """All that has been recorded: so far, or after the block, the finished run."""
        if self._is_open:
            self._procedure.session.recorder.sync()
        return open_run(self._path)

    def role(self, name: str) -> Role:
        """Open a role, unless it is open. A supply asks to be armed.

        Args:
            name: As in the bench file.

        Returns:
            The role, ready to use.
        """
        self._require_open()
        if name not in self._opened:
            self._open(name)
            self._opened.add(name)
        return self._station.bench.role(name)

    def wait(self, seconds: float) -> None:
        """Wait on the bench's clock, which a virtual bench skips. A stop or a trip ends it at once.

        Args:
            seconds: How long, in s.
        """
        self._require_open()
        self._procedure.wait(seconds)

    def record(self, stream: Stream | str = "data", /, **values: float | str | None) -> None:
        """Add a row to a table of the run.

        Args:
            stream: A `Stream`, or a name. The first row under a name sets its columns.
            **values: A value for each column, in that column's unit.
        """
        self._require_open()
        if isinstance(stream, str):
            columns = tuple(
                Column(name, text=isinstance(value, str)) for name, value in values.items()
            )
            stream = self._streams.setdefault(stream, Stream(stream, columns))
        self._procedure.record(stream, **values)

    def prompt(self, text: str) -> None:
        """Ask the operator to do something, once the voltage is read back as off.

        Args:
            text: What to do.
        """
        self._require_open()
        self._procedure.prompt(text)

    def note(self, text: str) -> None:
        """Keep a remark with the data.

        Args:
            text: It is stored as an event, with its time.
        """
        self._require_open()
        self._procedure.session.recorder.event(EventKind.NOTE, text)

    def _require_open(self) -> None:
        if not self._is_open:
            raise InputError(CLOSED)

    def _open(self, name: str) -> None:
        station, recorder = self._station, self._procedure.session.recorder
        bench = station.bench
        for text in bench.open([name]):
            self._procedure.warn(text)
        for text in station.calibrations.require(self._procedure, [name]):
            recorder.event(EventKind.OVERRIDE, text)
        role = bench.role(name)
        used = asdict(bench.records([name])[name])
        calibration = role.calibration.stored() if role.calibration else None
        recorder.event(
            EventKind.METADATA,
            f"The {role.label} is {used['identity']}.",
            role=name,
            instrument=used,
            calibration=calibration,
        )
        if bench.simulated and self.run.origin != "simulated":
            self._procedure.warn(
                f"The {role.label} is SIMULATED: its readings are no evidence about real dust."
            )
        if isinstance(role, Supply):
            authorize(station, [name], role.settings.max_voltage)
            station.note_armed(recorder)
        else:
            authorize(station, [name])


@contextlib.contextmanager
def open_bench(
    bench: str | os.PathLike[str] = DEFAULT_BENCH,
    *,
    out: str | os.PathLike[str] = "runs",
    seed: int | None = None,
    faults: Sequence[str] = (),
    yes: bool = False,
    **parameters: object,
) -> Iterator[LiveBench]:
    """Hold a bench for a `with` block, with the lock, limits, arming, guardian and record of a run.

    On every way out of the block, the voltage is turned off and the run is saved.

    Args:
        bench: The bench file, or "virtual".
        out: The folder for the run.
        seed: For the virtual bench: which of its worlds.
        faults: For the virtual bench: faults to meet, such as "door-open@60".
        yes: Confirms arming. Without it you are asked when you first name a supply.
        **parameters: What every procedure takes, such as `panel`, `dust` and `notes`.

    Yields:
        The bench, whose roles are its attributes.

    Raises:
        DustbenchError: If the bench tripped or was stopped, or could not be confirmed off.

    Example:
        ```python
        with open_bench("virtual") as bench:
            print(bench.humidity.read())
        ```
    """
    procedure = BenchSession(**parameters)
    setup = Setup(str(bench), Path(out), seed, faults=faults, yes=yes)
    yield from closed_at_exit(_hold(procedure, setup))


def _hold(procedure: BenchSession, setup: Setup) -> Generator[LiveBench, None, None]:
    with open_station(setup, _Input()) as held:
        station, handle = held.station, None
        with station.running(procedure) as underway:
            underway.open_record()
            begin(procedure, underway.session)
            station.bench.context.records_readings = True
            handle = LiveBench(station, procedure)
            # A generator that holds the block may be closed before its end. That is no fault.
            with contextlib.suppress(GeneratorExit):
                yield handle
        is_tripped = isinstance(station.bench.safety.cause, TripError)
        station.bench.safety.latch(StopError(CLOSED))
        assert underway.saved is not None
        if handle is not None:
            handle._is_open, handle._path = False, underway.saved.path
    # After a trip, code that does not look up is interrupted. The trip is then the error to see.
    is_interrupted = is_tripped and any(isinstance(e, KeyboardInterrupt) for e in underway.errors)
    if underway.errors and not (station.problems or is_interrupted):
        raise underway.errors[0]
    if underway.saved.outcome.status != "finished":
        raise DustbenchError(underway.saved.outcome.reason)
