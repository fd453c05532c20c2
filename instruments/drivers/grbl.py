"""An XY stage under GRBL 1.1, with its spindle and coolant outputs."""

import contextlib
import math
import re

from pydantic import Field

from dustbench.data.userfiles import Seconds
from dustbench.instruments.devices import Device, Mover, Switch
from dustbench.instruments.drivers.core.base import Driver
from dustbench.instruments.drivers.core.link import Port
from dustbench.instruments.drivers.grbl_replies import (
    BANNER,
    RESTARTED,
    Point,
    Report,
    ReportReader,
    outputs_running,
    refusal,
    upset,
)
from dustbench.instruments.errors import CommunicationError, InstrumentError
from dustbench.instruments.limits import within

_RESET = b"\x18"
_TOLERANCE = 0.02  # mm, beyond one step
_BUSY = "error:8"
_PATIENCE = 0.3  # s that stopping waits for another thread's exchange
_FULL_RATES = b"\x90\x99"  # the feed and spindle overrides, back to 100 %
_LONGEST_STOP, _STOP_WITH_OUTPUTS = 60.0, 0.1  # s that a hold may take before the reset
_NEEDED = {13, 22, 23, 27, 30, 31, 32, 100, 101, 110, 111, 130, 131}


class GrblOptions(Port):
    baud: int = Field(115200, gt=0)
    homing_time: Seconds = 120.0


class Grbl(Driver, Mover):
    """An XY stage that runs GRBL 1.1.

    Positions are millimetres from the lowest corner that homing allows. Without homing ($22=0)
    they count from where the stage stood at `take_origin`, or else when it was switched on.

    Args:
        adapter: A serial port, a VISA resource or a PyMeasure adapter.
        name: What messages call it. By default, that is its model and address.
        clock: What it waits by. By default, that is real time.
        configured: True if it has been identified and configured already.
        **options: The bench file's keys for it. `homing_time` is the longest that homing may take,
            in s. The others are a port's, such as `baud` and `timeout` in s.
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
        self._busy = self._origin_at_switches = False
        self._origin: Point | None = None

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
        elif line.startswith("[OPT:"):
            self._origin_at_switches = "Z" in line[5:].partition(",")[0]

    def _lose_position(self, cause: str) -> None:
        self._unsure, self._reports = self._unsure or cause, ReportReader()
        self.outputs_on.clear()

    def next_line(self, timeout: float, end: float) -> str | None:
        line = super().next_line(timeout, end)
        if line and "[VER:" in line:  # its "ok" goes with it, so that no command takes that
            for _ in range(50):  # grblHAL has much to say of itself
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
        """Where our origin lies in GRBL's machine space.

        That is negative after homing, unless the build puts its zero where homing ends ([OPT:Z]).
        """
        if not self.can_home():
            return self._origin or (0.0, 0.0)
        pull_off, homes_low = self.settings[27], int(self.settings.get(23, 0))

        def along(axis: int) -> float:
            travel = self.settings[130 + axis]
            if not self._origin_at_switches:
                return pull_off - travel
            return 0.0 if homes_low >> axis & 1 else 2 * pull_off - travel

        return along(0), along(1)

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
            if self.can_home():
                self._unsure = "homing did not finish"
                self.write("$H")
                self._until_ok("$H", self.config.homing_time)
            elif self.report.state == "Alarm":
                raise InstrumentError(
                    f"{self.name} lost its position and cannot home. Switch it off, put it at its "
                    "origin and switch it on."
                )
            self.write_bytes(_FULL_RATES)
            self._unsure, self._target = "", None

    def can_home(self) -> bool:
        return bool(int(self._setting(22)) & 1)  # grblHAL keeps other flags in it too

    def needs_origin(self) -> bool:
        with self.exchange():
            return not self.can_home() and (self._origin is None or bool(self._unsure))

    def take_origin(self) -> None:
        with self.exchange():
            if self.report.state == "Alarm":
                self.command("$X")
            self._origin = (0.0, 0.0)
            self._origin = self.position()
            self.home()

    def start_move(self, x: float, y: float, speed: float) -> None:
        margin = 2 * self._setting(27) if self.can_home() else 0.0
        within(x, (0, self.settings[130] - margin), "x in mm, by GRBL's own travel,")
        within(y, (0, self.settings[131] - margin), "y in mm, by GRBL's own travel,")
        fastest = min(self.settings[110], self.settings[111]) / 60  # GRBL would clamp it silently
        within(speed, (0.001, fastest), "The speed in mm/s, by GRBL's $110 and $111,")
        with self.exchange():
            if self._unsure:
                raise InstrumentError(f"{self.name} must be homed first: {self._unsure}.")
            left, bottom = self._corner()
            self._target = x, y
            self.command(f"G21G90G94G53G1X{x + left:.3f}Y{y + bottom:.3f}F{60 * speed:.2f}")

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
        """Hold, then reset: that stops the outputs and drops the queue, and keeps the position.

        A hold leaves the outputs on, so if one is, the reset does not wait. In motion that costs
        the position.
        """
        self._hold_and_reset(_STOP_WITH_OUTPUTS)

    def come_to_rest(self) -> None:
        self._hold_and_reset(_LONGEST_STOP)

    def _hold_and_reset(self, with_outputs: float) -> None:
        """`with_outputs` is the seconds for which it may slow down while an output is on."""
        with contextlib.suppress(CommunicationError):  # the next write opens the port again
            self.write_bytes(b"!")
        if not self.lock.acquire(timeout=_PATIENCE):  # homing, which only a reset ends
            self.write_bytes(_RESET)
            return
        try:
            with contextlib.suppress(CommunicationError), self.exchange(urgent=True):
                self._await_standstill(with_outputs)
            with self.exchange(urgent=True):
                self.write_bytes(_RESET)
                unsure, self._unsure = self._unsure, ""
                try:
                    self._await(BANNER)
                finally:
                    ours = self._unsure == RESTARTED
                    self._unsure = unsure or ("" if ours else self._unsure or "it was reset")
        finally:
            self.lock.release()

    make_safe = halt

    def _await_standstill(self, with_outputs: float) -> None:
        start = self.clock.now()
        for _ in self.clock.ticks(0.05, round(_LONGEST_STOP / 0.05)):
            self.write_bytes(b"?")
            report = self._await(re.compile("<"))
            if not report.startswith(("<Run", "<Jog", "<Hold:1")):
                return
            running = self.outputs_on or outputs_running(report)
            if running and self.clock.now() - start >= with_outputs:
                return

    def _await(self, pattern: re.Pattern[str]) -> str:
        for line in self.lines(self.config.timeout):
            if pattern.search(line):
                return line
        raise self.silence()


class _Output(Switch):
    def __init__(self, stage: Grbl, name: str) -> None:
        self._stage, self._name = stage, name

    def switch(self, on: bool) -> None:
        self._stage.switch(self._name, on)

    def dropped(self) -> bool:
        return self._stage.report.state == "Alarm" or self._name not in self._stage.outputs_on
