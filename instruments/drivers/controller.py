"""Our own bench controller: the three-phase supply, switched outputs, sensors and the door."""

import enum
import functools
import re
from collections.abc import Callable

import numpy as np
from pydantic import Field
from pymeasure.instruments import Channel

from dustbench.data.errors import unknown
from dustbench.instruments.devices import (
    Abilities,
    CapturingSupply,
    Device,
    Drive,
    Output,
    Ratings,
    Sensor,
    Switch,
)
from dustbench.instruments.drivers.core.base import Driver, number
from dustbench.instruments.drivers.core.link import Port
from dustbench.instruments.drivers.core.properties import control, measurement
from dustbench.instruments.errors import CommunicationError, InstrumentError, OverrangeError
from dustbench.instruments.firmware import logic, protocol
from dustbench.instruments.limits import within
from dustbench.physics.arrays import Floats, floats

KEEP_ALIVE = 0.5
OUTPUTS = {
    "duster": "SIEVE",
    "shaker": "SHAKER",
    "probe_slide": "SLIDE",
    "humidifier": "HUMID",
    "dry_air": "DRY",
    "hv_enable": "HVEN",
}
MODES = {"forward": "FWD", "reverse": "REV", "single": "SINGLE"}
_REFUSAL = re.compile(r"ERR (\d+),(.*)")
_VOLTS, _HERTZ = (0, 20_000), (logic.MIN_FREQUENCY, logic.MAX_FREQUENCY)


class Status(enum.IntFlag):
    EDS_ON = protocol.EDS_ON
    DOOR_OPEN = protocol.DOOR_OPEN
    DOOR_TRIPPED = protocol.DOOR_TRIPPED
    SILENCE_TRIPPED = protocol.SILENCE_TRIPPED
    RESTARTED = protocol.RESTARTED


_DROPPED_BY = {
    Status.DOOR_TRIPPED | Status.DOOR_OPEN: "the door was opened",
    Status.SILENCE_TRIPPED: "the controller heard nothing from the computer for 2 s",
    Status.RESTARTED: "the controller restarted",
}


@functools.lru_cache(maxsize=64)
def _status_in(reply: str) -> Status:
    """The door's watcher asks four times a second, and nearly always gets the same reply."""
    return Status(range(32).index(int(reply)))


class NotReadyError(InstrumentError):
    """The reading does not exist yet."""


class ControllerOptions(Port):
    baud: int = Field(115200, gt=0)


def _check(drive: Drive) -> None:
    within(drive.volts, _VOLTS, "The voltage")
    within(drive.frequency, _HERTZ, "The frequency")
    if drive.wave not in MODES:
        raise unknown("wave", drive.wave, MODES)


