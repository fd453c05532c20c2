"""Every exchange with a supply, each turned into an input of the table."""

import contextlib
import math
import threading
from collections.abc import Callable

from dustbench.data.actions import ActionKind
from dustbench.data.errors import DustbenchError, describe
from dustbench.data.events import Dosed, Switched
from dustbench.data.model import EventKind
from dustbench.instruments.devices import Drive, Output
from dustbench.instruments.errors import CommunicationError, InstrumentError, StopError, TripError
from dustbench.instruments.operator import Prompt
from dustbench.instruments.safety import table
from dustbench.instruments.safety.dose import TO_GO_OFF, Dose, Energizing
from dustbench.instruments.safety.lease import STUCK_AFTER
from dustbench.instruments.safety.supply_role import SupplyRole
from dustbench.instruments.safety.table import Input, Phase, SupplyState
from dustbench.instruments.safety.watching import WATCH_PERIOD, SupplyWatch

SLOW_READING = 0.2
"""Seconds. A reading that takes longer is kept out of the way of a step's end."""
POLL = 0.1


def cut_in(lock: "threading.RLock", off: Callable[[], None]) -> None:
    """Send `off` now, and again after a command that is under way, which might undo it."""
    if not lock.acquire(blocking=False):
        with contextlib.suppress(DustbenchError):
            off()
        lock.acquire()
    try:
        off()
    finally:
        lock.release()


