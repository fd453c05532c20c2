"""An XY stage under GRBL 1.1, with its spindle and coolant outputs."""

import contextlib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from pydantic import Field

from dustbench.data.userfiles import Seconds
from dustbench.instruments.devices import Device, Mover, Switch
from dustbench.instruments.drivers.core.base import MAX_STRAY_LINES, Driver, number
from dustbench.instruments.drivers.core.link import Port
from dustbench.instruments.drivers.core.properties import within
from dustbench.instruments.errors import CommunicationError, InstrumentError

ALARMS = {
    1: "a limit switch was hit",
    2: "the move is beyond its travel",
    3: "it was reset in motion",
    6: "it was reset while homing",
    7: "the door opened while homing",
    8: "a limit switch stays closed",
    9: "homing found no switch (the default build homes Z first)",
}
ERRORS = {5: "homing is disabled ($22)", 8: "it is not idle", 9: "it is in alarm: home it"}
_RESET = b"\x18"
_TOLERANCE = 0.02  # mm, beyond one step


@dataclass(frozen=True)
class Report:
    state: str
    x: float
    y: float


class GrblOptions(Port):
    baud: int = Field(115200, gt=0)
    homing_time: Seconds = 120.0


class Grbl(Driver, Mover):
    """Positions are millimetres from the lowest corner that homing allows.

    Without homing ($22=0) they count from where the stage stood when it was switched on.
    """

    Options = GrblOptions
    model = "GRBL 1.1 stage"
    roles = ("stage", "brush", "fan")
    identity_query = "$I"
    identity_pattern = re.compile(r"\[VER:1\.1")
    reply_end = "\n"
    config: GrblOptions

    def prepare(self) -> None:
        self.settings: dict[int, float] = {}
        self._work_offset: tuple[float, float] | None = None
        self._target: tuple[float, float] | None = None
        self._homed = False

    def device(self, role: str, channel: int) -> Device:
        if role == "brush":
            return _Output(lambda on: self.spin(self._setting(30) if on else 0))
        return _Output(lambda on: self.command("M8" if on else "M9")) if role == "fan" else self

    def identify(self) -> str:
        for attempts_left in (2, 1, 0):  # opening the port restarts an Arduino, deaf for 2 s
            try:
                identity = super().identify()
                break
            except CommunicationError:
                if not attempts_left:
                    raise
                self._identities_owed = 0
                self.write_bytes(_RESET)  # after a limit alarm it hears nothing else
                self.clock.sleep(0.2)
        self.check_errors(self.identity_query)
        return identity

    def configure(self) -> None:
        self.write("$$")
        for line in self._lines_until_ok("$$"):
            if match := re.fullmatch(r"\$(\d+)=([-\d.]+)", line):
                self.settings[int(match[1])] = float(match[2])
        if not self.settings.keys() >= {13, 22, 27, 30, 32, 100, 101, 110, 111, 130, 131}:
            raise CommunicationError("its list of settings is incomplete")
        if self.settings[13] or self.settings[32]:
            raise InstrumentError(f"{self.name} is set to inches or laser mode. Set $13=0, $32=0.")

    def _setting(self, key: int) -> float:
        return self.connect().settings[key]

    def discard_unasked(self) -> None:
        """Alarms and the banner come unasked, and must be seen."""

    def next_line(self, timeout: float) -> str | None:
        line = super().next_line(timeout)
        if line and line.startswith(("Grbl ", "ALARM:")):
            self._homed, self._work_offset = False, None
        return line

    def is_stray(self, line: str) -> bool:
        return line.startswith("[")

    def _next(self, timeout: float | None = None) -> str:
        line = self.read(timeout)
        if match := re.fullmatch(r"ALARM:(\d+)", line):
            cause = ALARMS.get(int(match[1]), "see GRBL's list")
            raise CommunicationError(f"alarm {match[1]}: {cause}. Home it again")
        if line.startswith("Grbl "):
            raise CommunicationError("it restarted, so its position is lost. Home it again")
        return line

    def _lines_until_ok(self, command: str, timeout: float | None = None) -> list[str]:
        lines: list[str] = []
        while len(lines) < MAX_STRAY_LINES and (line := self._next(timeout)) != "ok":
            if match := re.fullmatch(r"error:(\d+)", line):
                cause = ERRORS.get(int(match[1]), "see GRBL's list")
                raise InstrumentError(f"{self.name} refused {command}: error {match[1]}, {cause}.")
            lines.append(line)
        return lines

    def check_errors(self, command: str = "a command") -> list[str]:
        self._lines_until_ok(command)
        return []

    def _corner(self) -> tuple[float, float]:
        """Where our origin lies in GRBL's machine space, which is negative after homing."""
        if not self._setting(22):
            return 0.0, 0.0
        return self.settings[27] - self.settings[130], self.settings[27] - self.settings[131]

    @property
    def report(self) -> Report:
        """Get the state and the position."""
        return self.retried(self._report)

    def _report(self) -> Report:
        with self.exchange():
            for _ in range(31):  # a work offset comes in at least every 30th report
                self.write_bytes(b"?")
                reply = self._next()
                try:
                    report = self._parse(reply)
                except (ValueError, LookupError):
                    break
                if report is not None:
                    return report
            raise CommunicationError(f"its report {reply[:60]!r} makes no sense")

    def _parse(self, reply: str) -> Report | None:
        if not re.fullmatch(r"<[A-Za-z]+(:\d)?\|[^<>]*>", reply):
            raise ValueError(reply)
        state, *rest = reply[1:-1].split("|")
        fields = dict(field.split(":", 1) for field in rest)

        def pair(name: str) -> tuple[float, float]:
            x, y, _ = (number(part) for part in fields[name].split(","))
            return x, y

        if "WCO" in fields:
            self._work_offset = pair("WCO")
        offset = (0.0, 0.0) if "MPos" in fields else self._work_offset
        if offset is None:
            return None
        (x, y), corner = pair("MPos" if "MPos" in fields else "WPos"), self._corner()
        return Report(state, x + offset[0] - corner[0], y + offset[1] - corner[1])

    def position(self) -> tuple[float, float]:
        report = self.report
        return round(report.x, 3), round(report.y, 3)

    def home(self) -> None:
        with self.exchange():
            if self._setting(22):
                self.write("$H")
                self._lines_until_ok("$H", self.config.homing_time)
            elif self.report.state == "Alarm":
                raise InstrumentError(
                    f"{self.name} lost its position and cannot home. Switch it off, put it at its "
                    "origin and switch it on."
                )
            self._homed, self._target = True, None

    def start_move(self, x: float, y: float, speed: float) -> None:
        margin = 2 * self._setting(27) if self._setting(22) else 0.0
        within(x, (0, self.settings[130] - margin), "x in mm, by GRBL's own travel,")
        within(y, (0, self.settings[131] - margin), "y in mm, by GRBL's own travel,")
        fastest = min(self.settings[110], self.settings[111]) / 60  # GRBL would clamp it silently
        within(speed, (0.001, fastest), "The speed in mm/s, by GRBL's $110 and $111,")
        with self.exchange():
            if not self._homed:
                raise InstrumentError(f"{self.name} does not know where it is. Home it first.")
            left, bottom = self._corner()
            self._target = x, y
            self.command(f"G21G90G53G1X{x + left:.3f}Y{y + bottom:.3f}F{60 * speed:.2f}")

    def moving(self) -> bool:
        report = self.report
        if self._target is None:
            return report.state in ("Run", "Jog")
        if report.state not in ("Idle", "Run") or not self._homed:
            raise InstrumentError(f"{self.name} stopped short ({report.state}). Home it again.")
        if report.state == "Run":
            return True
        # "Idle" is also reported just before a move begins; only a dwell's ok proves its end.
        step = 1 / min(self.settings[100], self.settings[101])
        if math.dist((report.x, report.y), self._target) > step + _TOLERANCE:
            self.clock.sleep(0.1)
            if self.report.state == "Run":
                return True
        self.command("G4P0")
        if math.dist(self.position(), self._target) > step + _TOLERANCE:
            raise InstrumentError(f"{self.name} ended its move away from the target.")
        self._target = None
        return False

    def spin(self, rpm: float) -> None:
        if rpm:
            limits = (max(self._setting(31), 1), self._setting(30))
            within(rpm, limits, "The spindle speed in rpm, by GRBL's $31 and $30,")
        self.command(f"M3S{rpm:.0f}" if rpm else "M5")

    def halt(self) -> None:
        """Hold, then reset: that stops the outputs and drops the queue, and keeps the position."""
        self.write_bytes(b"!")
        if not self.lock.acquire(timeout=0.3):  # homing, which only a reset ends
            self.write_bytes(_RESET)
            return
        try:
            with contextlib.suppress(InstrumentError):
                for _ in self.clock.ticks(0.1, 20):
                    if self.report.state not in ("Run", "Jog", "Hold:1"):
                        break
            self.write_bytes(_RESET)
            self._target = None
            with self.exchange(urgent=True):
                while not self.read().startswith("Grbl "):
                    pass
        finally:
            self.lock.release()

    make_safe = halt


class _Output(Switch):
    def __init__(self, switch: Callable[[bool], None]) -> None:
        self._switch = switch

    def switch(self, on: bool) -> None:
        self._switch(on)