class Controller(Driver, CapturingSupply):
    """Our own bench controller: the three-phase supply, switched outputs, sensors and the door.

    While anything is on, it is kept alive from a thread: 2 s of silence drops every output.

    Args:
        adapter: A serial port, a VISA resource or a PyMeasure adapter.
        name: What messages call it. By default, that is its model and address.
        clock: What it waits by. By default, that is real time.
        configured: True if it has been identified and configured already.
        **options: The bench file's keys for its port, such as `baud`, and `timeout` in s.

    Example:
        ```python
        with Controller("COM3") as controller:
            print(controller.illuminance, "lx")
        ```
    """

    Options = ControllerOptions
    model = "dustbench controller"
    roles = (
        *("eds", "door", "humidity", "temperature", "light_sensor", "reflectometer", "probe"),
        *("module_temperature", "module_voltage", "module_current", "eds_power"),
        *("reference_voltage", "reference_current", "reference_temperature", *OUTPUTS),
    )
    identity_pattern = re.compile(r"dustbench,controller,")
    reply_end = "\n"
    has_watchdog = True

    voltage = control("EDS:VOLT", "Control the amplitude of each phase, in V.", _VOLTS)
    frequency = control("EDS:FREQ", "Control the frequency, in Hz.", _HERTZ)
    illuminance = measurement("LUX?", "Measure the light on the BH1750, in lx.")

    def prepare(self) -> None:
        self._on: set[str] = set()
        self._ratings: Ratings | None = None
        self._door_tripped = False

    def readable(self, identity: str) -> str:
        serial_number, _, version = identity.split(",", 2)[2].partition(",")
        return f"dustbench controller {serial_number}, firmware {version}"

    def device(self, role: str, channel: int) -> Device:
        if role in OUTPUTS:
            return SwitchedOutput(self, OUTPUTS[role])
        if role == "eds":
            return self
        if role == "door":
            return Reading("", lambda: float(self.door_opened()))
        if role in ("temperature", "humidity"):
            unit, place = ("degC", 0) if role == "temperature" else ("%", 1)
            return Reading(unit, lambda: self.numbers("CLIM?", 2)[place])
        if role == "light_sensor" and channel < 0:
            return Reading("lx", lambda: self.illuminance)
        if role.endswith(("_voltage", "_current")):
            index = channel if channel >= 0 else int(role.startswith("reference"))
            unit, place = ("V", 0) if role.endswith("_voltage") else ("A", 1)
            return Reading(unit, lambda: self.numbers(f"INA? {index}", 2)[place])
        return Reading("V", lambda: self.numbers(f"ADC? {max(channel, 0)}", 1)[0])

    def read(self, timeout: float | None = None, **_: object) -> str:
        reply = super().read(timeout)
        if match := _REFUSAL.fullmatch(reply):
            if int(match[1]) == protocol.ERR_LINE:
                raise CommunicationError(f"a command reached it damaged ({match[2]})")
            kinds = {protocol.ERR_OVERRANGE: OverrangeError, protocol.ERR_NOT_READY: NotReadyError}
            raise kinds.get(int(match[1]), InstrumentError)(f"{self.name}: {match[2]}.")
        return reply

    def check_errors(self, command: str = "a command") -> list[str]:
        self.expect("OK", command)
        return []

    def numbers(self, query: str, count: int) -> list[float]:
        def parse(reply: str) -> list[float]:
            if len(parts := reply.split(",")) != count:
                raise ValueError(reply)
            return [number(part) for part in parts]

        return self.query(query, parse)

    @property
    def status(self) -> Status:
        """Get the live and latched flags."""
        flags = self.query("STAT?", _status_in)
        if Status.DOOR_TRIPPED in flags:
            self._door_tripped = True
        return flags

    def door_opened(self) -> bool:
        """Whether the door is open, or has dropped an output since this was last asked."""
        with self.lock:
            flags = self.status
            if Status.DOOR_TRIPPED in flags and Status.DOOR_OPEN not in flags:
                self.command("*CLS")
            tripped, self._door_tripped = self._door_tripped, False
        return tripped or Status.DOOR_OPEN in flags

    def limit(self, ratings: Ratings) -> None:
        self._ratings = ratings
        self.command("EDS:LIM {:G},{:G},{:G},{:G}".format(*ratings.volts, *ratings.frequency))

    def abilities(self) -> Abilities:
        return Abilities(("forward", "reverse", "single"))

    def turn_on(self, drive: Drive) -> None:
        _check(drive)
        with self.exchange():
            if self._ratings is not None and not self.status & Status.EDS_ON:
                self.limit(self._ratings)  # a restart forgets them
            self.adjust(drive)
            self.switch_on("EDS", "EDS ON")

    def adjust(self, drive: Drive) -> None:
        _check(drive)
        with self.exchange():
            self.voltage = drive.volts
            self.frequency = drive.frequency
            self.command(f"EDS:MODE {MODES[drive.wave]}")

    def turn_off(self) -> None:
        self.switch_off({"EDS"}, "EDS OFF")

    def make_safe(self) -> None:
        self.switch_off({"EDS", *OUTPUTS.values()}, "*RST")

    def switch_on(self, name: str, command: str) -> None:
        with self.exchange():
            if self.status & ~(Status.EDS_ON | Status.DOOR_OPEN):
                self.command("*CLS")
            self.command(command)
            # Only now: an output whose acknowledgement was lost is left to the watchdog.
            self._on.add(name)
            self.keep_alive(KEEP_ALIVE, lambda: self.status)

    def switch_off(self, names: set[str], command: str) -> None:
        def forget() -> None:
            self._on -= names
            if not self._on:
                self.stop_keep_alive()

        self.off_command(command, forget)

    def output(self) -> Output:
        with self.lock:  # one turn for both questions
            try:
                volts = tuple(abs(each) for each in self.numbers("EDS:READ?", 3))
            except NotReadyError:
                volts = ()
            flags = self.status
        on = Status.EDS_ON in flags
        if on or "EDS" not in self._on:  # then the latches tell of nothing that we asked for
            return Output(on, volts)
        fault = next((text for flag, text in _DROPPED_BY.items() if flags & flag), "")
        return Output(on, volts, fault=fault)

    def capture(self, count: int, interval: float) -> Floats:
        within(count, (1, logic.MAX_CAPTURE_ROWS), "The number of rows")
        limits = (logic.MIN_INTERVAL_US / 1e6, logic.MAX_INTERVAL_US / 1e6)
        within(interval, limits, "The interval in seconds")
        self.command(f"EDS:CAPT {count},{round(interval * 1e6)}")
        self.clock.sleep(count * interval)
        for _ in self.clock.ticks(0.1, 20 + round(10 * count * interval)):
            if self.numbers("EDS:CAPT?", 1)[0] >= count:
                break
        else:
            raise InstrumentError(f"{self.name}: the capture did not finish.")
        values: list[float] = []
        for first in range(0, count, logic.MAX_FETCH_ROWS):
            rows = min(logic.MAX_FETCH_ROWS, count - first)
            values += self.numbers(f"EDS:DATA? {first},{rows}", 4 * rows)
        return floats(np.reshape(values, (-1, 4)) * (1e-6, 1, 1, 1))


class Reading(Sensor):
    def __init__(self, unit: str, read: Callable[[], float]) -> None:
        self.unit, self._read = unit, read

    def measure(self) -> float:
        return self._read()


class SwitchedOutput(Channel, Switch):
    parent: Controller
    has_watchdog = True

    def switch(self, on: bool) -> None:
        if on:
            self.parent.switch_on(str(self.id), f"OUT {self.id},ON")
        else:
            self.parent.switch_off({str(self.id)}, f"OUT {self.id},OFF")

    def dropped(self) -> bool:
        """Unless the door did it, that is a lost link, which a plan waits for and gets over."""
        dropped = self.parent.query(f"OUT? {self.id}", {"ON": False, "OFF": True}.__getitem__)
        if dropped and self.parent.status & (Status.SILENCE_TRIPPED | Status.RESTARTED):
            raise CommunicationError(
                f"{self.parent.name} was out of touch, so its output {self.id} went off early."
            )
        return dropped
