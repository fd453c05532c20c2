"""The form in which a role is described. The roles themselves are in `table.py`."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field

from dustbench.instruments.roles.actuators import Camera, Stage, Switch
from dustbench.instruments.roles.base import Role
from dustbench.instruments.roles.meters import Door, Meter
from dustbench.instruments.roles.supply import Supply


class Kind(enum.Enum):
    """What a role does, whichever class does it."""

    SENSOR = enum.auto()
    DOOR = enum.auto()
    SWITCH = enum.auto()
    SUPPLY = enum.auto()
    STAGE = enum.auto()
    CAMERA = enum.auto()


_KINDS: dict[type[Role], Kind] = {
    Door: Kind.DOOR,
    Meter: Kind.SENSOR,
    Switch: Kind.SWITCH,
    Supply: Kind.SUPPLY,
    Stage: Kind.STAGE,
    Camera: Kind.CAMERA,
}


@dataclass(frozen=True)
class Virtual:
    """How the virtual bench fills a role. It names drivers, since no role imports an emulator.

    Attributes:
        model: The driver whose emulator fills it. With "", it is there only if it is asked for.
        keys: What its table of the bench file holds, whichever model fills it. A `scale` is that
            of the world's signal for the role, and does not apply to a person.
        same_as: The role that gives its readings, if the world does not tell the two apart.
    """

    model: str = ""
    keys: Mapping[str, object] = field(default_factory=dict)
    same_as: str = ""


@dataclass(frozen=True)
class ByHand:
    """What is special about a role when a person fills it.

    Attributes:
        needs_voltage_off: False if it is worked at a supply's own panel, away from the electrodes.
        least_percent: The lowest reading in % that is believed. Less is a fraction, typed by mistake.
    """

    needs_voltage_off: bool = True
    least_percent: float = 0.0


@dataclass(frozen=True)
class OnDashboard:
    """A role's readout on the dashboard, between runs.

    Attributes:
        place: Readouts stand in this order, from the left.
        heading: The words above it.
    """

    place: int
    heading: str


@dataclass(frozen=True)
class RoleSpec:
    """All that the program knows of one role.

    Attributes:
        name: Its name in a bench file, as in `[roles.NAME]`.
        role: The class that a procedure works with. That settles its kind, its unit and its keys.
            The device that the class `needs` settles the `properties` by which somebody else's
            class can fill it.
        purpose: What it is, as part of a sentence.
        own_title: What prompts call it, if that is not simply its name.
        calibration: The procedure of ours that calibrates it, if there is one.
        virtual: How the virtual bench fills it.
        by_hand: What is special when a person fills it.
        readout: Its readout on the dashboard, if it has one.
        daq_terminal: Its number among the virtual DAQ's analogue inputs, or among its digital
            lines for a switch or the door. With None, no DAQ can fill it.
        on_voltmeter: Whether a voltmeter can fill it, as well as a DAQ.
        monitor_of: The supply whose amplifier's monitor output it reads.
        enables: The supply whose own interlock input it drives.
        keeps_the_air: Whether it goes on working while a run waits for the humidity.
    """

    name: str
    role: type[Role]
    purpose: str
    own_title: str = ""
    calibration: str = ""
    virtual: Virtual = Virtual()
    by_hand: ByHand = ByHand()
    readout: OnDashboard | None = None
    daq_terminal: int | None = None
    on_voltmeter: bool = False
    monitor_of: str = ""
    enables: str = ""
    keeps_the_air: bool = False

    @property
    def title(self) -> str:
        """What a prompt calls it, after "the"."""
        return self.own_title or self.name.replace("_", " ")

    @property
    def kind(self) -> Kind:
        """That of the nearest class that its own is built on."""
        return next(_KINDS[base] for base in self.role.__mro__ if base in _KINDS)

    @property
    def unit(self) -> str | None:
        """The unit that it reads in. None if it reads nothing, or reads in its instrument's unit."""
        if issubclass(self.role, Meter):
            return self.role.fixed_unit
        return None
