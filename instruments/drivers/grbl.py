"""An XY stage under GRBL 1.1, with its spindle and coolant outputs."""

import contextlib
import math
import re

from pydantic import Field

from dustbench.data.userfiles import Seconds
from dustbench.instruments.devices import Device, Mover, Switch
from dustbench.instruments.drivers.core.base import Driver
from dustbench.instruments.drivers.core.link import Port
from dustbench.instruments.drivers.core.properties import within
from dustbench.instruments.drivers.grbl_replies import Point, Report, ReportReader, refusal, upset
from dustbench.instruments.errors import CommunicationError, InstrumentError

_RESET = b"\x18"
_TOLERANCE = 0.02  # mm, beyond one step
_BUSY = "error:8"
_PATIENCE = 0.3  # s that stopping waits for another thread's exchange
_NEEDED = {13, 22, 27, 30, 31, 32, 100, 101, 110, 111, 130, 131}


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
    identity_pattern = re.compile(rf"\[VER:1\.1|^{_BUSY}$")
    reply_end = "\n"
    config: GrblOptions

    def prepare(self) -> None:
        self.settings: dict[int, float] = {}
        self.outputs_on: set[str] = set()
        self._reports = ReportReader()
        self._target: Point | None = None
        self._unsure = "it was not homed"
        self._busy = False

    def device(self, role: str, channel: int) -> Device:
        return _Output(self, role) if role in ("brush", "fan") else self

    def identify(self) -> str:
        if self.identity and not self.adapter.is_open:
            self._lose_position("its connection was lost")
        for _ in range(2):  # opening the port restarts an Arduino, which is deaf for 2 s
            with contextlib.suppress(CommunicationError):
                return super().identify()
        self.write_bytes(_RESET)  # after a limit alarm it hears nothing else
        self.clock.sleep(0.2)
        return super().identify()

    def readable(self, identity: str) -> str:
        self._busy = identity == _BUSY  # in motion it refuses $I and $$, which also marks the end
        if self._busy and not self.identity:
            raise InstrumentError(f"{self.name} is moving or on hold. Wait, or run `bench off`.")
        return self.identity if self._busy else f"GRBL {identity[5:].strip(':]').replace(':', ' ')}"

    def configure(self) -> None:
        if self._busy:
            return
        self.write("$$")
        found = (re.fullmatch(r"\$(\d+)=(-?\d+\.?\d*)", line) for line in self._until_ok("$$"))
        settings = {int(match[1]): float(match[2]) for match in found if match}
        if not settings.keys() >= _NEEDED:
            raise CommunicationError("its list of settings is incomplete")
        self.settings = settings
        if self.settings[13] or self.settings[32]:
            raise InstrumentError(f"{self.name} is set to inches or laser mode. Set $13=0, $32=0.")

    def _setting(self, key: int) -> float:
        return (self.settings or self.connect().settings)[key]

    def heard(self, line: str) -> None:
        if cause := upset(line):
            self._lose_position(cause)

    def _lose_position(self, cause: str) -> None:
        self._unsure, self._reports = self._unsure or cause, ReportReader()
        self.outputs_on.clear()

    def next_line(self, timeout: float, end: float) -> str | None:
        line = super().next_line(timeout, end)
        if line and "[VER:" in line:  # its "ok" goes with it, so that no command takes that
            for _ in range(5):
                if (rest := super().next_line(timeout, end)) in ("ok", None):
                    return rest and line
            return None
        return line

    def is_stray(self, line: str) -> bool:
        return line.startswith("[")

    def _unless_upset(self, line: str) -> str:
        if cause := upset(line):
            raise CommunicationError(f"{cause}. Home it again")
        return line

    def _until_ok(self, command: str, timeout: float | None = None) -> list[str]:
        lines: list[str] = []
        for line in map(self._unless_upset, self.lines(timeout or self.config.timeout)):
            if line == "ok":
                return lines
            if cause := refusal(line):
                raise InstrumentError(f"{self.name} refused {command}: {cause}.")
            lines.append(line)
        raise self.silence()

    def check_errors(self, command: str = "a command") -> list[str]:
        self._until_ok(command)
        return []

    def _corner(self) -> Point:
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
                reply = self._unless_upset(self.read())
                try:
                    report = self._reports.parse(reply)
                except (ValueError, LookupError):
                    break
                if report is not None:
                    left, bottom = self._corner()
                    return Report(report.state, report.x - left, report.y - bottom)
            raise CommunicationError(f"its report {reply[:60]!r} makes no sense")

    def position(self) -> Point:
        report = self.report
        return round(report.x, 3), round(report.y, 3)

    def home(self) -> None:
        with self.exchange():
            if self._setting(22):
                self._unsure = "homing did not finish"
                self.write("$H")
                self._until_ok("$H", self.config.homing_time)
            elif self.report.state == "Alarm":
                raise InstrumentError(
                    f"{self.name} lost its position and cannot home. Switch it off, put it at its "
                    "origin and switch it on."
                )
            self._unsure, self._target = "", None

    def start_move(self, x: float, y: float, speed: float) -> None:
        margin = 2 * self._setting(27) if self._setting(22) else 0.0
        within(x, (0, self.settings[130] - margin), "x in mm, by GRBL's own travel,")
        within(y, (0, self.settings[131] - margin), "y in mm, by GRBL's own travel,")
        fastest = min(self.settings[110], self.settings[111]) / 60  # GRBL would clamp it silently
        within(speed, (0.001, fastest), "The speed in mm/s, by GRBL's $110 and $111,")
        with self.exchange():
            if self._unsure:
                raise InstrumentError(f"{self.name} must be homed first: {self._unsure}.")
            left, bottom = self._corner()
            self._target = x, y
            self.command(f"G21G90G53G1X{x + left:.3f}Y{y + bottom:.3f}F{60 * speed:.2f}")

    def moving(self) -> bool:
        report = self.report
        if self._target is None:
            return report.state in ("Run", "Jog")
        if report.state not in ("Idle", "Run") or self._unsure:
            cause = self._unsure or report.state
            raise InstrumentError(f"{self.name} stopped short ({cause}). Home it again.")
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
            self._switch_on("brush", f"M3S{rpm:.0f}")
        else:
            self._switch_off("brush", "M5")

    def switch(self, output: str, on: bool) -> None:
        if output == "brush":
            self.spin(self._setting(30) if on else 0)
        elif on:
            self._switch_on(output, "M8")
        else:
            self._switch_off(output, "M9")

    def _switch_on(self, output: str, command: str) -> None:
        while self._target is not None and self.report.state == "Run":  # its "ok" would wait too
            self.clock.sleep(0.2)
        with self.exchange():
            self.command(command)
            self.outputs_on.add(output)

    def _switch_off(self, output: str, command: str) -> None:
        """In motion GRBL queues `command`, and in alarm it refuses it: then everything is halted."""
        if self.lock.acquire(timeout=_PATIENCE):
            try:
                self.outputs_on.discard(output)
                with contextlib.suppress(InstrumentError):
                    if self._in_step and self._report().state == "Idle":
                        self.command(command)
                        return
            finally:
                self.lock.release()
        self.halt()

    def halt(self) -> None:
        """Hold, then reset: that stops the outputs and drops the queue, and keeps the position."""
        with contextlib.suppress(CommunicationError):  # the next write opens the port again
            self.write_bytes(b"!")
        if not self.lock.acquire(timeout=_PATIENCE):  # homing, which only a reset ends
            self.write_bytes(_RESET)
            return
        try:
            with contextlib.suppress(CommunicationError), self.exchange(urgent=True):
                for _ in self.clock.ticks(0.1, 20):
                    self.write_bytes(b"?")
                    if not self._await("<").startswith(("<Run", "<Jog", "<Hold:1")):
                        break
            with self.exchange(urgent=True):
                self.write_bytes(_RESET)
                unsure, self._unsure = self._unsure, ""
                try:
                    self._await("Grbl ")
                finally:
                    ours = self._unsure == upset("Grbl ")
                    self._unsure = unsure or ("" if ours else self._unsure or "it was reset")
        finally:
            self.lock.release()

    make_safe = halt

    def _await(self, start: str) -> str:
        for line in self.lines(self.config.timeout):
            if start in line:
                return line
        raise self.silence()


class _Output(Switch):
    def __init__(self, stage: Grbl, name: str) -> None:
        self._stage, self._name = stage, name

    def switch(self, on: bool) -> None:
        self._stage.switch(self._name, on)

    def dropped(self) -> bool:
        return self._stage.report.state == "Alarm" or self._name not in self._stage.outputs_on
