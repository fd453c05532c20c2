"""What all roles share."""

import contextlib
import threading
from collections.abc import Callable
from typing import ClassVar

from pydantic import Field

from dustbench.calibration.records import Calibration
from dustbench.data.errors import DustbenchError
from dustbench.data.userfiles import Section
from dustbench.instruments.devices import Device
from dustbench.instruments.roles.context import Context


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
        self.prepared = False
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
