"""Telling an absent researcher, through Apprise. Its addresses are secrets, and are never shown."""

import importlib.util
import logging
import threading
import warnings
from collections.abc import Sequence

from dustbench.data.errors import InputError

_PATIENCE = 20.0


def check_addresses(addresses: Sequence[str]) -> None:
    if not addresses:
        return
    if importlib.util.find_spec("apprise") is None:
        raise InputError("Notices need Apprise. Install it with: pip install apprise")
    for number, address in enumerate(addresses, 1):
        with warnings.catch_warnings(action="ignore"):  # as it loads its hundred plug-ins
            known = _deliver([address], "", "", send=False)
        if not known:
            raise InputError(f"Notice address number {number} is not one that Apprise knows.")


def _deliver(addresses: Sequence[str], title: str, body: str, *, send: bool = True) -> bool:
    for name in ("apprise", "urllib3"):  # their logs quote the address
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        import apprise

        sender = apprise.Apprise()
        known = all(sender.add(address) for address in addresses)
        text = apprise.NotifyFormat.TEXT
        return known and (not send or bool(sender.notify(body, title, body_format=text)))
    except Exception:
        return False


class Notices:
    """Sends from threads, so that a slow or failed notice never harms a run."""

    def __init__(self, addresses: Sequence[str]) -> None:
        self._addresses = list(addresses)
        self._threads: list[threading.Thread] = []
        self.failures = 0

    def send(self, title: str, body: str) -> None:
        def deliver() -> None:
            self.failures += not _deliver(self._addresses, f"dustbench: {title}", body)

        if self._addresses:
            self._threads = [thread for thread in self._threads if thread.is_alive()]
            self._threads.append(threading.Thread(target=deliver, daemon=True))
            self._threads[-1].start()

    def close(self) -> None:
        for thread in self._threads:
            thread.join(_PATIENCE / len(self._threads))
            self.failures += thread.is_alive()
