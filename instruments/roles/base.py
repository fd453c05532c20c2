"""What all roles share."""

from typing import TYPE_CHECKING, ClassVar, cast

from pydantic import Field

from dustbench.data.errors import InputError
from dustbench.data.userfiles import Section
from dustbench.instruments.devices import Device
from dustbench.instruments.roles.context import Context

if TYPE_CHECKING:  # a driver that is used alone reads the table of roles, and needs no fits
    from dustbench.calibration.records import Calibration

CLOSED = "The bench is closed. Use it within its `with open_bench(…)` block."


class _Closed:
    """Stands where a device was, so that a role which was kept cannot open its port again."""

    def __getattr__(self, name: str) -> object:
        raise InputError(CLOSED)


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
        """Read it without energizing or moving anything.

        Returns:
            What was found, in words.
        """
        return "ready"

    def close(self) -> None:
        """Its bench has let go of the instruments for good."""
        self.device = cast(Device, _Closed())

    @property
    def by_hand(self) -> bool:
        return self.device.by_hand

    @property
    def needs_calibration(self) -> bool:
        return bool(self.settings.calibrated)