class Switchgear:
    """Switches one supply and reads it.

    Args:
        role: The supply.
        objection: Why a reading must trip the bench, given the volts that are expected.
        record: Adds a reading to the run.

    Attributes:
        latest: What the supply last said of itself; None if it did not answer.
        owed: The seconds that were left of its last dose; None if that had no end.
        reading_time: The seconds that its last reading took.
        watch: What checks it while it is on.
    """

    def __init__(
        self,
        role: SupplyRole,
        objection: Callable[[Output, float | None], str],
        record: Callable[[Output], None],
    ) -> None:
        self.name, self.instrument = role.name, role.instrument
        self.reads_back, self.idle_for = role.device.reads_back, role.device.idle_for
        self.usual_alarm = table.alarm_for(role.title)
        self.latest: Output | None = Output(False, ())
        self.owed: float | None = None
        self.reading_time = 0.0
        self.watch = SupplyWatch(self, role, objection)
        self._role, self._context = role, role.context
        self._record = record
        self._safety, self._clock = role.context.safety, role.context.clock
        self._energizing: Energizing | None = None
        self._missed = False
        self._on_may_follow = False
        self._commanding = threading.RLock()
        self._safety.supplies.append(self)

    @property
    def phase(self) -> Phase:
        return self._safety.state(self.name).phase

    @property
    def prepared(self) -> bool:
        return self._role.prepared

    @property
    def energizing(self) -> Energizing | None:
        return self._energizing

    @property
    def is_on(self) -> bool:
        """Whether this process energized it, and it has not been confirmed off since."""
        return self._energizing is not None

    @property
    def uncut(self) -> bool:
        """Whether it is on, and is not known to have taken an off command."""
        return self.is_on and self.phase is not Phase.DISCHARGING

    @property
    def drive(self) -> Drive | None:
        energizing = self._energizing
        return energizing.drive if energizing else None

    @property
    def dose(self) -> Dose | None:
        energizing = self._energizing
        return energizing.dose if energizing else None

    @property
    def is_slow(self) -> bool:
        return self.reading_time > SLOW_READING

    def _nameplate(self) -> str:
        """What tells its instrument from any other: the identity, or else the port with it."""
        if (filler := self._role.filler) is None:
            return ""
        if filler.tells_serial_number():
            return filler.identity
        return f"{filler.identity} at {self.instrument}"

    def _move(self, what: Input, instrument: str = "", alarm: str = "") -> None:
        """Tell the supervisor, and end the energizing if the supply is now off."""
        state, alarm = self._safety.state(self.name), alarm or self.usual_alarm
        if state.after(what, instrument, alarm) is state:  # a routine reading takes no lock
            return
        with self._safety.lock:
            self._safety.move(self.name, what, instrument, alarm)
            if self.phase in table.CONFIRMED_OFF:
                self._end_energizing()

    # Reading.

    def read(self) -> Output:
        """Read it back. If that fails while it is meant to be on, the bench trips."""
        role, began = self._role, self._clock.now()
        before, on_may_follow = self._safety.state(self.name), self._on_may_follow
        try:
            output = role.device.output()
            self._require_same_instrument(before)
            evidence = self._evidence_in(output)
        except Exception as error:
            self._lose_touch(error)
            raise
        self.latest, self.reading_time = output, self._clock.now() - began
        if evidence is not None and not on_may_follow:
            self._take(evidence, before)
        if output.volts:
            self._context.show(self.name, max(output.volts), "V")
            if self.is_on:
                self._record(output)
        return output

    def _take(self, evidence: Input, before: SupplyState) -> None:
        """A reading that began before the last change of state is no evidence."""
        instrument = self._nameplate()
        is_routine = before.after(evidence, instrument) is before
        if is_routine and self._ignoring_off(evidence) is None:  # which takes no lock
            return
        with self._safety.lock:
            if self._safety.state(self.name) is not before:
                return
            energizing = self._ignoring_off(evidence)
            has_stuck = energizing is not None and energizing.note_still_on(self._clock.now())
            if has_stuck and not before.alarm:
                self._move(Input.GIVEN_UP)
            self._move(evidence, instrument)
        if has_stuck:
            self._trip_as_stuck()

    def _ignoring_off(self, evidence: Input) -> Energizing | None:
        """The energizing, if the supply reads on although it was told to go off."""
        energizing = self._energizing
        was_told_off = energizing is not None and energizing.ending_since is not None
        return energizing if was_told_off and evidence is Input.READS_ON else None

    def _trip_as_stuck(self) -> None:
        """Somebody may now go to switch it off by hand, so the next step must not switch it on."""
        text = (
            f"The {self._role.title} still read on {TO_GO_OFF:g} s after it was told to go off. "
            "Touch nothing unless it is confirmed off."
        )
        self._context.remark(EventKind.WARNING, text)  # which is shown at once
        self._safety.halt(TripError(text))

    def _require_same_instrument(self, state: SupplyState) -> None:
        filler = self._role.filler
        if filler is not None and state.is_another(found := self._nameplate()):
            filler.close()
            filler.identity = ""  # else it would refuse the right one, when that comes back
            raise CommunicationError(
                f"The instrument that answers is {found!r}, and the one that may be on is "
                f"{state.instrument!r}."
            )

    def _evidence_in(self, output: Output) -> Input | None:
        if output.on:
            return Input.READS_ON
        if self.is_safe(output):
            if not self._role.device.refusal():  # else its units are in doubt
                return Input.READS_SAFE
        elif output.volts:
            return Input.READS_CHARGED
        # It has no readback to go by. That ends the claim that it is on, and makes no other.
        return Input.NO_ANSWER if self.phase is Phase.FOUND_ON else None

    def is_safe(self, output: Output) -> bool:
        volts = max(output.volts, default=math.inf)
        low = output.unmeasured or volts <= self._safety.settings.safe_voltage
        return low and not output.on

    def _lose_touch(self, error: Exception) -> None:
        with self._safety.lock:
            was_on, overdue = self.phase is Phase.ON, self.overdue()
            self.latest = None
            self._move(Input.NO_ANSWER)
        if was_on:
            unreadable = f"the {self._role.title} cannot be read. {describe(error)}"
            self._safety.trip(overdue or unreadable)
            self._safety.check()

    def says_on(self) -> bool:
        """False too if it cannot say. One with no readback may yet know whether it is enabled."""
        with contextlib.suppress(DustbenchError):
            return not self._role.by_hand and self.read().on
        return False

    def _ask_if_on_again(self) -> bool:
        """Of one with no readback that was confirmed off, and that somebody may have switched on."""
        return self.phase in table.CONFIRMED_OFF and self.says_on()

    def stays_unread(self) -> bool:
        """Whether nothing is known of it, even after one more try."""
        if self.phase is Phase.UNREAD:
            self.says_on()
        return self.phase is Phase.UNREAD

    def look(self, patience: float = 0.0) -> None:
        """Read it if that can be done, and again for `patience` seconds until it is safe."""
        if not self.reads_back:
            self._ask_if_on_again()
            return
        end = self._clock.now() + patience
        with contextlib.suppress(DustbenchError):
            while not self.is_safe(self.read()) and self._clock.now() < end:
                self._clock.sleep(POLL)

    def await_reading(self) -> Output | None:
        """The watcher's next reading, or its last if the step ends first."""
        dose, seen, began = self.dose, self.latest, self._clock.now()
        patience = 2 * self.reading_time + WATCH_PERIOD
        if dose is not None and (left := dose.left(began)) is not None:
            patience = min(patience, left)
        while self.latest is seen and self.phase is Phase.ON:
            if (remaining := began + patience - self._clock.now()) <= 1e-9:
                break
            self._clock.sleep(min(remaining, POLL / 2))
        if dose is not None:
            dose.spent_reading += self._clock.now() - began
        return self.latest

    # Switching on.

    def switch_on(self, drive: Drive, text: str) -> bool:
        """The only way to an on command. Returns False if a hold or a cut came before that.

        Args:
            drive: What to ask for.
            text: The event that says so.
        """
        role, safety = self._role, self._safety
        before = self._make_ready()
        with safety.lock:
            safety.start(self.name, self._nameplate())
            energizing = self._energizing = Energizing(self._clock.now(), self._clock.slept())
            energizing.watcher = safety.lease.watch(
                role.title, WATCH_PERIOD, lambda: self.watch.check(energizing)
            )
        try:
            safety.permit()  # at a door that is worked by hand, this can outlast a whole pause
            self._announce(energizing, text, before)
        finally:
            if not energizing.announced and self._energizing is energizing:
                self._move(Input.REFUSED)
        return energizing.announced and self._send_on(energizing, drive)

    def _send_on(self, energizing: Energizing, drive: Drive) -> bool:
        role, safety = self._role, self._safety
        if role.enable is not None:
            role.enable.command(True)
        is_first = Phase.ON not in safety.phases
        lease = safety.lease.not_yet_running() if is_first else contextlib.nullcontext()
        self._on_may_follow = True
        try:
            with self._commanding, lease:
                safety.check()
                if self.phase is not Phase.STARTING:
                    return False
                role.device.turn_on(drive)
                energizing.drive = drive
                energizing.since, energizing.slept_before = self._clock.now(), self._clock.slept()
                self._move(Input.ON_TAKEN)
                return True
        finally:
            self._on_may_follow = False

    def _make_ready(self) -> Output | None:
        """Have it confirmed off, and give it its limits, which a loss of power would have reset."""
        role = self._role
        if self.is_on:
            raise DustbenchError(f"The {role.title} is on already.")
        role.require_fit()
        self._safety.require_armed()
        if role.filler is not None:
            role.filler.connect()
        before = self.read() if self.reads_back else None
        if self.phase not in table.CONFIRMED_OFF:
            self.turn_off()
        role.device.limit(role.ratings)
        return before

    def _announce(self, energizing: Energizing, text: str, before: Output | None) -> None:
        with self._safety.lock:
            is_still_wanted = self._energizing is energizing and self.phase is Phase.STARTING
            if self._safety.holds.reasons or not is_still_wanted:
                return
            if before is not None and before.volts:
                self._record(before)
            self._context.event(EventKind.HV, text, **Switched(role=self.name, on=True).stored())
            energizing.announced = True

    def adjust(self, drive: Drive) -> None:
        """Change the set point, unless the supply has been cut."""
        with self._commanding:
            self._safety.check()
            if (energizing := self._energizing) is not None and self.phase is Phase.ON:
                energizing.drive = drive
                self._role.device.adjust(drive)

    # Timing a step.

    def plan(self, seconds: float | None) -> None:
        """End any dose. The next is to last so many seconds, or with None to have no end."""
        if reason := self.overdue():
            self._safety.trip(reason)
        self._safety.check()
        self._end_dose()
        self.owed = seconds

    def begin_dose(self, volts: float, since: float, *, verify: bool) -> None:
        """It has been at `volts` since that time of the clock's. With `verify`, it must stay."""
        with self._safety.lock:
            if (energizing := self._energizing) is not None and self.phase is Phase.ON:
                energizing.expected = volts if verify else None
                now = self._clock.now()
                energizing.dose = Dose(volts, self.owed, since, now, now - since)

    def allow_for_others(self) -> None:
        """After a hold: the time that later things took to be taken up is no overrun of its dose."""
        if (dose := self.dose) is not None:
            dose.grace = self._clock.now() - dose.confirmed

    def _end_dose(self, *, unconfirmed: bool = False) -> None:
        """Record the time that was really spent at the voltage."""
        with self._safety.lock:
            energizing, now = self._energizing, self._clock.now()
            if energizing is None:
                return
            dose, energizing.dose, energizing.expected = energizing.dose, None, None
            if dose is None:
                return
            left, seconds = dose.left(now), round(dose.seconds(now), 3)
            self.owed = None if left is None else max(left, 0.0)
        is_end_unknown = unconfirmed or energizing.is_stuck  # its taking off then proves nothing
        length = f"{seconds:.1f} s or more" if is_end_unknown else f"{seconds:.1f} s"
        text = f"The {self._role.title} was at {dose.volts:g} V for {length}"
        details = Dosed(role=self.name, volts=dose.volts, seconds=seconds, planned=dose.planned)
        self._context.remark(EventKind.DOSE, f"{text}.", **details.stored())
        if dose.stretched(now):
            self._context.remark(EventKind.WARNING, f"{text}, instead of {dose.planned:.1f} s.")

    def overdue(self) -> str:
        """Why it has been on for too long; empty if it has not. This asks no instrument."""
        if (energizing := self._energizing) is None or self.phase is not Phase.ON:
            return ""
        return energizing.overdue(self._clock, self._safety.settings.max_on_time)

    # Switching off.

    def cut(self, only: Energizing | None = None) -> None:
        """Send off at once, from any thread. With `only`, unless that energizing has ended."""
        if self._safety.cause is None and (reason := self.overdue()):  # which a cut must not hide
            self._safety.trip(reason)
        with self._safety.lock:
            energizing = self._energizing
            if only is not None and only is not energizing:
                return
            if energizing is not None and energizing.ending_since is None:
                energizing.ending_since = self._clock.now()
            self._move(Input.CUT)
            if self._has_gone_unheard():  # which its link's time-outs might take long to tell
                self._move(Input.NO_ANSWER)
        if self._role.by_hand:  # whose prompt may hold the lock, and who is asked in `confirm_off`
            return
        try:
            cut_in(self._commanding, self._role.device.turn_off)
        except Exception:
            self._move(Input.NO_ANSWER)
            raise
        with self._safety.lock:
            if self._energizing is not energizing:
                return
            if (dose := self.dose) is not None and dose.cut_at is None:
                sent_at = self._role.device.off_sent_at()
                dose.cut_at = self._clock.now() if sent_at is None else max(sent_at, dose.since)
            self._move(Input.OFF_TAKEN)

    def _has_gone_unheard(self) -> bool:
        watcher = self._energizing.watcher if self._energizing else None
        return watcher is not None and self._safety.lease.age_of(watcher) > STUCK_AFTER

    def turn_off(self) -> None:
        """Cut it, and wait until it is confirmed off."""
        with contextlib.suppress(DustbenchError):  # the readback decides
            self.cut()
        self.confirm_off()

    def confirm_off(self) -> None:
        """Raise unless it is read back as safe, or a person says so of one that has no readback."""
        role, reads_back = self._role, self._role.device.reads_back
        if role.enable is not None:
            with contextlib.suppress(DustbenchError):
                role.enable.confirm_off()
        try:
            if self.phase in table.WANTED_ON or (not reads_back and self._ask_if_on_again()):
                self.cut()
            if reads_back and not role.device.refusal():
                self._await_discharge()
            elif self.phase not in table.CONFIRMED_OFF:
                self._ask_person()
        except StopError:
            raise  # before anything was switched on
        except DustbenchError as error:
            if self.phase in table.CONFIRMED_OFF and isinstance(error, CommunicationError):
                self._miss(error)
                return
            alarm = f"{self.usual_alarm} {error}"
            self._end_dose(unconfirmed=True)
            self._move(Input.GIVEN_UP, alarm=alarm)
            raise TripError(alarm) from None
        self._missed = False

    def _await_discharge(self) -> None:
        settings = self._safety.settings
        end = self._clock.now() + settings.discharge_time
        while True:
            output = self.read()
            if self.is_safe(output) and self.phase in table.CONFIRMED_OFF:
                return
            if self._clock.now() > end:
                volts = max(output.volts, default=math.inf)
                state = f"reads {volts:.0f} V" if volts > settings.safe_voltage else "reports on"
                raise InstrumentError(f"After {settings.discharge_time:g} s it still {state}.")
            if output.on or self.phase is Phase.CUTTING:
                self.cut()
            self._clock.sleep(POLL)

    def _ask_person(self) -> None:
        role, cause = self._role, self._safety.cause
        text = f"Switch the {role.title} OFF, and confirm that its meter reads zero."
        text = f"{text} {role.device.refusal()}".strip()
        if isinstance(cause, TripError) and self.is_on:
            text += f" The bench has tripped: {cause.reason}"
        may_be_on = self.phase not in table.SAFE
        self._context.ask(
            Prompt(text, ActionKind.SUPPLY.of(self.name), touch=False, urgent=may_be_on)
        )
        if self.says_on():
            raise InstrumentError("It still reports that its output is on.")
        self.vouch()

    def vouch(self) -> None:
        """A person says that it is off."""
        self._move(Input.VOUCHED)

    def wait_for_step(self) -> None:
        """It is off, and will come on again when its step is taken up."""
        self._move(Input.HOLD)

    def give_up_step(self) -> None:
        self._move(Input.RELEASE)

    def _miss(self, error: CommunicationError) -> None:
        """It was off when it last answered, and we have not switched it on since."""
        if not self._missed:
            self._missed = True
            text = f"The {self._role.title} no longer answers. It was off when it last did. {error}"
            self._context.remark(EventKind.WARNING, text)

    def _end_energizing(self) -> None:
        if (energizing := self._energizing) is None:
            return
        self._end_dose()
        if energizing.announced:
            text = f"The {self._role.title} is off."
            self._context.remark(EventKind.HV, text, **Switched(role=self.name, on=False).stored())
        if energizing.watcher is not None:
            self._safety.lease.release(energizing.watcher)
        self._energizing = None
        self._safety.stand_down()
