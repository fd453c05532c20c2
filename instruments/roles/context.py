"""A role's surroundings: the record, the operator, and the holds that keep a run waiting."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from pydantic import JsonValue

from dustbench.data.errors import DustbenchError
from dustbench.data.events import Paused, Prompted
from dustbench.data.model import Column, EventKind, Stream
from dustbench.instruments.clock import Clock
from dustbench.instruments.mounting import Mounting
from dustbench.instruments.operator import Operator, Prompt, WithdrawnError
from dustbench.instruments.safety.holds import Activity, Hold
from dustbench.instruments.safety.supervisor import Supervisor
from dustbench.instruments.safety.table import Phase

if TYPE_CHECKING:  # a driver that is used alone reads the table of roles, and needs no HDF5
    from dustbench.data.storage.recorder import Recorder

ANSWER_WITHIN = 60.0
"""Seconds for which a prompt may wait with high voltage on."""
_HOLD_POLL = 0.5


@dataclass(frozen=True)
class Readout:
    """A role's last reading, and the clock's time at which it was taken."""

    value: float | None
    unit: str
    time: float


@dataclass
class Context:
    """Between runs there is no recorder.

    `panel` is the name that the present run gives the panel.
    `time_held` adds up the seconds spent on hold.
    """

    clock: Clock
    safety: Supervisor
    operator: Operator | None = None
    recorder: "Recorder | None" = None
    readouts: dict[str, Readout] = field(default_factory=dict)
    mounting: Mounting = field(default_factory=Mounting)
    panel: str = ""
    records_readings: bool = False
    """Whether all that is shown is recorded too, as there is no procedure to do that."""
    time_held: float = 0.0

    def __post_init__(self) -> None:
        self.safety.holds.on_cut = self._warn_of_cut

    def _warn_of_cut(self, activity: Activity) -> None:
        lacking = "the voltage" if activity.is_voltage else "it"
        self.remark(
            EventKind.WARNING,
            f"The {activity.title} was cut for a pause in the middle of a step. What that step "
            f"read before the pause took hold may have been read without {lacking}.",
        )

    def event(self, kind: EventKind, text: str, /, **details: JsonValue) -> None:
        """Record it without waiting for the disk, as watchers and drivers must."""
        if (recorder := self.recorder) is not None:
            recorder.post_event(kind, text, **details)

    def remark(self, kind: EventKind, text: str, /, **details: JsonValue) -> None:
        """As `event`, where a full disk must not get in the way. That halts the run by itself."""
        with contextlib.suppress(DustbenchError):
            self.event(kind, text, **details)

    def row(self, stream: Stream, /, **values: float | str | None) -> None:
        """As `remark`, for a row."""
        if (recorder := self.recorder) is not None:
            with contextlib.suppress(DustbenchError):
                recorder.post_row(stream, **values)

    def show(self, name: str, value: float | None, unit: str) -> None:
        self.readouts[name] = Readout(value, unit, self.clock.now())
        if self.records_readings and value is not None:
            self.row(Stream(f"{name}_readings", (Column(name, unit),), log=True), **{name: value})

    def wait(self, seconds: float) -> None:
        """Wait, but raise as soon as the bench is stopped or trips."""
        self.clock.sleep(seconds, self.safety.halted)
        self.safety.check()

    def work_for(self, seconds: float) -> None:
        """In the procedure's thread: as `wait`, but a hold is sat out, and does not count."""
        while True:
            self.attend()
            seconds = self._fitted_to_dose(seconds)
            end = self.clock.now() + seconds
            self.clock.sleep(seconds, self.safety.holds.attention)
            seconds = end - self.clock.now()
            if seconds <= 1e-9:
                self.safety.check()
                return

    def _fitted_to_dose(self, seconds: float) -> float:
        """Of two supplies, it is the one that reached its voltage last whose step this is."""
        doses = [dose for supply in self.safety.supplies if (dose := supply.dose) is not None]
        if not doses:
            return seconds
        return max(doses, key=lambda dose: dose.since).fit(seconds, self.clock.now())

    def hold(self, who: Hold, reason: str | None) -> None:
        """From any thread: have the run wait with everything off, or with None let it go on."""
        self.safety.holds.hold(who, reason)

    @property
    def holds(self) -> Mapping[Hold, str]:
        """Who wants the run to wait, and why."""
        return self.safety.holds.reasons

    @property
    def interrupted(self) -> bool:
        """Whether `attend` has anything to sit out or to take up."""
        return self.safety.holds.interrupted

    def attend(self) -> None:
        """In the procedure's thread: raise on a stop or trip, and sit out any hold."""
        self.safety.holds.attention.clear()
        self.safety.check()
        if not self.interrupted:
            return
        holds = dict(self.holds)
        with self._standing_still():
            while self._sit_out(holds) and (objection := self._objection_to_going_on()):
                holds = {
                    Hold.OPERATOR: f"Still paused, since {objection}. See to that, and resume."
                }
                self.hold(Hold.OPERATOR, holds[Hold.OPERATOR])
            self.event(EventKind.RESUME, "The run goes on.")

    def _objection_to_going_on(self) -> str:
        return self.safety.objection() if self.safety.holds.anything_waits else ""

    def _sit_out(self, holds: Mapping[Hold, str]) -> bool:
        """Returns whether a person had a part in it, and so may have opened the door.

        For the same reason, the supplies are read meanwhile.
        """
        asked = Hold.OPERATOR in holds
        self.event(
            EventKind.PAUSE, " ".join(holds.values()) or "Paused.", **Paused(asked=asked).stored()
        )
        next_look = self.clock.now() + _HOLD_POLL
        while self.holds:
            if Hold.OPERATOR in self.holds:  # a person's pause lasts real time on any clock
                asked = True
                self.safety.halted.wait(0.05)
                self.wait(0.05)
            else:
                self.wait(_HOLD_POLL)
            if self.holds and self.clock.now() >= next_look:
                for supply in self.safety.supplies:
                    supply.look()
                next_look = self.clock.now() + _HOLD_POLL
        return asked

    @contextlib.contextmanager
    def _standing_still(self) -> Iterator[None]:
        start, before = self.clock.now(), self.time_held
        self.safety.holds.stop_all()
        yield
        self.safety.holds.take_up_all(self.attend)
        for supply in self.safety.supplies:
            supply.allow_for_others()
        self.time_held = before + self.clock.now() - start

    @property
    def _driving(self) -> bool:
        return Phase.ON in self.safety.phases

    def ask(self, prompt: Prompt) -> str:
        """Put a prompt to the operator. With the voltage on, it gives way to a pause."""
        gives_way = not (prompt.urgent or prompt.touch or prompt.at_supply)
        while gives_way and (self._driving or self.safety.holds.voltage_cut):
            if (answer := self._ask_under_voltage(prompt)) is not None:
                return self._answered(prompt, answer)
        return self._answered(prompt, self._put(prompt))

    def _ask_under_voltage(self, prompt: Prompt) -> str | None:
        """None if the voltage had to go off first. It is on again when this returns."""
        due = self.clock.now() + ANSWER_WITHIN
        self.safety.holds.expect_answer(due)

        def withdrawn() -> bool:
            return self.interrupted or self.clock.now() > due

        try:
            answer = self._put(replace(prompt, withdrawn=withdrawn))
            if self._driving:  # else what was read may have been read without it
                return answer
        except WithdrawnError:
            pass
        finally:
            self.safety.holds.expect_answer(math.inf)
        if self.holds or self.clock.now() <= due:
            self.attend()
            return None
        with self._standing_still():
            text = (
                f"Nobody answered within {ANSWER_WITHIN:g} s, so high voltage was turned off. It "
                "will be switched on again, and the question put once more: stand clear."
            )
            self.ask(Prompt(text, touch=False))
        return None

    def _put(self, prompt: Prompt) -> str:
        if not prompt.urgent:
            self.safety.check()
        with self.safety.hands_on() if prompt.touch else contextlib.nullcontext():
            if self.operator is None:
                raise DustbenchError(f"Nobody is there to answer: {prompt.text}")
            self.mounting.asking(prompt.action)
            self.remark(EventKind.PROMPT, prompt.text, **Prompted(action=prompt.action).stored())
            return self.operator.answer(prompt)

    def _answered(self, prompt: Prompt, answer: str) -> str:
        self.remark(EventKind.ANSWER, answer or "Done.", **Prompted(action=prompt.action).stored())
        self.mounting.done(prompt.action, self.panel, self.clock.utc())
        return answer
