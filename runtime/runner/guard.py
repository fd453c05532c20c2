"""What stands behind a real bench's runner: the marker on disk, and the guardian's lease."""

import contextlib
import threading
from collections.abc import Sequence

from dustbench.data.errors import DustbenchError
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.errors import TripError
from dustbench.instruments.roles.safety import SafetyListener, tripped
from dustbench.instruments.roles.supply import Supply, alarm_for
from dustbench.runtime.channel.marker import Marker, alarm_text
from dustbench.runtime.guardian.link import LEASE, LEASE_WHILE_OFF, Beat, Guardian

PERIOD = 0.1
_GONE = "The guardian process has gone, so the bench was turned off."


class Guard(SafetyListener):
    """The heartbeat has a thread that touches no disk, and the marker has one that does."""

    def __init__(self, bench: Bench, name: str, notify: Sequence[str]) -> None:
        self._bench, self._safety, self._name = bench, bench.safety, name
        self._guardian = Guardian(name, bench.config.text, list(notify))
        self._marker = Marker(name)
        self._inherited = self._marker.read_for(bench.names_of(Supply))
        self._written = dict(self._inherited)
        self._marking, self._beating = threading.Lock(), threading.Lock()
        self._closing = threading.Event()
        self._threads = [
            threading.Thread(target=self._keep_beating, name="heartbeat", daemon=True),
            threading.Thread(target=self._keep_marker, name="marker", daemon=True),
        ]
        self._safety.listeners.append(self)
        for thread in self._threads:
            thread.start()

    def start_guardian(self) -> None:
        """Before anything that switches or moves is used."""
        self._guardian.start()

    @property
    def doubts(self) -> dict[str, str]:
        """For each supply that this runner, or one before it, could not confirm off: the alarm."""
        supplies = list(self._safety.supplies)
        off = {supply.name for supply in supplies if supply.known_off}
        self._inherited = {name: text for name, text in self._inherited.items() if name not in off}
        return self._inherited | {each.name: each.doubt for each in supplies if each.doubt}

    @property
    def alarm(self) -> str:
        return alarm_text(self.doubts, self._name)

    def take_as_off(self) -> None:
        """On a person's word."""
        self._inherited = {}
        for supply in self._safety.supplies:
            if supply.doubt:
                supply.take_as_off()

    def before_on(self) -> None:
        self.start_guardian()
        try:
            self._mark()
        except OSError as error:
            raise DustbenchError(
                f"High voltage was not turned on: that it will be on cannot be noted in "
                f"{error.filename or 'the state folder'} ({error.strerror})."
            ) from None
        if not self._beat():
            raise TripError(_GONE)

    def _live(self) -> dict[str, str]:
        return {each.name: alarm_for(each.title) for each in self._safety.supplies if each.is_on}

    def _mark(self) -> None:
        with self._marking:
            wanted = self._live() | self.doubts
            if wanted != self._written or (wanted and not self._marker.whole):
                self._written = {"": "being written"}
                self._marker.write(wanted)
                self._written = wanted

    def _keep_marker(self) -> None:
        while not self._closing.wait(PERIOD):
            with contextlib.suppress(OSError):
                self._mark()
        with contextlib.suppress(OSError):
            self._mark()

    def _beat(self) -> bool:
        """The lease runs from the oldest check, so a stuck watcher brings the guardian."""
        with self._beating:
            live = self._safety.live
            lease = LEASE - self._safety.evidence_age() if live else LEASE_WHILE_OFF
            return self._guardian.send(Beat(lease, list(self._live() | self.doubts)))

    def _keep_beating(self) -> None:
        safety = self._safety
        while not self._closing.wait(PERIOD):
            if reason := safety.lapse():
                safety.halt_soon(tripped(reason))
            if self._guardian.started and not self._beat() and safety.cause is None:
                safety.halt_soon(TripError(_GONE))

    def close(self, *, safe: bool) -> None:
        """Unless all is `safe`, the guardian takes over. The bench must have been closed."""
        self._closing.set()
        for thread in self._threads:
            thread.join(5)
        own = self._safety.live or any(supply.doubt for supply in self._safety.supplies)
        self._guardian.leave(
            Beat(live=list(self._live() | self.doubts), dismissed=safe and not own)
        )
