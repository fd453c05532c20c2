"""What a prompt asks for, in a form that a program can act on.

A run file keeps a prompt's action as text, such as "wipe-panel" or "read:balance". Only this module
writes that text and takes it apart.
"""

import enum
from dataclasses import dataclass

_BEFORE_ROLE = ":"


class ActionKind(enum.StrEnum):
    """The kinds of thing that a person is asked to do. Each value is the word that is stored.

    A kind that names no role is a whole action, so it can be given wherever an action's text is.
    """

    # Working a role by hand. These name their role: see `of`.
    READ = "read"
    ZERO = "zero"
    SWITCH = "switch"
    RUN = "run"
    SUPPLY = "supply"
    MOVE = "move"
    SPIN = "spin"

    # Breaking and mending a simulated bench. These name a fault in the place of a role.
    FAULT = "fault"
    MEND = "mend"

    # Letting the run go on.
    CONSENT = "consent"
    WAIT = "wait"
    READY = "ready"
    CLOSE_DOOR = "door"

    # The panel, its dust and its air.
    WIPE_PANEL = "wipe-panel"
    MOUNT_PANEL = "mount-panel"
    TILT_PANEL = "tilt-panel"
    LOAD_DUST = "load-dust"
    SET_HUMIDITY = "set-humidity"

    # Light.
    MOUNT_MIRROR = "mount-mirror"
    TRIM_LED = "trim-led"
    LAMP_ON = "lamp-on"
    LIGHT_STANDARD = "light-standard"

    # Mass and charge.
    WEIGH_PANEL = "weigh-panel"
    WEIGH_INSERT = "weigh-insert"
    WEIGH_MASS = "weigh-mass"
    CUP_UNDER_SIEVE = "cup-under-sieve"
    INJECT_CHARGE = "inject-charge"
    TEST_PLATE = "test-plate"
    PROBE_VOLTAGE = "probe-voltage"

    # The microscope.
    PICTURE = "picture"
    ADJUST_MICROSCOPE = "adjust-microscope"
    CARRY_PANEL = "carry-panel"
    DUSTY_SAMPLE = "dusty-sample"
    DUSTY_SLIDE = "dusty-slide"
    BLANK_SLIDE = "blank-slide"
    MICROMETER = "micrometer"

    # The rotating electrode's glass.
    MOUNT_GLASS = "mount-glass"
    SPREAD_SAND = "spread-sand"
    WASH_GLASS = "wash-glass"
    SET_GAP = "set-gap"

    # Coupons.
    FETCH_COUPONS = "fetch-coupons"
    COUPON_MASS = "coupon-mass"
    COUPON_TRANSMITTANCE = "coupon-transmittance"
    COUPON_REFLECTANCE = "coupon-reflectance"

    def of(self, role: str) -> str:
        """The text for doing this to one role: `ActionKind.READ.of("hv")` is "read:hv"."""
        return f"{self.value}{_BEFORE_ROLE}{role}"


_NAMING_A_ROLE = {
    ActionKind.READ,
    ActionKind.ZERO,
    ActionKind.SWITCH,
    ActionKind.RUN,
    ActionKind.SUPPLY,
    ActionKind.MOVE,
    ActionKind.SPIN,
    ActionKind.FAULT,
    ActionKind.MEND,
}


@dataclass(frozen=True)
class Action:
    """An action's text, taken apart.

    Attributes:
        kind: What is to be done. It is None for no action, and for a word of a lab's own.
        role: The role that it is done to, or "" if it names none.
    """

    kind: ActionKind | None
    role: str = ""

    @classmethod
    def parse(cls, text: str) -> "Action":
        """Read the text of a prompt or of a run file. No text is refused."""
        word, _, role = text.partition(_BEFORE_ROLE)
        try:
            kind = ActionKind(word)
        except ValueError:
            return cls(None, role)
        if role and kind not in _NAMING_A_ROLE:
            return cls(None, role)
        return cls(kind, role)

    def works_a_role(self, kind: ActionKind) -> bool:
        """Whether it asks for this kind of thing to be done to some role."""
        return self.kind is kind and bool(self.role)
