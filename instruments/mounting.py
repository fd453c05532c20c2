"""What is in the panel's place, and what each panel has been through. No sensor sees either."""

import contextlib
import enum
import zlib
from datetime import datetime
from pathlib import Path
from typing import Self

from pydantic import BaseModel, Field, JsonValue, PrivateAttr

from dustbench.data.actions import ActionKind
from dustbench.data.files import write_atomically

HISTORY_KEPT = 50
_TAKE_PANEL_AWAY = (
    ActionKind.MOUNT_MIRROR,
    ActionKind.LIGHT_STANDARD,
    ActionKind.MOUNT_GLASS,
    ActionKind.WEIGH_PANEL,
    ActionKind.CARRY_PANEL,
    ActionKind.DUSTY_SAMPLE,
    ActionKind.DUSTY_SLIDE,
    ActionKind.BLANK_SLIDE,
    ActionKind.MICROMETER,
    ActionKind.COUPON_TRANSMITTANCE,
    ActionKind.COUPON_REFLECTANCE,
)


def panel_number(name: str) -> float:
    """A prompt's value for this panel, by which a simulated operator tells panels apart."""
    return float(zlib.crc32(name.encode()))


class Mounted(enum.StrEnum):
    UNKNOWN = enum.auto()
    PANEL = enum.auto()
    CUP = enum.auto()
    """Nothing, so that the sieve drops into the Faraday cup."""
    OTHER = enum.auto()


_AFTER: dict[str, Mounted] = {
    ActionKind.WIPE_PANEL: Mounted.PANEL,
    ActionKind.MOUNT_PANEL: Mounted.PANEL,
    ActionKind.CUP_UNDER_SIEVE: Mounted.CUP,
}
_AFTER |= dict.fromkeys(_TAKE_PANEL_AWAY, Mounted.OTHER)


class History(BaseModel):
    """The runs that dusted or cleaned a panel since `wiped`, which is None if no wipe was seen."""

    wiped: datetime | None = None
    count: int = 0
    runs: list[dict[str, JsonValue]] = []


class Mounting(BaseModel):
    """What the operator has confirmed at prompts. `panel` names the one that was mounted last.

    `dust` names what is in the sieve, and is None before any was used. `tilt` is in degrees.
    """

    mounted: Mounted = Mounted.UNKNOWN
    panel: str = ""
    dust: str | None = None
    tilt: float | None = None
    histories: dict[str, History] = {}
    seen: bool = Field(default=False, exclude=True)
    """Whether this process has asked about it, or said what it assumes."""
    fresh: bool = Field(default=False, exclude=True)
    """Whether it belongs to a new virtual world, in which nothing has run."""
    _file: Path | None = PrivateAttr(None)
    _running: dict[str, JsonValue] | None = PrivateAttr(None)

    @classmethod
    def load(cls, file: Path, *, keep: bool) -> Self:
        """A file that is missing or damaged knows nothing. With `keep`, changes are saved to it."""
        try:
            found = cls.model_validate_json(file.read_bytes())
        except (OSError, ValueError):
            found = cls()
        found._file = file if keep else None
        return found

    def holds(self, panel: str) -> bool:
        """Whether this panel is known to be in place. With no name, any panel will do."""
        return self.mounted is Mounted.PANEL and panel in ("", self.panel)

    def start_with(self, panel: str) -> None:
        """For a fresh virtual world, in which the panel that the first run names is in place."""
        self.mounted, self.panel, self.fresh = Mounted.PANEL, panel, False

    def history(self, panel: str) -> History:
        return self.histories.setdefault(panel or self.panel, History())

    def asking(self, action: str) -> None:
        """From now until it is answered, the operator may or may not have done it."""
        if action in _AFTER:
            self.forget()

    def forget(self) -> None:
        self.mounted = Mounted.UNKNOWN
        self._save()

    def done(self, action: str, panel: str, when: datetime) -> None:
        """`panel` is the name that the run gives it, if any."""
        if action not in _AFTER:
            return
        self.mounted, self.seen = _AFTER[action], True
        if self.mounted is Mounted.PANEL:
            self.panel = panel
        if action == ActionKind.WIPE_PANEL:
            self.histories[self.panel] = History(wiped=when)
            if self._running is not None:  # what it does from here on counts
                self.note_run(self.panel, self._running)
        self._save()

    def note(self, **confirmed: str | float | None) -> None:
        """Keep the `dust` or the `tilt`."""
        for name, value in confirmed.items():
            setattr(self, name, value)
        self._save()

    def note_run(self, panel: str, facts: dict[str, JsonValue]) -> None:
        """Add a run to a panel's history. If it is the last one there, it is brought up to date."""
        history = self.history(panel)
        self._running = facts if facts["status"] == "running" else None
        last = history.runs[-1] if history.runs else {}
        if (last.get("run"), last.get("started")) == (facts["run"], facts["started"]):
            history.runs[-1] = facts
        else:
            history.count, history.runs = history.count + 1, [*history.runs, facts][-HISTORY_KEPT:]
        self._save()

    def _save(self) -> None:
        if self._file is None:
            return
        try:
            self._file.parent.mkdir(exist_ok=True)
            write_atomically(self._file, self.model_dump_json(indent=1), durable=True)
        except OSError:
            with contextlib.suppress(OSError):  # to know nothing is better than to be wrong
                self._file.unlink()
