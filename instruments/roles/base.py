"""What all roles share."""

import contextlib
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

from pydantic import Field, JsonValue

from dustbench.calibration.records import Calibration
from dustbench.data.errors import DustbenchError
from dustbench.data.model import EventKind, Stream
from dustbench.data.storage.recorder import Recorder
from dustbench.data.userfiles import Section
from dustbench.instruments.clock import Clock
from dustbench.instruments.devices import Device
from dustbench.instruments.operator import PANEL_MOUNTED, Operator, Prompt
from dustbench.instruments.roles.safety import Safety


@dataclass
class Context:
    """A role's surroundings. Between runs there is no recorder.

    `panel_mounted` is None until the panel has been moved at a prompt, or assumed in place.
    """

    clock: Clock
    safety: Safety
    operator: Operator | None = None
    recorder: Recorder | None = None
    readouts: dict[str, tuple[float | None, str]] = field(default_factory=dict)
    panel_mounted: bool | None = None

    def event(self, kind: EventKind, text: str, /, **details: JsonValue) -> None:
        if (recorder := self.recorder) is not None:
            recorder.event(kind, text, **details)

    def row(self, stream: Stream, /, **values: float | str | None) -> None:
        if (recorder := self.recorder) is not None:
            recorder.row(stream, **values)

    def wait(self, seconds: float) -> None:
        """Wait, but raise as soon as the bench is stopped or trips."""
        self.clock.sleep(seconds, self.safety.halted)
        self.safety.check()

    def ask(self, prompt: Prompt) -> str:
        if not prompt.urgent:
            self.safety.check()
        if prompt.touch:
            self.safety.require_safe_to_touch()
        if self.operator is None:
            raise DustbenchError(f"Nobody is there to answer: {prompt.text}")
        self._note(EventKind.PROMPT, prompt.text, prompt)
        answer = self.operator.answer(prompt)
        self._note(EventKind.ANSWER, answer or "Done.", prompt)
        self.follow(prompt.action)
        return answer

    def follow(self, action: str) -> None:
        """Take in that a prompt's action was done."""
        self.panel_mounted = PANEL_MOUNTED.get(action, self.panel_mounted)

    def _note(self, kind: EventKind, text: str, prompt: Prompt) -> None:
        try:
            self.event(kind, text, action=prompt.action)
        except DustbenchError:
            if not prompt.urgent:  # "switch it off" must be asked on a full disk too
                raise


def cut_in(lock: "threading.RLock", off: Callable[[], None]) -> None:
    """Send `off` now, and again after a command that is under way, which might undo it."""
    if not lock.acquire(blocking=False):
        with contextlib.suppress(DustbenchError):
            off()
        lock.acquire()
    try:
        off()
    finally:
        lock.release()


class RoleSettings(Section):
    channel: int = Field(-1, ge=-1, le=15)
    calibrated: bool | None = None


class Role:
    """`instrument` names what fills it; roles on one instrument share the name."""

    Settings: ClassVar[type[RoleSettings]] = RoleSettings
    needs: ClassVar[type[Device]]

    def __init__(
        self, name: str, instrument: str, device: Device, settings: RoleSettings, context: Context
    ) -> None:
        self.name, self.instrument = name, instrument
        self.device, self.settings, self.context = device, settings, context
        self.label = name.replace("_", " ")
        self.calibration: Calibration | None = None
        self.unit = ""
        self.join()

    def join(self) -> None:
        """Take its place on the bench, without talking to the instrument."""

    def prepare(self) -> None:
        """Make ready for a run."""

    def inspect(self) -> str:
        """Read it without energizing or moving anything, and say what was found."""
        return "ready"

    @property
    def by_hand(self) -> bool:
        return self.device.by_hand

    @property
    def needs_calibration(self) -> bool:
        return bool(self.settings.calibrated)
