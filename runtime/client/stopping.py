"""The one way to stop a bench from outside, for `stop`, `bench off` and the window's button.

1. Its runner is told. One that is deaf while a voltage may be on is killed, and its guardian acts.
2. It is given time to turn off.
3. If no runner is left to do that, the supplies are taken over: see `taking_over`.

Nothing slow is imported here, since `stop` waits for it.
"""

import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from dustbench.data.errors import DustbenchError
from dustbench.runtime.channel.marker import read_alarm
from dustbench.runtime.channel.messages import Command, Message, RunnerStatus, Voltage
from dustbench.runtime.channel.remote import Remote, status_of
from dustbench.runtime.client.finding import runners_of

TO_HEAR = 0.45
"""Seconds for a runner whose voltage may be on to take a stop, before it is killed."""
TO_OBEY = 1.5
"""Seconds for a runner to take a stop, where it would otherwise be overruled."""
TO_LEAVE = 8.0
"""Seconds for a runner that has turned off to save its run and go."""
TO_SETTLE = 10.0
"""Seconds for which a runner's answer to a command is waited for."""
_POLL = 0.01


def is_settled(now: RunnerStatus) -> bool:
    """The voltage is off, or the runner has done what it can and needs a person."""
    return now.hv is Voltage.OFF or bool(now.alarm or (now.question and now.question.urgent))


class Order:
    """A message on its way to one runner.

    Attributes:
        error: Why it could not be sent, if it could not.
    """

    def __init__(self, remote: Remote, message: Message) -> None:
        self.remote = remote
        self.error: DustbenchError | None = None
        self._sent: list[Path] = []
        try:
            self._sent = remote.send(message)
        except DustbenchError as error:
            self.error = error

    @property
    def taken(self) -> bool:
        return self.remote.has_taken(self._sent)

    def obeyed(self, within: float, done: Callable[[RunnerStatus], bool] | None = None) -> bool:
        """Wait until the runner has gone, or has taken it and has a status that is `done`."""
        end = time.monotonic() + within
        while self.remote.alive:
            if self.taken and (done is None or done(self.remote.status())):
                return True
            if self.error is not None or time.monotonic() > end:
                return False
            time.sleep(_POLL)
        return True

    def kill(self) -> None:
        self.remote.kill()
        end = time.monotonic() + 1.0
        while self.remote.alive and time.monotonic() < end:
            time.sleep(_POLL)


def tell_to_stop(runners: Iterable[Remote], command: Command = Command.STOP) -> list[Order]:
    """Step 1, for all at once, so that one which is deaf does not hold up the others."""
    orders: dict[int, Order] = {}

    def tell(place: int, remote: Remote) -> None:
        order = orders[place] = Order(remote, Message(command))
        if not order.obeyed(TO_HEAR) and read_alarm(remote.bench):
            order.kill()

    threads = [threading.Thread(target=tell, args=each, daemon=True) for each in enumerate(runners)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return [orders[place] for place in sorted(orders)]


def see_stopped(
    orders: list[Order], benches: Iterable[str], take_over: Callable[[str], object]
) -> list[Order]:
    """Steps 2 and 3. Returns the orders that were not obeyed.

    Args:
        orders: From `tell_to_stop`.
        benches: Those that must end up off.
        take_over: Called with each of them that has no runner, and whose voltage is unknown.
    """
    disobeyed = [order for order in orders if not order.obeyed(TO_SETTLE, is_settled)]
    for bench in benches:
        if not runners_of(bench) and status_of(bench, None).hv is Voltage.UNKNOWN:
            take_over(bench)
    return disobeyed


def stop_or_overrule(bench: str, take_over: Callable[[str], object]) -> None:
    """For the emergency button: unless a runner takes the stop at once, `take_over` is called."""
    orders = tell_to_stop(runners_of(bench))
    heeded = all(order.obeyed(TO_OBEY) and order.remote.alive for order in orders)
    if not (orders and heeded):
        take_over(bench)


def dismiss_runners(bench: str) -> None:
    """Have whoever holds the bench let go of it, in order if that is quick."""
    for order in tell_to_stop(runners_of(bench), Command.QUIT):
        is_off = order.obeyed(TO_OBEY, lambda now: now.hv is Voltage.OFF)
        if not (is_off and order.obeyed(TO_LEAVE, lambda now: False)):
            order.kill()
