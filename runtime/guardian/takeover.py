"""Turning a bench off for a runner that could not, and never giving up on a supply."""

import contextlib
import threading
import time
from collections.abc import Callable, Mapping, Sequence

from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.safety.switchgear import Switchgear
from dustbench.instruments.safety.table import Doubt
from dustbench.runtime.channel.marker import ANY_SUPPLY, Marker, alarm_text
from dustbench.runtime.channel.memory import Memory
from dustbench.runtime.channel.notices import Notices
from dustbench.runtime.guardian import alarm
from dustbench.runtime.guardian.link import GuardianLock

TELL_WITHIN = 1.5
"""Seconds for which the first word waits to be able to say that all is off."""
OTHERS_FOR = 10.0
"""Seconds for which motors and switches are tried. Supplies are tried without end."""
_PAUSE = 0.2


class Takeover:
    """One thread turns off, and touches no disk, terminal or network. Others do the telling.

    Args:
        bench: With every actuator joined, and nothing known of any supply.
        name: The bench file.
        doubts: What the runner's last beat said may be on.
        notify: Apprise's addresses.
        console: On Windows, the processes that shared the runner's console.
    """

    def __init__(
        self,
        bench: Bench,
        name: str,
        doubts: Mapping[str, Doubt],
        notify: Sequence[str] = (),
        console: Sequence[int] = (),
    ) -> None:
        self._bench, self._safety, self._name = bench, bench.safety, name
        self._notices, self._console = Notices(notify), console
        self._safety.inherit(doubts)
        self._was_live = bool(doubts)
        self._problems: list[str] = []
        self._done = threading.Event()

    def run(self, how: str, must_end: Callable[[], bool], lock: GuardianLock) -> None:
        """`lock` is released once the bench is free for others."""
        keeper = threading.Thread(target=self._keep_marker, args=[lock], daemon=True)
        teller = threading.Thread(target=self._tell, args=[how], daemon=True)
        rememberer = threading.Thread(target=self._remember, args=[how], daemon=True)
        for thread in (keeper, teller, rememberer):
            thread.start()
        end = time.monotonic() + OTHERS_FOR
        while self.try_once(others=time.monotonic() < end) and not must_end():
            time.sleep(_PAUSE)
        self._done.set()
        keeper.join(15)
        rememberer.join(5)
        lock.release()
        teller.join(5)
        self._notices.close()

    def try_once(self, *, others: bool) -> bool:
        """Returns whether another try could do any good."""
        bench, safety = self._bench, self._safety
        if not others:
            for name in list(bench.roles):
                bench.forget(name)  # which keeps the supplies that may be on
        problems = safety.make_safe(trusted=[each.name for each in safety.supplies])
        alarms = safety.alarms()
        self._problems = [text for text in problems if text not in alarms.values()]
        in_doubt = [each for each in safety.supplies if each.name in alarms]
        retry = bool(self._problems) or any(map(_can_retry, in_doubt))
        bench.release_ports()  # between tries, so that `bench off` can have them
        return retry

    def _keep_marker(self, lock: GuardianLock) -> None:
        """A doubt that leaves the marker while we still have it was cleared by another process."""
        marker, done, was_whole = Marker(self._name, self._bench.config.text), False, True
        written: set[str] | None = None
        while not done:
            done = self._done.wait(_PAUSE)
            with contextlib.suppress(OSError):
                if ANY_SUPPLY in (marked := marker.read()):  # unreadable, which is nobody's word
                    written = None
                for supply in (written or set()) - marked.keys():
                    self._safety.vouch(supply)
                doubts = self._safety.bequest()
                whole = marker.whole or not doubts
                if doubts.keys() != written or not (whole or was_whole):  # not half-way removed
                    marker.write(doubts)
                    written = set(doubts)
                was_whole = whole
                lock.renew()

    def _remember(self, how: str) -> None:
        reason = f"The runner {how}, so the guardian took over."
        Memory(self._name).note_takeover(reason, was_live=self._was_live)

    def _tell(self, how: str) -> None:
        title = self._bench.config.name
        settled = self._done.wait(TELL_WITHIN)
        in_doubt = bool(self._safety.bequest())
        news = self._news() if settled or in_doubt else "The voltage is off."
        text = f"The runner {how}. {news}" + ("" if settled else " The guardian keeps trying.")
        self._notices.send(f"{title}: the run was cut off", text)
        telling = threading.Thread(
            target=lambda: alarm.tell(text, self._name, self._console, in_doubt=in_doubt),
            daemon=True,
        )
        telling.start()
        if in_doubt and not settled:
            self._done.wait()
            if not self._safety.bequest():
                self._notices.send(f"{title}: the voltage is off now", self._news())
        telling.join(2.0)  # unless the terminal is frozen

    def _news(self) -> str:
        alarms = (doubt.alarm for doubt in self._safety.bequest().values())
        troubles = filter(None, [alarm_text(alarms, self._name), *self._problems])
        return " ".join(troubles) or "The guardian turned the bench off."


def _can_retry(supply: Switchgear) -> bool:
    """One with no readback needs a person's word, once it has taken the off command."""
    if supply.reads_back:
        return True
    try:
        supply.cut()
    except Exception:
        return True
    return False
