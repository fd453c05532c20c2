"""GRBL 1.1h, driving the world's carriage at constant speed. Only a feed hold slows it down."""

import math
import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from dustbench.instruments.virtual.emulators.base import SERIAL, Emulator

BANNER = "\r\nGrbl 1.1h ['$' for help]\r\n"
LOCKED = "[MSG:'$H'|'$X' to unlock]\r\n"
_SETTINGS = {10: 1, 13: 0, 20: 1, 21: 0, 22: 1, 23: 3, 27: 1.0, 30: 1000, 31: 0, 32: 0}
_SETTINGS |= {
    100: 250.0,
    101: 250.0,
    110: 12000.0,
    111: 12000.0,
    120: 5000.0,
    130: 1702.0,
    131: 1002.0,
}
_START_DELAY = 0.02  # a report just after "ok" still says Idle
Point = tuple[float, float]
_OK = "ok\r\n"
_WORDS = re.compile(r"([A-Z][-+]?(\d+\.?\d*|\.\d+))*")
_WAITING_CODES = {"G4", "M3", "M5", "M8", "M9"}
"""A dwell, the spindle and the coolant. Each waits for the moves before it to end."""
_KNOWN_CODES = {"G0", "G1", "G21", "G53", "G90", "G91", "G94", *_WAITING_CODES}
_KNOWN_LETTERS = set("XYZFSP")


def _words_of(line: str) -> tuple[set[str], dict[str, float]]:
    """A line's codes, such as G1, and its values by their letters, such as X."""
    codes: set[str] = set()
    values: dict[str, float] = {}
    for letter, text in re.findall(r"([A-Z])([^A-Z]+)", line):
        if letter in "GM":
            codes.add(f"{letter}{float(text):g}")
        else:
            values[letter] = float(text)
    return codes, values


@dataclass(frozen=True)
class _Move:
    start: Point
    end: Point
    begins: float
    ends: float


