"""What a plan tells people: notices while it runs, and warnings at its end."""

from collections.abc import Sequence

from dustbench.data.actions import ActionKind
from dustbench.data.events import Paused
from dustbench.data.model import Event, EventKind
from dustbench.instruments.operator import Prompt
from dustbench.runtime.channel.notices import Notices
from dustbench.runtime.runner.listeners import Console, Listener

NOTIFY_AFTER = 2.0
"""Seconds for which a prompt waits before somebody is sent for."""


class News(Listener):
    """It listens to the plan's runs, for what needs a person."""

    def __init__(self, plan_name: str, addresses: Sequence[str]) -> None:
        self._name = plan_name
        self.notices = Notices(list(addresses))
        self.warnings: list[str] = []
        self._notified: Prompt | None = None

    def tell(self, console: Console, title: str, text: str) -> None:
        """What the plan gets over, but somebody should know."""
        self.warnings.append(text)
        console.say(text)
        self.notices.send(f"{self._name}: {title}", text)

    def event(self, event: Event) -> None:
        is_suspended = event.kind is EventKind.PAUSE and not Paused.of(event).asked
        if event.kind is EventKind.NOTICE or is_suspended:
            self.notices.send(self._name, event.text)

    def waiting(self, prompt: Prompt, seconds: float) -> None:
        is_new = prompt is not self._notified
        if seconds > NOTIFY_AFTER and is_new and prompt.kind is not ActionKind.CONSENT:
            self._notified = prompt
            self.notices.send(f"{self._name} is waiting for you", prompt.text)
