"""What both high-voltage roles do: their limits, their steps, and what a good reading is.

Every exchange with the supply goes through its `Switchgear`.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import ClassVar, Self

from pydantic import model_validator

from dustbench.data.errors import InputError
from dustbench.data.model import EventKind
from dustbench.data.userfiles import Percent, Volts
from dustbench.instruments import devices
from dustbench.instruments.devices import Drive, Output, Ratings
from dustbench.instruments.errors import CommunicationError
from dustbench.instruments.limits import within
from dustbench.instruments.roles.actuators import Switch
from dustbench.instruments.roles.base import Role, RoleSettings
from dustbench.instruments.safety import table
from dustbench.instruments.safety.holds import Activity
from dustbench.instruments.safety.supply_role import Identified
from dustbench.instruments.safety.switchgear import POLL, Switchgear
from dustbench.instruments.safety.table import Phase


class SupplySettings(RoleSettings):
    min_voltage: Volts = 0.0
    max_voltage: Volts
    tolerance: Percent = 10.0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_voltage >= self.max_voltage:
            raise ValueError("min_voltage must be below max_voltage")
        return self


class Supply(Role):
    needs = devices.Supply
    device: devices.Supply
    settings: SupplySettings
    title: ClassVar[str]

    def join(self) -> None:
        self.enable: Switch | None = None
        self.filler: Identified | None = None
        """The instrument behind it; None if it is worked by hand."""
        self._again: Callable[[float | None], None] = lambda seconds: None
        self._gear = Switchgear(self, self._objection, self._record)

    @property
    def phase(self) -> Phase:
        """Its place in the table of states."""
        return self._gear.phase

    @property
    def is_on(self) -> bool:
        """True from before the output goes on until it is confirmed to be off."""
        return self._gear.is_on

    @property
    def wanted(self) -> bool:
        """Whether it is on or coming on, and nobody has told it to go off."""
        return self.phase in table.WANTED_ON

    @property
    def driving(self) -> bool:
        """Whether it has taken the on command, and nobody has told it to go off."""
        return self.phase is Phase.ON

    @property
    def uncut(self) -> bool:
        """Whether it is on, and has not taken an off command."""
        return self._gear.uncut

    @property
    def found_on(self) -> bool:
        """Whether it is live by its own account, whoever switched it on."""
        return self.phase in (Phase.ON, Phase.CUTTING, Phase.DISCHARGING, Phase.FOUND_ON)

    @property
    def time_left(self) -> float:
        """Seconds until the present dose should end, negative past that; 0 if it has no end."""
        dose = self._gear.dose
        left = dose.left(self.context.clock.now()) if dose else self._gear.owed
        return left or 0.0

    @property
    def ratings(self) -> Ratings:
        raise NotImplementedError

    def prepare(self) -> None:
        self.cut()
        if not self.device.refusal():  # which is said when it is armed, with the line to add
            self.confirm_off()
        self.device.limit(self.ratings)

    def inspect(self) -> str:
        gear = self._gear
        if not self.device.reads_back:
            if self.driving or gear.says_on():
                return "ON, with no readback"
            return "no readback: the operator must confirm that it is off"
        output = gear.latest if self.is_on else gear.read()  # while on, its watcher reads it
        if output is None:
            raise CommunicationError(f"The {self.title} does not answer.")
        if output.on or self.driving:
            state = "ON"
        elif output.volts and not gear.is_safe(output):
            state = "CHARGED"
        else:
            state = "UNCONFIRMED" if self.device.refusal() else "off"
        volts = f"{max(output.volts):.0f} V" if output.volts else ""
        return ", ".join(filter(None, (state, volts, output.fault)))

    def require_fit(self) -> None:
        """Raise if it must not be armed, as the bench file sets it up."""
        if refusal := self.device.refusal():
            raise InputError(f"The {self.title} cannot be armed: {refusal}")

    def check_voltage(self, voltage: float) -> None:
        """Refuse a voltage that the bench file does not allow. Nothing is switched on.

        Args:
            voltage: The magnitude, in V. 0 is always allowed.

        Raises:
            InputError: If the bench file does not allow the voltage.
        """
        if voltage != 0:
            within(voltage, self.ratings.volts, f"On this bench, the {self.title}'s voltage in V")

    def read(self) -> Output:
        """Read the output back. While it is on, that is recorded.

        A supply that takes over 0.2 s for this is not asked twice while it is at its voltage.
        You get its watcher's next reading, or the very same object as before if the step ends
        first.

        Returns:
            Whether it is `on`, its `volts` on each phase in V, its `amps` in A if it tells them,
            and any `fault`.
        """
        gear = self._gear
        if gear.is_slow and self.driving and gear.dose is not None:
            return gear.await_reading() or gear.read()
        return gear.read()

    def _record(self, output: Output) -> None:
        raise NotImplementedError

    def _objection(self, output: Output, expected: float | None) -> str:
        """Why a reading must trip the bench, if it should be on at `expected` V; else empty."""
        highest, limit = max(output.volts, default=0.0), self.settings.max_voltage
        if output.fault or not output.on:
            return f"the {self.title} stopped: {output.fault or 'its output went off'}"
        if highest > limit + self._allowance(limit):
            return f"the {self.title} reads {highest:.0f} V, over its limit of {limit:g} V"
        if output.amps is not None and output.amps > self.ratings.amps > 0:
            return (
                f"over-current, {output.amps * 1e3:.3g} mA against {self.ratings.amps * 1e3:g} mA"
            )
        return self._shortfall(output, expected) if expected is not None and output.volts else ""

    def overdue(self) -> str:
        """Why it has been on for too long; empty if it has not. This asks no instrument."""
        return self._gear.overdue()

    def _shortfall(self, output: Output, volts: float) -> str:
        raise NotImplementedError

    def _allowance(self, volts: float) -> float:
        return max(volts * self.settings.tolerance / 100, 0.003 * self.settings.max_voltage)

    def _start(self, drive: Drive, text: str) -> bool:
        """Switch it on, as something that a hold stops and `_again` takes up.

        Returns False if a hold came first, and the step has been taken up after that already.
        """
        while not self._gear.switch_on(drive, text):
            self.context.attend()
            if self.driving:
                return False
        cut = None if self.by_hand else self.cut
        activity = Activity(self.title, self._hold, self._take_up, cut, is_voltage=True)
        self.context.safety.holds.begin(self.name, activity)
        return True

    def _hold(self) -> None:
        if self.is_on and self.phase is not Phase.DISCHARGING:
            self._gear.turn_off()
        else:
            self._gear.confirm_off()
        self._gear.wait_for_step()

    def _take_up(self) -> None:
        self._again(self._gear.owed)

    def _settle(self, volts: float, patience: float, *, verify: bool = True) -> None:
        """Wait until the output is at `volts`, and begin its dose. From then on it must stay."""
        context, gear = self.context, self._gear
        since, end = context.clock.now(), context.clock.now() + patience
        commanded = self.device.commanded_at() or since
        while verify and self.device.reads_back:
            began, output = self._next_reading()
            if context.interrupted:
                context.attend()  # which turns it on again, and settles it
                return
            objection = self._objection(output, None)
            shortfall = self._shortfall(output, volts)
            if objection or (shortfall and context.clock.now() > end):
                context.safety.trip(self.overdue() or objection or shortfall)
                context.safety.check()
            # A slow reading cannot tell when it got there, and it may have done so at once.
            since = commanded if gear.is_slow else began
            if not shortfall:
                break
            commanded = began
        gear.begin_dose(volts, since, verify=verify)

    def _next_reading(self) -> tuple[float, Output]:
        """With the clock's time before it. A slow supply is not asked by two threads at once."""
        context, gear = self.context, self._gear
        began, earlier = context.clock.now(), gear.latest
        if gear.is_slow and (output := gear.await_reading()) and output is not earlier:
            context.safety.check()
            return began, output
        context.wait(POLL)
        return context.clock.now(), gear.read()

    @contextlib.contextmanager
    def _until_off(self) -> Iterator[None]:
        """A fault in the last moments must not go unseen, nor may looking for one delay the end."""
        gear, safety = self._gear, self.context.safety
        try:
            yield
            unwatched = self.driving and gear.is_slow
            gear.watch.judge(read=not unwatched)
            safety.check()
            if safety.holds.is_stopped(self.name) and (short := self.time_left) > 0:
                text = f"A pause left the {self.title}'s step {short:.1f} s short."
                self.context.remark(EventKind.WARNING, f"{text} Only `wait` can make that up.")
        finally:
            self.turn_off()
        if unwatched and gear.latest is not None and gear.latest.fault:
            safety.trip(self._objection(gear.latest, None))
            safety.check()

    @contextlib.contextmanager
    def interrupted(self) -> Iterator[None]:
        """Off for the length of the block, then on for the rest of its dose, unless it raises."""
        comes_back = self.driving or self.context.safety.holds.is_stopped(self.name)
        self.turn_off()
        yield
        if comes_back:
            self.context.attend()
            self._take_up()

    def turn_off(self) -> None:
        """Turn it off, and wait until it is read back as safe."""
        holds = self.context.safety.holds
        was_stopped = holds.is_stopped(self.name)
        holds.end(self.name)
        self._gear.give_up_step()
        if self.is_on or was_stopped:
            self._gear.turn_off()

    def cut(self) -> None:
        """Send off at once, from any thread."""
        self._gear.cut()

    def confirm_off(self) -> None:
        """Raise unless it is read back as safe, or a person says so of one that has no readback."""
        self._gear.confirm_off()

    def take_as_off(self) -> None:
        """On a person's word."""
        self._gear.vouch()
