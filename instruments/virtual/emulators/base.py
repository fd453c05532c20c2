"""What all emulators share, with the faults of a cable."""

import re
from collections import deque
from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal

from dustbench.data.userfiles import Section
from dustbench.instruments.virtual.world.world import World

SERIAL = "SIMULATED"
_LONG_REPLY = 1000  # bytes
Trouble = Literal["lost", "garbage", "partial", "late"]


class Emulator:
    """Takes the host's bytes and gives the instrument's. `options` are the bench file's."""

    line_ends: ClassVar[bytes] = b"\r\n"
    usual_options: ClassVar[Mapping[str, object]] = {}
    """The keys that its driver needs in a bench file."""
    keeps_to_baud: ClassVar[bool] = True
    """False where the port is USB's own, and its baud rate means nothing."""
    shared: ClassVar[bool] = False
    """Whether one of it serves all the roles that it can fill."""

    def __init__(
        self, world: World, roles: Sequence[str], options: Mapping[str, object] | None = None
    ) -> None:
        self.world, self.roles, self.options = world, roles, dict(options or {})
        self.reply_end = "\r\n"
        self.silent = False
        self.next_reply: Trouble | None = None
        """Spoils the next reply. A late one is held back until the host sends something more."""
        self.seconds_per_byte = 0.0
        """Of its serial line. Unless `paced`, only a long reply takes that time."""
        self.paced = self.on_bus = False
        self._on_the_line: deque[tuple[float, bytes]] = deque()
        self._input = b""
        self._held = b""
        self._ends = re.compile(b"[" + self.line_ends + b"]")
        self.power_on()

    @classmethod
    def wiring_for(cls, role: str) -> dict[str, object]:
        """The keys that say how `role` is wired to it on the virtual bench."""
        return {}

    def wire(self, role: str, channel: int, wiring: Section) -> None:
        """Take in how the bench file says that `role` is wired."""

    def power_on(self) -> None:
        """Take the state that the instrument has when it is switched on."""

    def connected(self) -> None:
        """A host has opened the port."""
        self._input = b""

    def feed(self, content: bytes) -> bytes:
        *lines, rest = self._ends.split(self._input + content)
        self._input = rest[-4096:]
        replies = ""
        for line in lines:
            if line.strip() and (reply := self.answer(line.decode("latin-1"))) is not None:
                replies += reply + self.reply_end
        return replies.encode("latin-1")

    def answer(self, line: str) -> str | None:
        raise NotImplementedError

    def poll(self) -> bytes:
        """Let time act, and return what the instrument sends by itself."""
        return b""

    def due(self) -> float | None:
        """When, by the world's time, a reply that is being worked on will come."""
        return None

    def next_reply_at(self) -> float | None:
        return self._on_the_line[0][0] if self._on_the_line else self.due()

    def _through_the_line(self, content: bytes, reply: bytes) -> bytes:
        """A reply arrives once the command and all of itself have passed, at the line's rate."""
        now, line = self.world.state.time, self._on_the_line
        if reply and (line or self.paced or len(reply) > _LONG_REPLY):
            start = max(line[-1][0], now) if line else now
            line.append((start + (len(content) + len(reply)) * self.seconds_per_byte, reply))
            reply = b""
        while line and line[0][0] <= now + 1e-9:
            reply += line.popleft()[1]
        return reply

    def _has(self, kind: str, lasting: float = float("inf")) -> bool:
        state = self.world.state
        return any(state.has(f"{kind}-{role}", lasting) for role in self.roles)

    @property
    def unplugged(self) -> bool:
        with self.world.lock:
            self.world.advance()
            return self._has("unplug", 5.0)

    def exchange(self, content: bytes = b"") -> bytes:
        """What reaches the host after it sends `content`, faults included."""
        world = self.world
        with world.lock:
            world.advance()
            reply = self.poll()
            faults = world.state.faults
            if self.silent or (faults and self._has("silent")):
                return b""
            if content:
                reply, self._held = self._held + reply + self.feed(content), b""
            if self.keeps_to_baud and self.seconds_per_byte:
                reply = self._through_the_line(content, reply)
            if reply and (faults or self.next_reply):
                return self._troubled(reply)
            return reply

    def _troubled(self, reply: bytes) -> bytes:
        """The reply as it arrives. An injected fault garbles only one."""
        if self._has("garbage"):
            self.next_reply = "garbage"
            for role in self.roles:
                self.world.state.faults.pop(f"garbage-{role}", None)
        if self.next_reply:
            return self._spoil(reply)
        return reply

    def _spoil(self, reply: bytes) -> bytes:
        trouble, self.next_reply = self.next_reply, None
        if trouble == "garbage":
            at = min(max(len(reply.rstrip()) - 1, 0), 2)
            return reply[:at] + b"\xfe#?" + reply[at + 1 :]
        if trouble == "late":
            self._held = reply
        return reply[: len(reply) // 2] if trouble == "partial" else b""
