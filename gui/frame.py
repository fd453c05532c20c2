"""What is always in view: the bench, the high voltage, the readouts and the prompt."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from PyQt6.QtWidgets import QFrame, QLabel, QLineEdit, QPushButton, QWidget

from dustbench.analysis.core.progress import duration_text
from dustbench.data.run import Run
from dustbench.data.units import pretty
from dustbench.gui.widgets import (
    Elided,
    button,
    clear,
    column,
    label,
    panel,
    row,
    show_text,
    styled,
)
from dustbench.runtime.channel.messages import Voltage

MOST_READOUTS = 7
STALE_AFTER = 3.0
"""Seconds, or for a slow log two and a half of its periods, after which a readout shows its age."""
HV_STATES = {
    Voltage.ON: ("⚡ HIGH VOLTAGE ON", "hv-on"),
    Voltage.OFF: ("HV is off", "hv-off"),
    Voltage.UNKNOWN: ("HV state unknown", "hv-unknown"),
}


@dataclass(frozen=True)
class Readout:
    """`age` is the seconds since it was read, and `period` those between its readings."""

    title: str
    value: float | None
    unit: str
    age: float = 0.0
    period: float = 0.0

    @property
    def stale(self) -> bool:
        return self.age > max(STALE_AFTER, 2.5 * self.period)

    @property
    def heading(self) -> str:
        return f"{duration_text(self.age)} ago · {self.title}" if self.stale else self.title

    @property
    def coarse(self) -> bool:
        """A supply's readback, whose fractions of a volt are only noise."""
        return self.unit == "V" and self.title.startswith(("Phase", "EDS", "HV"))

    @property
    def text(self) -> str:
        if self.value is None or not math.isfinite(self.value):
            return "—"
        places = {"%": 1, "degC": 1, "g": 4, "lx": 0, "W/m^2": 0}.get(self.unit)
        if places is None and (abs(self.value) >= 100 or self.coarse):
            places = 0
        number = (
            f"{self.value:.3g}"
            if places is None or abs(self.value) > 1e7
            else f"{self.value:.{places}f}"
        )
        return f"{number} {pretty(self.unit)}"


def readouts_of(run: Run, now: float) -> list[Readout]:
    """The last value of each logged quantity, `now` seconds after the run's start."""
    readouts = []
    for name, stream in run.layout.items():
        times = run.times(name)[-10:]
        if not (stream.log and len(times)):
            continue
        age, period = now - times[-1], float(np.median(np.diff(times))) if len(times) > 1 else 0.0
        readouts += [
            Readout(each.title, float(run.columns[name][each.name][-1]), each.unit, age, period)
            for each in stream.columns
            if not each.text
        ]
    return readouts


class TopBar(QWidget):
    """Without `hv_off`, as in replay, there is no button that could command anything."""

    def __init__(self, hv_off: Callable[[], None] | None) -> None:
        super().__init__()
        self.name, self.banner, self.indicator = Elided("title"), label(look="banner"), label()
        self.indicator.setMinimumHeight(50)
        layout = row(self.name, self.banner, self.indicator, grow=[0], gap=12)
        self.off_button = button("HV OFF  (Esc)", hv_off, "emergency") if hv_off else None
        if self.off_button is not None:
            layout.addWidget(self.off_button)
        self.setLayout(layout)

    def show_state(self, name: str, banners: Sequence[str], voltage: Voltage) -> None:
        self.name.setText(name)
        show_text(self.banner, "  ·  ".join(banners))
        text, look = HV_STATES[voltage]
        styled(self.indicator, look).setText(text)


class Readouts(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._layout = row()
        self._tiles: dict[str, QLabel] = {}
        self.headings: dict[str, QLabel] = {}
        self.setLayout(self._layout)
        self.setFixedHeight(62)

    def show_values(self, readouts: Sequence[Readout]) -> None:
        shown = {readout.title: readout for readout in readouts[:MOST_READOUTS]}
        if list(shown) != list(self._tiles):
            clear(self._layout)
            self._tiles = {title: Elided("readout") for title in shown}
            self.headings = {title: Elided("faint") for title in shown}
            for title, value in self._tiles.items():
                tile = column(self.headings[title], value, margin=7, gap=0)
                self._layout.addWidget(panel(tile, "card"), 1)
        self.setVisible(bool(shown))
        for title, readout in shown.items():
            self.headings[title].setText(readout.heading)
            look = "stale-readout" if readout.stale else "readout"
            styled(self._tiles[title], look).setText(readout.text)

    @property
    def texts(self) -> dict[str, str]:
        return {title: tile.text() for title, tile in self._tiles.items()}


class Card(QFrame):
    """A question in the window's own layout, so that it can never cover HV OFF."""

    def __init__(self) -> None:
        super().__init__()
        self.text, self.refusal = label(look="question", wrap=True), label(look="bad")
        self.field, self._unit = QLineEdit(), label(look="question")
        self.field.setFixedSize(190, 46)
        self.field.returnPressed.connect(lambda: self.buttons[0].click())
        self._choices = row()
        self.buttons: list[QPushButton] = []
        words = column(self.text, self.refusal, gap=2)
        self.setLayout(row(words, self.field, self._unit, self._choices, grow=[0], margin=12))
        styled(self, "prompt").hide()

    def ask(
        self,
        text: str,
        choices: dict[str, Callable[[], object]],
        *,
        unit: str | None = None,
        refusal: str = "",
    ) -> None:
        """With a `unit`, even an empty one, there is a field to type in."""
        self.text.setText(text[:400])
        show_text(self.refusal, refusal[:150])
        show_text(self._unit, pretty(unit or ""))
        self.field.setVisible(unit is not None)
        self.field.clear()
        clear(self._choices)
        self.buttons = [
            button(name, action, "" if n else "primary")
            for n, (name, action) in enumerate(choices.items())
        ]
        for each in self.buttons:
            each.setMinimumSize(130, 48)
            self._choices.addWidget(each)
        self.show()
        if unit is not None:
            self.field.setFocus()
