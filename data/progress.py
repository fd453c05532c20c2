"""Where a run stands, from its events alone. The terminal, `status` and replay all use this."""

from dataclasses import dataclass, field

from dustbench.data.events import Step, Switched
from dustbench.data.model import Event, EventKind


@dataclass
class Progress:
    step: str = ""
    cycle: str = ""
    prompt: str = ""
    held: str = ""
    supplies_on: set[str] = field(default_factory=set)
    _since: float = 0.0
    _remaining: float | None = None

    def update(self, event: Event) -> None:
        if event.kind is EventKind.STEP:
            self.step, self._since, self.held = event.text, event.time, ""
            self.prompt = ""
            step = Step.of(event)
            self._remaining = step.remaining
            self.cycle = f"{step.word} {step.cycle} of {step.cycles}" if step.cycle else ""
        elif event.kind in (EventKind.PROMPT, EventKind.ANSWER):
            self.prompt = event.text if event.kind is EventKind.PROMPT else ""
        elif event.kind in (EventKind.PAUSE, EventKind.RESUME):
            self.held = event.text if event.kind is EventKind.PAUSE else ""
            self.prompt = ""
        elif event.kind is EventKind.HV:
            supply = Switched.of(event)
            if supply.on:
                self.supplies_on.add(supply.role)
            else:
                self.supplies_on.discard(supply.role)
        elif event.kind is EventKind.CONTINUED:
            self.supplies_on, self.prompt, self.held = set(), "", ""

    @property
    def energized(self) -> bool:
        """Whether any supply is on."""
        return bool(self.supplies_on)

    @property
    def text(self) -> str:
        return " · ".join(filter(None, (self.cycle, self.held or self.step)))

    def time_left(self, now: float) -> float | None:
        if self._remaining is None:
            return None
        return max(self._remaining - (0 if self.held or self.prompt else now - self._since), 0.0)


def duration_text(seconds: float) -> str:
    """Such as "45 s", "12 min 30 s" or "3 d 4 h"."""
    whole = round(seconds)
    for large, small, names in ((86400, 3600, "d h"), (3600, 60, "h min"), (60, 1, "min s")):
        if whole >= large:
            parts = zip((whole // large, whole % large // small), names.split(), strict=True)
            return " ".join(f"{count} {name}" for count, name in parts if count)
    return f"{whole} s"
