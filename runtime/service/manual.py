"""The record of high voltage that is worked from the dashboard's Bench page."""

import contextlib

from dustbench.analysis.framework.saving import conclude
from dustbench.data.model import Header, Status
from dustbench.data.software import versions
from dustbench.data.storage.recorder import Recorder, stamp
from dustbench.instruments.errors import StopError
from dustbench.runtime.runner.station import Station

NAME = "manual-hv"


class ManualRecord:
    """One run, from when a supply is switched on until all are off again."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._recorder: Recorder | None = None
        self._stack, self._noting = contextlib.ExitStack(), contextlib.ExitStack()

    def begin(self, supply: str) -> None:
        """Unless it has begun. Raises, before anything is energized, if it cannot be written."""
        if self._recorder is not None:
            return
        station, bench = self._station, self._station.bench
        header = Header(
            NAME,
            "simulated" if bench.simulated else "measured",
            stamp(bench.clock.utc()),
            bench=bench.config.name,
            instruments=bench.records([supply]),
            software=versions(),
        )
        self._recorder = Recorder.create(station.out.present(), header, bench.clock)
        self._account = self._noting.enter_context(station.memory.noting(self._recorder.path))
        self._stack.enter_context(station.oversight.recording(self._recorder, header))

    def end(self) -> None:
        """Switching off is how it finishes. A trip, or an off that is not confirmed, fails it."""
        recorder, self._recorder = self._recorder, None
        if recorder is None:
            return
        self._stack.close()
        cause, reasons = self._station.bench.safety.cause, list(self._station.problems)
        if cause is not None and not isinstance(cause, StopError):
            reasons.append(str(cause))
        status: Status = "failed" if reasons else "finished"
        with self._noting:
            self._station.account_for(self._account, status, " ".join(reasons))
            conclude(recorder, status, " ".join(reasons), live=True)
