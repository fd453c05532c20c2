"""The band across the window, which says from across the room what the high voltage is doing."""

import enum
from collections.abc import Callable, Sequence

from PyQt6.QtWidgets import QFrame, QSizePolicy

from dustbench.gui.widgets import button, label, row, show_text, styled, tip
from dustbench.runtime.channel.messages import (
    FRESH_FOR,
    RunnerStatus,
    State,
    Voltage,
    not_monitored,
)


class BandState(enum.Enum):
    OFF = "HV OFF"
    UNMONITORED = "HV NOT MONITORED"
    ARMED = "HV ARMED"
    ON = "⚡ HV ON"
    TRIPPED = "HV TRIPPED"
    UNKNOWN = "HV UNKNOWN"
    NO_BENCH = "No bench yet"


def band_state(
    voltage: Voltage, *, armed: bool, tripped: bool, unmonitored: bool = False
) -> BandState:
    """Armed and tripped are kinds of off, so neither can hide a voltage that is or may be on."""
    if voltage is Voltage.ON:
        return BandState.ON
    if voltage is Voltage.UNKNOWN:
        return BandState.UNKNOWN
    if tripped:
        return BandState.TRIPPED
    if armed:
        return BandState.ARMED
    return BandState.UNMONITORED if unmonitored else BandState.OFF


def while_off(status: RunnerStatus) -> str:
    """What there is to say of a bench that has no voltage on, beside the band's state."""
    words = [status.trip]
    if status.armed and not status.trip:
        words.append(_while_armed(status))
    if status.unmonitored:
        words.append(not_monitored(status.unmonitored))
    return " ".join(filter(None, words))


def _while_armed(status: RunnerStatus) -> str:
    question = status.question
    if status.state is State.STOPPING:
        return "It is off now, and the run is ending."
    if question is not None and question.touch:
        button = "Done" if question.unit is None and not question.words else "Enter"
        return f"It is held off until you press {button}."
    if status.paused:
        return "It is held off until you press Resume."
    return "It is off now, and may come on at any moment."


def _fresh_readout(status: RunnerStatus, role: str) -> float | None:
    value, _, age = status.readouts.get(role, (None, "", 0.0))
    return value if age + status.age < FRESH_FOR else None


def volts_of(status: RunnerStatus, safe_voltage: float) -> float | None:
    """The highest that a supply has just read back.

    One that looks safe is left out: it may be another supply's, or from before the ramp.
    """
    readings = [_fresh_readout(status, role) for role in ("eds", "hv")]
    return max((each for each in readings if each and each > safe_voltage), default=None)


def door_text(status: RunnerStatus) -> str:
    """In a run, the door is read only while a voltage is on."""
    reading = _fresh_readout(status, "door")
    if reading is None:
        return "Door not read"
    return "DOOR OPEN" if reading else "Door closed"


class Band(QFrame):
    """Without `hv_off`, as in replay, there is no button that could command anything."""

    def __init__(
        self, hv_off: Callable[[], None] | None, dismiss_trip: Callable[[], None] | None = None
    ) -> None:
        super().__init__()
        self.state = BandState.UNKNOWN
        self.indicator, self.door, self.banner = label(), label(), label(look="banner")
        self.detail = label(wrap=True)
        self.detail.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.banner.setFixedHeight(36)
        layout = row(self.indicator, self.detail, self.door, self.banner, grow=[1], gap=18)
        layout.setContentsMargins(16, 3, 8, 3)
        self.seen_button = button("I have seen it", dismiss_trip) if dismiss_trip else None
        if self.seen_button is not None:
            layout.insertWidget(2, self.seen_button)
            self.seen_button.hide()
        self.off_button = button("Switch off now  (Esc)", hv_off, "emergency") if hv_off else None
        if self.off_button is not None:
            layout.addWidget(self.off_button)
        self.setLayout(layout)
        self.setFixedHeight(66)

    def show_state(
        self,
        state: BandState,
        detail: str,
        banners: Sequence[str],
        *,
        volts: float | None = None,
        door: str = "",
    ) -> None:
        self.state, ink = state, "-on" if state is BandState.ON else ""
        level = f"  {volts:.0f} V" if state is BandState.ON and volts is not None else ""
        styled(self, f"band-{state.name.lower()}")
        styled(self.indicator, f"state{ink}").setText(state.value + level)
        styled(self.detail, f"detail{ink}").setText(detail[:300])
        self.detail.setToolTip(tip(detail))
        show_text(styled(self.door, f"door{ink}"), door)
        if self.seen_button is not None:
            self.seen_button.setVisible(state is BandState.TRIPPED)
        show_text(self.banner, "  ·  ".join(banners))
