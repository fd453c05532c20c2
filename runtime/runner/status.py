"""The one place where a runner's status is made: a snapshot of its bench and its activity."""

import os
import time

from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.errors import TripError
from dustbench.instruments.roles.supply import Supply
from dustbench.instruments.safety.holds import Hold
from dustbench.instruments.safety.table import Phase
from dustbench.runtime.channel.addresses import supply_ports
from dustbench.runtime.channel.marker import alarm_text
from dustbench.runtime.channel.messages import RunnerStatus, State, Voltage
from dustbench.runtime.runner.activity import Activity


class StatusMaker:
    """It only reads, so any thread may call it.

    Args:
        bench: The bench that the runner holds.
        activity: What the runner is at.
        file: The bench file, as it was given; None for a bench that has none.
    """

    def __init__(self, bench: Bench, activity: Activity, file: str | None) -> None:
        self._bench, self._activity, self._file = bench, activity, file
        self._blind_supplies = bench.blind_supplies()
        self._ports: list[str] = []
        if file is not None:
            self._ports = list(supply_ports(file, bench.config.text).values())

    def snapshot(self) -> RunnerStatus:
        bench, activity = self._bench, self._activity
        work, service, position = activity.work, activity.service, activity.position
        report = service.report
        alarms = list(bench.safety.alarms().values())
        return RunnerStatus(
            pid=os.getpid(),
            bench=bench.config.name,
            simulated=work.simulated,
            state=self._state(),
            paused=Hold.OPERATOR in bench.context.holds,
            procedure=work.procedure,
            path=position.path or report.path,
            step=position.step,
            elapsed=position.elapsed,
            time_left=position.time_left,
            armed=bench.safety.armed,
            question=activity.question,
            plan=work.plan,
            plan_step=work.plan_step,
            message=report.message,
            succeeded=report.succeeded,
            alarm=self._alarm(alarms),
            doubts=" ".join(dict.fromkeys(alarms)),
            trip=self._trip(),
            answer=report.answer,
            served=service.served,
            ports=self._ports,
            unmonitored=self._unmonitored(),
            still_going=bench.safety.holds.still_going(),
            homed=service.homed,
            viewfinder=service.viewfinder,
            takes_requests=service.takes_requests,
            readouts=self._readouts(),
            instruments=self._instruments(),
            hv=self._voltage(),  # last, so that it is as new as `updated` says
            updated=time.time(),
        )

    def _state(self) -> State:
        bench, activity = self._bench, self._activity
        is_recording = activity.session is not None
        if activity.question:
            return State.WAITING
        if not activity.has_started:
            return State.STARTING
        if not (is_recording or activity.work.busy):
            return State.IDLE
        if bench.safety.cause is not None:
            return State.STOPPING
        is_held = bench.context.holds or (is_recording and activity.progress.held)
        if is_held and not bench.safety.holds.still_going():
            return State.PAUSED
        return State.RUNNING

    def _voltage(self) -> Voltage:
        """The table's word, but for two cases in which "off" would be too much to say."""
        bench, safety, activity = self._bench, self._bench.safety, self._activity
        voltage = safety.voltage
        if voltage is not Voltage.OFF:
            return voltage
        is_waiting = bench.context.holds or activity.question or safety.cause
        if Phase.HELD in safety.phases and not is_waiting:  # it is on in a moment
            return Voltage.ON
        if activity.service.takes_requests and self._has_a_silent_supply():
            return Voltage.UNKNOWN  # a window shows only what it can see
        return Voltage.OFF

    def _has_a_silent_supply(self) -> bool:
        for name in self._bench.names_of(Supply):
            answers, _ = self._activity.instruments.get(name, (True, ""))
            if not answers:
                return True
        return False

    def _alarm(self, alarms: list[str]) -> str:
        if self._file is None:  # `bench off` cannot reach a virtual bench
            return " ".join(alarms)
        return alarm_text(alarms, self._file)

    def _trip(self) -> str:
        cause = self._bench.safety.cause
        if isinstance(cause, TripError):
            return str(cause)
        return ""

    def _unmonitored(self) -> list[str]:
        safety = self._bench.safety
        return [name for name in self._blind_supplies if safety.state(name).phase is Phase.UNREAD]

    def _readouts(self) -> dict[str, tuple[float | None, str, float]]:
        now = self._bench.clock.now()
        latest = dict(self._bench.context.readouts)  # a copy, since other threads add to it
        return {
            name: (each.value, each.unit, round(now - each.time, 1))
            for name, each in latest.items()
        }

    def _instruments(self) -> dict[str, tuple[bool, str]]:
        found = dict(self._activity.instruments)
        if self._activity.session is not None:
            found |= dict.fromkeys(self._bench.out_of_reach(), (False, "not answering"))
        return found