class GrblEmulator(Emulator):
    shared = True
    banner = BANNER
    origin_at_switches = False
    """As in a build with HOMING_FORCE_SET_ORIGIN, which reports [OPT:Z]."""

    def power_on(self) -> None:
        self.settings: dict[int, float] = dict(_SETTINGS)
        self.position: Point = (-30.0, -20.0)
        self.work_offset: Point = (0.0, 0.0)
        self.homing_fails = False
        self._zero_at: Point = (0.0, 0.0)
        self._moves: deque[_Move] = deque()
        self._alarm = True
        self._output = ""
        self._reset()

    def _reset(self) -> None:
        self._lines: deque[str] = deque()
        self._blocked: tuple[float, Callable[[], str]] | None = None
        self._moves.clear()
        self._held_at: float | None = None
        self._homing = self._locked_up = self._relative = False
        self._feed, self._rapid, self._reports = 0.0, True, 0
        self._spin(0)
        self.world.switch("fan", False)
        self._output += self.banner + LOCKED * self._alarm

    def restart(self) -> None:
        """As when an Arduino's port is opened: it counts from wherever the carriage stands."""
        self.position, self._alarm = (0.0, 0.0), bool(self.settings[22])
        self._zero_at = self.world.carriage.x, self.world.carriage.y
        self._reset()

    def _lowest(self, axis: int) -> float:
        """Of the machine space, after homing."""
        at_low_end = self.origin_at_switches and int(self.settings[23]) >> axis & 1
        return 0.0 if at_low_end else -self.settings[130 + axis]

    def _corner(self, axis: int) -> float:
        if not self.settings[22]:
            return -self._zero_at[axis]
        if not self.origin_at_switches:
            return self._lowest(axis) + self.settings[27]
        return self._lowest(axis) + (2 * self.settings[27] if self._lowest(axis) else 0.0)

    @property
    def _slowing(self) -> bool:
        stopping_time = self._feed / 60 / self.settings[120]
        return self._held_at is not None and self.world.state.time < self._held_at + stopping_time

    def _spin(self, rpm: float) -> None:
        self.world.carriage.rpm = min(rpm, self.settings[30])
        self.world.switch("brush", rpm > 0)

    def feed(self, content: bytes) -> bytes:
        for byte in content:
            if byte == 0x18:
                self._soft_reset()
            elif self._locked_up:
                continue
            elif byte == ord("?"):
                self._output += "" if self._homing else self._report()
            elif byte == ord("!"):
                self._held_at = self._hold_time()
            elif byte == ord("~"):
                self._resume()
            elif byte in b"\r\n":
                line = re.sub(r"\(.*?\)|;.*|\s", "", self._input.decode("latin-1")).upper()
                self._lines.append(line)
                self._input = b""
                self._work()
            elif byte < 0x80:
                self._input = self._input[:127] + bytes([byte])
        return self.poll()

    def _hold_time(self) -> float | None:
        return self.world.state.time if self._moves and self._held_at is None else self._held_at

    def _resume(self) -> None:
        if self._held_at is not None:
            pause, self._held_at = self.world.state.time - self._held_at, None
            self._moves = deque(
                _Move(m.start, m.end, m.begins + pause, m.ends + pause) for m in self._moves
            )
            if self._blocked is not None:
                self._blocked = (self._blocked[0] + pause, self._blocked[1])

    def _soft_reset(self) -> None:
        if self._homing or (self._moves and (self._held_at is None or self._slowing)):
            self._output += f"ALARM:{6 if self._homing else 3}\r\n"
            self._alarm = True
        if self._locked_up or self._blocked:
            self._output += _OK
        self._input = b""
        self._reset()

    def poll(self) -> bytes:
        now = self.world.state.time if self._held_at is None else self._held_at
        while self._moves:
            move = self._moves[0]
            share = min(max((now - move.begins) / (move.ends - move.begins), 0.0), 1.0)
            x, y = (a + (b - a) * share for a, b in zip(move.start, move.end, strict=True))
            self._arrive((x, y))
            if share < 1:
                break
            self._moves.popleft()
        self._work()
        output, self._output = self._output, ""
        return output.encode()

    def _arrive(self, position: Point) -> None:
        self.position = position
        self.world.carriage.move_to(position[0] - self._corner(0), position[1] - self._corner(1))

    def _work(self) -> None:
        while not self._locked_up:
            if self._blocked is not None:
                if self._held_at is not None or self.world.state.time < self._blocked[0] - 1e-9:
                    return
                finish, self._blocked = self._blocked[1], None
                self._output += finish()
            if not self._lines:
                return
            self._output += self._execute(self._lines.popleft())

    def due(self) -> float | None:
        return self._blocked[0] if self._blocked and self._held_at is None else None

    def _idle_at(self) -> float:
        return self._moves[-1].ends if self._moves else self.world.state.time

    def _report(self) -> str:
        running = bool(self._moves) and self.world.state.time >= self._moves[0].begins
        state = (
            f"Hold:{self._slowing:d}" if self._held_at is not None else "Run" if running else "Idle"
        )
        machine = int(self.settings[10]) & 1
        x, y = (p - o * (not machine) for p, o in zip(self.position, self.work_offset, strict=True))
        offset = (
            "|WCO:{:.3f},{:.3f},0.000".format(*self.work_offset) if self._reports % 10 == 0 else ""
        )
        self._reports += 1
        return (
            f"<{'Alarm' if self._alarm else state}|{'M' if machine else 'W'}Pos:{x:.3f},{y:.3f},"
            f"0.000|FS:{self._feed * running:.0f},{self.world.carriage.rpm:.0f}{offset}>\r\n"
        )

    def _execute(self, line: str) -> str:
        if len(line) > 79:
            return "error:11\r\n"
        if line.startswith("$"):
            return self._system(line)
        return "error:9\r\n" if line and self._alarm else self._gcode(line)

    def _system(self, line: str) -> str:
        """Carry out a line that begins with $."""
        if self._moves and line != "$G":
            return "error:8\r\n"  # not idle
        commands: dict[str, Callable[[], str]] = {
            "$$": self._list_settings,
            "$I": self._build_info,
            "$G": lambda: f"[GC:G0 G54 G17 G21 G90 G94 M5 M9 T0 F0 S0]\r\n{_OK}",
            "$#": lambda: _OK,
            "$X": self._unlock,
            "$H": self._start_homing,
        }
        if line in commands:
            return commands[line]()
        if match := re.fullmatch(r"\$(\d+)=([\d.]+)", line):
            self.settings[int(match[1])] = float(match[2])
            return _OK
        return "error:3\r\n"  # no such command

    def _list_settings(self) -> str:
        listing = ""
        for number, value in self.settings.items():
            shown = f"{value:.3f}" if isinstance(value, float) else str(value)
            listing += f"${number}={shown}\r\n"
        return listing + _OK

    def _build_info(self) -> str:
        options = "VZ" if self.origin_at_switches else "V"
        return f"[VER:1.1h.20190825:{SERIAL}]\r\n[OPT:{options},15,128]\r\n{_OK}"

    def _unlock(self) -> str:
        if not self._alarm:
            return _OK
        self._alarm = False
        return f"[MSG:Caution: Unlocked]\r\n{_OK}"

    def _start_homing(self) -> str:
        """Its reply comes only once it is home."""
        if not self.settings[22]:
            return "error:5\r\n"  # homing is not enabled
        self._homing = True
        self._blocked = (self.world.state.time + 0.3, self._homed)
        return ""

    def _homed(self) -> str:
        self._homing, self._alarm = False, self.homing_fails
        if self.homing_fails:
            return f"ALARM:9\r\nok\r\n{BANNER}{LOCKED}"
        pull_off, inverted = self.settings[27], int(self.settings[23])
        x, y = (
            pull_off - self.settings[130 + axis] if inverted >> axis & 1 else -pull_off
            for axis in range(2)
        )
        self._arrive((0.0, 0.0) if self.origin_at_switches else (x, y))
        return _OK

    def _gcode(self, line: str) -> str:
        """Carry out a line of G-code. The reply to one that waits comes later."""
        if not _WORDS.fullmatch(line):
            if line[0].isalpha():
                return "error:2\r\n"  # a bad number
            return "error:1\r\n"  # no letter
        codes, values = _words_of(line)
        if codes - _KNOWN_CODES or values.keys() - _KNOWN_LETTERS:
            return "error:20\r\n"  # not supported
        if "G4" in codes and "P" not in values:
            return "error:28\r\n"  # a dwell needs its time
        self._take_modes(codes, values)
        if codes & _WAITING_CODES:
            until = self._idle_at() + values.get("P", 0)
            self._blocked = (until, lambda: self._switch(codes, values))
            return ""
        if values.keys() & {"X", "Y"}:
            return self._move(values, machine="G53" in codes)
        return _OK

    def _take_modes(self, codes: set[str], values: dict[str, float]) -> None:
        """Keep what holds for later lines too: the feed, and the kind of move."""
        self._feed = values.get("F", self._feed)
        if "G91" in codes:
            self._relative = True
        elif "G90" in codes:
            self._relative = False
        if "G0" in codes:
            self._rapid = True
        elif "G1" in codes:
            self._rapid = False

    def _switch(self, codes: set[str], values: dict[str, float]) -> str:
        if codes & {"M3", "M5"}:
            self._spin(values.get("S", 0) * ("M3" in codes))
        if codes & {"M8", "M9"}:
            self.world.switch("fan", "M8" in codes)
        return _OK

    def _move(self, values: dict[str, float], *, machine: bool) -> str:
        if not (self._rapid or self._feed):
            return "error:22\r\n"
        start = self._moves[-1].end if self._moves else self.position
        origin = start if self._relative else (0.0, 0.0) if machine else self.work_offset
        x, y = (origin[n] + values[a] if a in values else start[n] for n, a in enumerate("XY"))
        inside = (
            0 <= at - self._lowest(n) <= self.settings[130 + n] for n, at in enumerate((x, y))
        )
        if self.settings[20] and self.settings[22] and not all(inside):
            self._alarm = self._locked_up = True
            return "ALARM:2\r\n[MSG:Reset to continue]\r\n"
        speed = (self.settings[110] if self._rapid else min(self._feed, self.settings[110])) / 60
        if distance := math.dist(start, (x, y)):
            begins = self._idle_at() + _START_DELAY * (not self._moves)
            self._moves.append(_Move(start, (x, y), begins, begins + distance / speed))
        return _OK
