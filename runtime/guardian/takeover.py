"""Turning a bench off for a runner that could not, and never giving up on a supply."""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Sequence

from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.roles.supply import Supply, alarm_for
from dustbench.runtime.channel.marker import Marker, alarm_text
from dustbench.runtime.channel.notices import Notices
from dustbench.runtime.guardian.link import GuardianLock

TELL_WITHIN = 1.5
"""Seconds for which the first word waits to be able to say that all is off."""
OTHERS_FOR = 10.0
"""Seconds for which motors and switches are tried. Supplies are tried without end."""
_PAUSE = 0.2


class Takeover:
    """One thread turns off, and touches no disk, terminal or network. Others do the telling."""

    def __init__(self, bench: Bench, name: str, live: Sequence[str], notify: Sequence[str]) -> None:
        self._bench, self._name, self._notices = bench, name, Notices(notify)
        for supply in bench.safety.supplies:
            supply.known_off = supply.name not in live
            supply.doubt = "" if supply.known_off else alarm_for(supply.title)
        self._problems: list[str] = []
        self._done = threading.Event()
        self._confirmed_by_hand = False

    @property
    def _doubts(self) -> dict[str, str]:
        return {each.name: each.doubt for each in self._bench.safety.supplies if each.doubt}

    def run(self, how: str, must_end: Callable[[], bool], lock: GuardianLock) -> None:
        """`lock` is released once the bench is free for others."""
        keeper = threading.Thread(target=self._keep_marker, args=[lock], daemon=True)
        teller = threading.Thread(target=self._tell, args=[how], daemon=True)
        keeper.start()
        teller.start()
        end = time.monotonic() + OTHERS_FOR
        while self._try_once(others=time.monotonic() < end):
            if self._confirmed_by_hand or must_end():
                break
            time.sleep(_PAUSE)
        self._done.set()
        keeper.join(15)
        lock.release()
        teller.join(5)
        self._notices.close()

    def _try_once(self, *, others: bool) -> bool:
        """Returns whether another try could do any good."""
        bench, safety = self._bench, self._bench.safety
        if not others:
            for name in [each.name for each in (*safety.supplies, *safety.others)]:
                bench.forget(name)  # which keeps the supplies that are in doubt
        problems = safety.make_safe()
        doubts = self._doubts
        self._problems = [text for text in problems if text not in doubts.values()]
        retry = bool(self._problems) or any(_can_retry(bench.role(n, Supply)) for n in doubts)
        bench.close()  # between tries, so that `bench off` can have the ports
        return retry

    def _keep_marker(self, lock: GuardianLock) -> None:
        """A marker that goes while we still doubt was removed on a person's word."""
        marker, written, done, was_whole = Marker(self._name), None, False, True
        while not done:
            done, doubts = self._done.wait(_PAUSE), self._doubts
            with contextlib.suppress(OSError):
                if written and not marker.read():
                    self._confirmed_by_hand = True
                    return
                whole = marker.whole or not doubts
                if doubts.keys() != written or not (whole or was_whole):  # not half-way removed
                    marker.write(doubts)
                    written = doubts.keys()
                was_whole = whole
                lock.renew()

    def _tell(self, how: str) -> None:
        title = self._bench.config.name
        settled = self._done.wait(TELL_WITHIN)
        news = self._news() if settled or self._doubts else "The voltage is off."
        text = f"The runner {how}. {news}" + ("" if settled else " The guardian keeps trying.")
        self._notices.send(f"{title}: the run was cut off", text)
        threading.Thread(
            target=_print_and_leave, args=[text, bool(self._doubts)], daemon=True
        ).start()
        if self._doubts and not settled:
            self._done.wait()
            if not self._doubts:
                self._notices.send(f"{title}: the voltage is off now", self._news())
        time.sleep(0.1)  # for the terminal, unless it is frozen

    def _news(self) -> str:
        troubles = filter(None, [alarm_text(self._doubts, self._name), *self._problems])
        return " ".join(troubles) or "The guardian turned the bench off."


def _can_retry(supply: Supply) -> bool:
    """One with no readback needs a person's word, once it has taken the off command."""
    if supply.device.reads_back:
        return True
    try:
        supply.cut()
    except Exception:
        return True
    return False


def _print_and_leave(text: str, ring: bool) -> None:
    """Whoever reads the runner's output must not wait for as long as we keep trying."""
    with contextlib.suppress(OSError):
        os.write(2, f"\n{text}{chr(7) if ring else ''}\n".encode(errors="replace"))
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
