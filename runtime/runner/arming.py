"""The one way to on, for runs, plans, scripts and manual control, and the question that arms."""

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from dustbench.data.actions import ActionKind
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.operator import Operator, Prompt, WithdrawnError
from dustbench.instruments.roles.actuators import Stage, Switch
from dustbench.instruments.roles.meters import Door
from dustbench.instruments.roles.supply import Supply

if TYPE_CHECKING:
    from dustbench.runtime.runner.station import Station

CLOSE_THE_DOOR = "The door is open. Close it, and high voltage can be armed."


def authorize(station: "Station", roles: Iterable[str], peak: float | None = 0.0) -> None:
    """Let these roles be used, or raise. Nothing is armed in any other way.

    Args:
        station: The bench, in a runner's hands.
        roles: Those that will be used. They must be open.
        peak: The highest voltage that will be asked for, in V. None if that is not known, and 0
            if no supply will be switched on.
    """
    bench, safety, wanted = station.bench, station.bench.safety, set(roles)
    safety.check()
    safety.resolve_doubts()
    safety.require_no_doubt()
    if station.control.guard is not None and wanted & set(bench.names_of(Supply, Switch, Stage)):
        station.control.guard.start_guardian()
    supplies = [name for name in bench.names_of(Supply) if name in wanted]
    if not supplies or peak == 0:
        return
    for name in supplies:
        bench.role(name, Supply).require_fit()
    if not safety.armed:
        station.confirm(_question(station, peak), "High voltage was not armed")
        safety.arm()
        station.memory.dismiss_trip()


def _question(station: "Station", peak: float | None) -> str:
    work = station.control.activity.work
    level = "" if peak is None else f" of up to {peak:g} V"
    user = work.procedure or "manual control"
    if work.plan:
        user = f"the plan {work.plan}"
    return f"High voltage{level} will be switched on, for {user}. {station.sleep_warning}".strip()


class BehindTheDoor(Operator):
    """Puts a question to `person` while the door is shut, and withdraws it if that opens.

    This is a courtesy. The interlock itself is checked again before every switching on.
    """

    def __init__(self, person: Operator, bench: Bench) -> None:
        self._person, self._bench = person, bench
        self._open, self._next_look = False, 0.0

    def answer(self, prompt: Prompt) -> str:
        if "door" not in self._bench.config.roles or self._bench.role("door").by_hand:
            return self._person.answer(prompt)
        self._bench.connect("door")
        waiting = Prompt(
            CLOSE_THE_DOOR, ActionKind.WAIT, touch=False, withdrawn=lambda: not self._is_open()
        )
        while True:
            try:
                if not self._is_open():
                    return self._person.answer(replace(prompt, withdrawn=self._is_open))
                self._person.answer(waiting)
            except WithdrawnError:
                pass

    def _is_open(self) -> bool:
        if time.monotonic() >= self._next_look:
            door = self._bench.role("door", Door)
            self._open = bool(door.objection(fresh=True))
            self._next_look = time.monotonic() + door.period
        return self._open
