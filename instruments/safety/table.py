"""What is known of a supply, as a table. It is pure: it asks no instrument, clock or disk."""

import enum
from collections.abc import Iterable
from dataclasses import dataclass


class Voltage(enum.StrEnum):
    """What there is evidence for, of a bench's high voltage."""

    OFF = enum.auto()
    ON = enum.auto()
    UNKNOWN = enum.auto()


class Phase(enum.Enum):
    """Each value is the phase's line in the manual."""

    UNREAD = "It has not been read, and nothing on record says that it may be on."
    OFF = "It has read back safe, or a person has said that it is off."
    HELD = "It is off for a pause, and comes on again after that."
    STARTING = "It is being switched on."
    ON = "It has taken the on command."
    CUTTING = "It must go off, and has not yet taken the off command."
    DISCHARGING = "It has taken the off command, and has not yet read back safe."
    FOUND_ON = "It reads as live, although nobody here wants it on."
    UNKNOWN = "It may be on, and there is no evidence either way."


class Input(enum.Enum):
    """What can happen to a supply. Each value is the manual's word for it."""

    MARKED = "the marker names it"
    START = "it is to go on"
    REFUSED = "that is refused before on is sent"
    ON_TAKEN = "it takes on"
    CUT = "it is to go off"
    OFF_TAKEN = "it takes off"
    READS_SAFE = "it reads safe"
    READS_CHARGED = "it reads off but charged"
    READS_ON = "it reads on"
    NO_ANSWER = "it fails to answer, or another instrument does"
    GIVEN_UP = "off cannot be confirmed"
    VOUCHED = "a person says that it is off"
    HOLD = "its step waits"
    RELEASE = "its step is given up"


_P, _I = Phase, Input
MOVES: tuple[tuple[Input, tuple[Phase, ...], Phase], ...] = (
    # When this happens, a supply in one of these phases, goes to this one. Any other stays.
    (_I.MARKED, (_P.UNREAD,), _P.UNKNOWN),
    (_I.START, (_P.OFF, _P.HELD), _P.STARTING),
    (_I.REFUSED, (_P.STARTING, _P.CUTTING, _P.DISCHARGING, _P.UNKNOWN), _P.OFF),
    (_I.ON_TAKEN, (_P.STARTING,), _P.ON),
    (_I.CUT, (_P.STARTING, _P.ON), _P.CUTTING),
    (_I.OFF_TAKEN, (_P.CUTTING,), _P.DISCHARGING),
    (_I.READS_SAFE, (_P.UNREAD, _P.DISCHARGING, _P.FOUND_ON, _P.UNKNOWN), _P.OFF),
    (_I.READS_CHARGED, (_P.UNREAD, _P.OFF, _P.HELD, _P.UNKNOWN), _P.FOUND_ON),
    (_I.READS_ON, (_P.UNREAD, _P.OFF, _P.HELD, _P.UNKNOWN), _P.FOUND_ON),
    (_I.READS_ON, (_P.DISCHARGING,), _P.CUTTING),
    (_I.NO_ANSWER, (_P.ON, _P.CUTTING, _P.DISCHARGING, _P.FOUND_ON), _P.UNKNOWN),
    (_I.GIVEN_UP, (_P.UNREAD, _P.OFF, _P.HELD), _P.UNKNOWN),
    (_I.GIVEN_UP, (_P.CUTTING, _P.DISCHARGING, _P.FOUND_ON), _P.UNKNOWN),
    (_I.VOUCHED, (_P.UNREAD, _P.CUTTING, _P.DISCHARGING, _P.FOUND_ON, _P.UNKNOWN), _P.OFF),
    (_I.HOLD, (_P.OFF,), _P.HELD),
    (_I.RELEASE, (_P.HELD,), _P.OFF),
)
NEXT = {(phase, what): then for what, phases, then in MOVES for phase in phases}

CONFIRMED_OFF = frozenset({Phase.OFF, Phase.HELD})
SAFE = CONFIRMED_OFF | {Phase.UNREAD}
"""In any other phase the marker names the supply, and nobody is asked to touch the bench."""
WANTED_ON = frozenset({Phase.STARTING, Phase.ON})
IN_DOUBT = frozenset({Phase.FOUND_ON, Phase.UNKNOWN})
"""While any supply is in one of these, nothing is armed or switched on."""
_READINGS = frozenset({Input.READS_SAFE, Input.READS_CHARGED, Input.READS_ON})


@dataclass(frozen=True)
class Doubt:
    """A supply that may be on, as one process hands it to the next.

    Attributes:
        alarm: What to tell a person if nobody minds it.
        instrument: The identity of the one that may be on; empty if that is not known.
    """

    alarm: str
    instrument: str = ""


@dataclass(frozen=True)
class SupplyState:
    """Both texts last until the supply is safe.

    Attributes:
        instrument: The identity of the instrument that may be on; empty if that is not known.
        alarm: What to tell a person, once the supply has been unknown.
    """

    phase: Phase = Phase.UNREAD
    instrument: str = ""
    alarm: str = ""

    def is_another(self, instrument: str) -> bool:
        """Whether `instrument` is not the one that may be on, so that its word is worth nothing."""
        return bool(self.instrument) and instrument != self.instrument

    def after(self, what: Input, instrument: str = "", alarm: str = "") -> "SupplyState":
        """The state that follows. It is this very object if nothing changes.

        Args:
            what: What has happened.
            instrument: The identity of the instrument that was read, started or marked.
            alarm: What to tell a person, if the supply is unknown afterwards.
        """
        if what in _READINGS and self.is_another(instrument):
            what, instrument = Input.NO_ANSWER, ""
        phase = NEXT.get((self.phase, what), self.phase)
        if phase in SAFE:
            state = SupplyState(phase)
        else:
            is_news = phase is Phase.UNKNOWN and (what is Input.GIVEN_UP or not self.alarm)
            state = SupplyState(
                phase, self.instrument or instrument, alarm if is_news else self.alarm
            )
        return self if state == self else state


def voltage_of(phases: Iterable[Phase]) -> Voltage:
    """What is said of a bench whose supplies are in these phases."""
    live = set(phases) - SAFE
    if not live:
        return Voltage.OFF
    if live == {Phase.UNKNOWN}:
        return Voltage.UNKNOWN
    return Voltage.ON


def may_touch(phases: Iterable[Phase]) -> bool:
    """Whether a person may be asked to put their hands on the bench."""
    return SAFE.issuperset(phases)


def may_arm(phases: Iterable[Phase]) -> bool:
    """Whether the bench may be armed, or a supply of it switched on."""
    return IN_DOUBT.isdisjoint(phases)


def alarm_for(title: str) -> str:
    return (
        f"HIGH VOLTAGE MAY STILL BE ON: the {title} is not confirmed to be off. "
        "Switch it off by hand before touching anything."
    )
