"""What stands behind a real bench's runner: the marker on disk, and the guardian's lease."""

import contextlib
import threading
from collections.abc import Sequence

from dustbench.data.errors import DustbenchError
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.errors import TripError
from dustbench.instruments.roles.supply import Supply
from dustbench.instruments.safety.supervisor import SafetyListener, tripped
from dustbench.instruments.safety.table import Doubt
from dustbench.runtime.channel.marker import Marker
from dustbench.runtime.guardian.link import LEASE, LEASE_WHILE_OFF, Beat, Guardian

PERIOD = 0.1
_GONE = "The guardian process has gone, so the bench was turned off."


def not_noted(error: OSError) -> DustbenchError:
    """The refusal to go on, when the marker or the status cannot be written first."""
    return DustbenchError(
        f"High voltage was not turned on: that it will be on cannot be noted in "
        f"{error.filename or 'the state folder'} ({error.strerror})."
    )


class MarkerKeeper(SafetyListener):
    """Seeds a bench's states from its marker, and from then on keeps the marker equal to them."""

    def __init__(self, bench: Bench, name: str) -> None:
        self._safety, self._marker = bench.safety, Marker(name, bench.config.text or None)
        self._safety.inherit(self._marker.read_for(bench.names_of(Supply)))
        self._written: dict[str, Doubt] | None = self._safety.bequest()
        self._marking = threading.Lock()
        self._safety.listeners.append(self)

    def before_on(self) -> None:
        try:
            self._mark()
        except OSError as error:
            raise not_noted(error) from None

    def catch_up(self) -> None:
        with contextlib.suppress(OSError):  # it is tried again
            self._mark()

    def _mark(self) -> None:
        with self._marking:
            wanted = self._safety.bequest()
            if wanted != self._written or (wanted and not self._marker.whole):
                self._written = None
                self._marker.write(wanted)
                self._written = wanted


class Guard(SafetyListener):
    """The heartbeat has a thread that touches no disk, and the marker has one that does."""

    def __init__(self, bench: Bench, name: str, notify: Sequence[str]) -> None:
        self._safety = bench.safety
        self._guardian = Guardian(name, bench.config.text, list(notify))
        self._keeper = MarkerKeeper(bench, name)
        self._beating = threading.Lock()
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

    def before_on(self) -> None:
        self.start_guardian()
        if not self._beat():
            raise TripError(_GONE)

    def _keep_marker(self) -> None:
        while not self._closing.wait(PERIOD):
            self._keeper.catch_up()
        self._keeper.catch_up()

    def _beat(self) -> bool:
        """The lease runs from the oldest check, so a stuck watcher brings the guardian."""
        with self._beating:
            live = self._safety.live
            lease = LEASE - self._safety.evidence_age() if live else LEASE_WHILE_OFF
            return self._guardian.send(Beat.of(self._safety.bequest(), lease=lease))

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
        in_doubt = self._safety.live or bool(self._safety.alarms())
        self._guardian.leave(Beat.of(self._safety.bequest(), dismissed=safe and not in_doubt))
