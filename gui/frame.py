"""What is always in view, below the band: the readouts and the prompt."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from PyQt6.QtCore import QEvent, QObject
from PyQt6.QtGui import QHideEvent
from PyQt6.QtWidgets import QFrame, QLabel, QLineEdit, QPlainTextEdit, QPushButton, QWidget

from dustbench.data.progress import duration_text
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

MOST_READOUTS = 7
STALE_AFTER = 3.0
"""Seconds, or for a slow log two and a half of its periods, after which a readout shows its age."""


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
            f"{self.value:#.3g}".removesuffix(".")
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


class Readouts(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._layout = row()
        self._tiles: dict[str, QLabel] = {}
        self.headings: dict[str, QLabel] = {}
        self.setLayout(self._layout)
        self.setFixedHeight(62)
        self.hide()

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


def _is_being_typed_in(widget: QWidget | None) -> bool:
    if widget is None or not widget.isVisible():
        return False
    if isinstance(widget, QLineEdit):
        return isinstance(widget.parent(), Card) or (widget.isModified() and bool(widget.text()))
    return isinstance(widget, QPlainTextEdit) and not widget.isReadOnly()


class Card(QFrame):
    """A question in the window's own layout, so that it can never cover the off button."""

    def __init__(self) -> None:
        super().__init__()
        self.text, self.refusal = label(look="question", wrap=True), label(look="bad", wrap=True)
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
        choices: Mapping[str, Callable[[], object]],
        *,
        unit: str | None = None,
        refusal: str = "",
    ) -> None:
        """With a `unit`, even an empty one, there is a field to type in.

        That takes the keyboard, unless something else is half typed: its end is no answer to this.
        """
        self._release_keyboard()
        self.text.setText(text[:400])
        show_text(self.refusal, refusal[:200])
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
            QObject.installEventFilter(each, self)
            self._choices.addWidget(each)
        self.show()
        if not _is_being_typed_in(self._focused):
            self.take_keyboard()

    @property
    def _focused(self) -> QWidget | None:
        return (self.window() or self).focusWidget()

    def take_keyboard(self) -> None:
        if self.field.isVisible():
            self.field.setFocus()

    def _release_keyboard(self) -> None:
        """Qt would hand it to the next button or field, where a late key would do harm."""
        if (focused := self._focused) is not None and QWidget.isAncestorOf(self, focused):
            focused.clearFocus()

    def hideEvent(self, event: QHideEvent | None) -> None:
        if event is not None and not event.spontaneous():
            self._release_keyboard()

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        """The second half of a double click would answer the next question unread."""
        return event is not None and event.type() == QEvent.Type.MouseButtonDblClick
