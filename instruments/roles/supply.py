"""What both high-voltage roles do. Every use of a supply passes the limits and checks in this file."""

import contextlib
import math
import threading
from collections.abc import Callable, Iterator
from typing import ClassVar, Self

from pydantic import model_validator

from dustbench.data.errors import DustbenchError, describe
from dustbench.data.model import EventKind
from dustbench.data.userfiles import Percent, Volts
from dustbench.instruments import devices
from dustbench.instruments.clock import Job
from dustbench.instruments.devices import Drive, Output, Ratings
from dustbench.instruments.drivers.core.properties import within
from dustbench.instruments.errors import InstrumentError, StopError, TripError
from dustbench.instruments.operator import Prompt
from dustbench.instruments.roles.actuators import Switch
from dustbench.instruments.roles.base import Role, RoleSettings, cut_in

WATCH_PERIOD = 0.5
_POLL = 0.1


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
        self.is_on = False
        """True from before the output goes on until it is confirmed to be off."""
        self.enable: Switch | None = None
        self.latest = Output(False, ())
        self._drive: Drive | None = None
        self._expected: float | None = None
        self._since = 0.0
        self._again: Callable[[], None] | None = None
        self._known_off = False
        self._watcher: Job | None = None
        self._lock = threading.RLock()
        self.context.safety.supplies.append(self)

    @property
    def ratings(self) -> Ratings:
        raise NotImplementedError

    def prepare(self) -> None:
        self.cut()
        self.confirm_off()
        self.device.limit(self.ratings)

    def inspect(self) -> str:
        if not self.device.reads_back:
            return "no readback: the operator must confirm that it is off"
        output = self.read()
        state = "ON" if output.on else "off"
        return ", ".join(
            filter(None, (state, f"{max(output.volts, default=0):.0f} V", output.fault))
        )

    def check_voltage(self, voltage: float) -> None:
        if voltage != 0:
            within(voltage, self.ratings.volts, f"On this bench, the {self.title}'s voltage in V")

    def read(self) -> Output:
        """Read the output back. While it is on, that is recorded."""
        self.latest = output = self.device.output()
        if output.volts:
            self.context.readouts[self.name] = (max(output.volts), "V")
        if output.volts and self.is_on:
            with contextlib.suppress(DustbenchError):  # a full disk halts the run by itself
                self._record(output)
        return output

    def _record(self, output: Output) -> None:
        raise NotImplementedError

    def _start(self, drive: Drive, text: str) -> None:
        context = self.context
        if self.is_on:
            raise DustbenchError(f"The {self.title} is on already.")
        self.is_on, self._known_off = True, False
        if self.device.reads_back:
            self.read()
        context.safety.permit()
        context.event(EventKind.HV, text, role=self.name, on=True)
        if self.enable is not None:
            self.enable.set(True)
        with self._lock:
            context.safety.check()
            self.device.turn_on(drive)
            self._drive, self._since = drive, context.clock.now()
        self._watcher = context.clock.every(WATCH_PERIOD, self._watch)

    def _settle(self, volts: float, patience: float) -> None:
        """Wait until the output is at `volts`. From then on it must stay there."""
        context, end = self.context, self.context.clock.now() + patience
        while self.device.reads_back:
            context.wait(_POLL)
            output = self.read()
            objection = self._objection(output, None)
            shortfall = self._shortfall(output, volts)
            if objection or (shortfall and context.clock.now() > end):
                context.safety.trip(objection or shortfall)
                context.safety.check()
            if not shortfall:
                break
        self._expected = volts

    def _shortfall(self, output: Output, volts: float) -> str:
        raise NotImplementedError

    def _allowance(self, volts: float) -> float:
        return max(volts * self.settings.tolerance / 100, 0.003 * self.settings.max_voltage)

    def _objection(self, output: Output, expected: float | None) -> str:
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

    def _watch(self) -> None:
        context, drive, expected = self.context, self._drive, self._expected
        if drive is None:
            return
        try:
            reason = self._objection(self.read(), expected) if self.device.reads_back else ""
        except Exception as error:
            reason = f"the {self.title} cannot be read. {describe(error)}"
        if context.clock.now() - self._since > (longest := context.safety.settings.max_on_time):
            reason = f"it was on for longer than max_on_time, {longest:g} s"
        if reason and self._drive is drive and self._expected == expected:
            context.safety.trip(reason)

    @contextlib.contextmanager
    def _until_off(self) -> Iterator[None]:
        try:
            yield
            self._watch()  # a fault in the last moments must not go unseen
            self.context.safety.check()
        finally:
            self.turn_off()

    @contextlib.contextmanager
    def interrupted(self) -> Iterator[None]:
        """Off for the length of the block, then on as before, unless the block raises."""
        again = self._again if self.is_on else None
        self.turn_off()
        yield
        if again is not None:
            again()

    def turn_off(self) -> None:
        """Turn it off, and wait until it is read back as safe."""
        if self.is_on:
            with contextlib.suppress(DustbenchError):  # the readback decides
                self.cut()
            self.confirm_off()

    def cut(self) -> None:
        def off() -> None:
            self._drive = self._expected = None
            self.device.turn_off()

        if self.by_hand:  # whose prompt may hold the lock, and who is asked in `confirm_off`
            self._drive = self._expected = None
        else:
            cut_in(self._lock, off)

    def confirm_off(self) -> None:
        context = self.context
        if (watcher := self._watcher) is not None:
            self._watcher = None
            watcher.cancel()
        if self.enable is not None:
            with contextlib.suppress(DustbenchError):
                self.enable.confirm_off()
        try:
            if self.device.reads_back:
                self._await_discharge()
            elif not self._known_off:
                text = f"Switch the {self.title} OFF, and confirm that its meter reads zero."
                context.ask(Prompt(text, f"supply:{self.name}", touch=False, urgent=self.is_on))
        except StopError:
            raise  # before anything was switched on
        except DustbenchError as error:
            raise TripError(
                f"HIGH VOLTAGE MAY STILL BE ON: the {self.title} is not confirmed to be off. "
                f"Switch it off by hand before touching anything. {error}"
            ) from None
        was_on, self.is_on, self._known_off = self.is_on, False, True
        if was_on:
            with contextlib.suppress(DustbenchError):
                context.event(EventKind.HV, f"The {self.title} is off.", role=self.name, on=False)
            context.safety.stand_down()

    def _await_discharge(self) -> None:
        settings, clock = self.context.safety.settings, self.context.clock
        end = clock.now() + settings.discharge_time
        while True:
            output = self.read()
            volts = max(output.volts, default=math.inf)
            if not output.on and volts <= settings.safe_voltage:
                return
            if clock.now() > end:
                state = f"reads {volts:.0f} V" if volts > settings.safe_voltage else "reports on"
                raise InstrumentError(f"After {settings.discharge_time:g} s it still {state}.")
            if output.on:
                self.cut()
            clock.sleep(_POLL)
