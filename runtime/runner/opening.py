"""Taking hold of a bench: its lock, clock, operator and guardian, real or virtual."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from dustbench.data.commands import DEFAULT_BENCH, command
from dustbench.data.errors import DustbenchError, InputError
from dustbench.data.files import writable_folder, write_atomically
from dustbench.data.model import Header
from dustbench.data.storage.locks import try_lock
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.bench.config import BenchConfig, load_config
from dustbench.instruments.clock import RealClock, VirtualClock
from dustbench.instruments.errors import StopError, TripError
from dustbench.instruments.roles.safety import SafetySettings
from dustbench.instruments.roles.supplies import Supply
from dustbench.instruments.virtual.rig import VirtualRig, virtual_config
from dustbench.instruments.virtual.serve import remote_action
from dustbench.instruments.virtual.world.state import Fault
from dustbench.instruments.virtual.world.world import World
from dustbench.procedures.core.loading import procedure_class
from dustbench.runtime.channel import mailbox as channel
from dustbench.runtime.channel.mailbox import VIRTUAL, Mailbox
from dustbench.runtime.guardian.link import Guardian, await_former_guardian
from dustbench.runtime.runner.calibrations import calibration_procedure, store_of
from dustbench.runtime.runner.control import Control
from dustbench.runtime.runner.listeners import Console, Listener
from dustbench.runtime.runner.operators import Person, Scripted
from dustbench.runtime.runner.station import Station


@dataclass(frozen=True)
class Setup:
    """Which bench, and how. `seed`, `speed` and `faults` belong to the virtual one.

    `patient` prompts outwait a closed terminal, and so does arming if a dashboard has `attended`
    to it. With `watched`, a person answers the virtual
    bench's prompts. `twin` replaces its instruments and limits.
    """

    bench: str = DEFAULT_BENCH
    out: Path = Path("runs")
    seed: int | None = None
    speed: float | None = None
    faults: Sequence[str] = ()
    yes: bool = False
    patient: bool = False
    attended: bool = False
    watched: bool = False
    reachable: bool = True
    twin: BenchConfig | None = None
    start: datetime | None = None
    notify: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.bench != VIRTUAL and (
            self.seed is not None or self.speed is not None or self.faults
        ):
            raise InputError("--seed, --speed and --fault are only for --bench virtual.")
        if self.speed is not None and not 0.001 <= self.speed <= 1e9:
            raise InputError("--speed must be a number from 0.001 up; 1 is real time.")
        if self.seed is not None and not 0 <= self.seed < 2**63:
            raise InputError("--seed must be a whole number from 0 up.")
        for fault in self.faults:
            Fault.parse(fault)


@dataclass
class Held:
    """A station, with its person, and the world behind it if it is virtual."""

    station: Station
    person: Person
    world: World | None


@contextlib.contextmanager
def open_station(
    setup: Setup,
    console: Console | None = None,
    *,
    listeners: Sequence[Listener] = (),
    bare: bool = False,
    mailbox: Mailbox | None = None,
) -> Iterator[Held]:
    """Hold the bench for the length of the block. A `bare` one has no roles, and real time."""
    console = console or Console()
    with contextlib.ExitStack() as stack:
        world = None
        real = setup.bench != VIRTUAL and not (bare and _no_default_file(setup))
        config = load_config(Path(setup.bench)) if real else None
        if config is not None:
            stack.enter_context(_exclusive(setup.bench, config))
            stack.enter_context(_awake())
        if bare:
            name = config.name if config else VIRTUAL * (setup.bench == VIRTUAL)
            bench = Bench(BenchConfig(name, None, "", {}, {}, SafetySettings(), False, None))
            bench.pretend = setup.bench == VIRTUAL or bool(config and config.simulation)
        elif config is not None:
            bench = Bench(config, RealClock())
        else:
            clock = VirtualClock(setup.speed, setup.start)
            rig = VirtualRig(clock, setup.seed or 0, setup.twin or virtual_config())
            bench, world = rig.bench, rig.world
            world.inject(*map(Fault.parse, setup.faults))
        if mailbox is None and setup.reachable:
            mailbox = stack.enter_context(contextlib.closing(Mailbox(setup.bench)))
        control = Control(bench, mailbox)
        control.status.simulated = bench.simulated
        listeners = [console, *listeners, *([_SampleLoader(world)] if world else [])]
        person = Person(control, console, listeners, patient=setup.patient)
        store = store_of(setup.bench, setup.out, setup.seed or 0)
        station = Station(
            bench, control, store, setup.out, console, None if setup.yes else person, listeners
        )
        bench.context.operator = person
        if world is not None:
            _make_virtual(station, setup, world, person)
        elif config is not None and not bare:
            _make_real(station, setup, person, stack)
        stack.callback(bench.close)
        stack.enter_context(control.listening())
        yield Held(station, person, world)


def _no_default_file(setup: Setup) -> bool:
    return setup.bench == Setup.bench and not Path(setup.bench).exists()


def _make_virtual(station: Station, setup: Setup, world: World, person: Person) -> None:
    bench = station.bench
    bench.context.operator = Scripted(world.act, bench.clock, person, watched=setup.watched)
    station.consent = station.consent if setup.watched else None
    station.context = {"seed": setup.seed or 0, "faults": list(setup.faults)}

    def make_calibration(role: str) -> None:
        """On a fresh copy of the world, so that this run is the same with or without it."""
        station.console.say(f"Calibrating the virtual {role.replace('_', ' ')} first.")
        start = bench.clock.utc()
        quick = replace(setup, speed=None, faults=(), watched=False, reachable=False, start=start)
        with open_station(quick) as other:
            other.station.out = station.store.folder
            saved = other.station.run(procedure_class(calibration_procedure(role))())
        if saved.outcome.status != "finished":
            stopped = saved.outcome.status == "aborted"
            raise (StopError if stopped else DustbenchError)(saved.outcome.reason)

    station.make_calibration = make_calibration


@dataclass
class _SampleLoader(Listener):
    """Fills the virtual sieve with the dust that a run names."""

    world: World

    def begin(self, header: Header, elapsed: Callable[[], float]) -> None:
        if isinstance(size := header.sample.get("mean_diameter_um"), float):
            self.world.act("load-dust", size)


def _make_real(station: Station, setup: Setup, person: Person, stack: contextlib.ExitStack) -> None:
    bench, control = station.bench, station.control
    if (simulation := bench.config.simulation) is not None:

        def hands(action: str, value: float) -> str | None:
            # A prompt for a manual role is meant for the person who made the role manual.
            return None if ":" in action else remote_action(simulation.hands, action, value)

        bench.context.operator = Scripted(hands, None, person)
    if alarm := channel.read_alarm(setup.bench):
        station.console.say(f"The last run could not confirm that the bench was off: {alarm}")
    guardian = Guardian(setup.bench, bench.config.text, setup.notify)

    def guard() -> None:
        if guardian.start():
            if set(bench.names_of(Supply)) <= bench.opened:  # each was just confirmed off
                channel.write_alarm(setup.bench, [])
            bench.safety.on_live = beat
            control.on_tick = beat

    def beat(live: bool | None = None) -> None:
        if not guardian.beat(live) and bench.safety.cause is None:
            cause = TripError("The guardian process has gone, so the bench was turned off.")
            threading.Thread(target=bench.safety.halt, args=[cause], daemon=True).start()
            if live:
                raise cause

    def hand_over() -> None:
        safe = not (station.problems or bench.safety.live)
        if not safe:
            channel.write_alarm(setup.bench, station.problems or ["High voltage may still be on."])
        guardian.dismiss(safe=safe)

    station.guard = guard
    stack.callback(hand_over)


@contextlib.contextmanager
def _exclusive(bench: str, config: BenchConfig) -> Iterator[None]:
    """Lock the bench file, and each address: a copy of the file is still the same bench."""
    with contextlib.ExitStack() as stack:
        folder = writable_folder(channel.state_folder(bench))
        addresses = writable_folder(channel.user_state() / "addresses")
        locks = {folder / "lock": f"The bench {config.name}"} | {
            addresses / channel.digest(each.address.lower()): each.address
            for each in config.instruments.values()
            if each.address
        }
        for path, what in locks.items():
            if (lock := try_lock(path)) is None:
                raise DustbenchError(
                    f"{what} is in use by another run or the dashboard. "
                    f"{command('status', bench=bench)} shows it, and "
                    f"{command('stop', bench=bench)} ends a run."
                )
            stack.callback(lock.release)
        await_former_guardian(bench)
        write_atomically(folder / "last-bench.toml", config.text)
        yield


@contextlib.contextmanager
def _awake() -> Iterator[None]:
    from wakepy import keep

    with keep.running(on_fail="pass"):
        yield
