"""Small building blocks. Every label made here shows its text as text, never as HTML."""

import html
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

from PyQt6.QtCore import QAbstractTableModel, QModelIndex, Qt, pyqtBoundSignal
from PyQt6.QtGui import QFontDatabase, QPainter, QPaintEvent, QWheelEvent
from PyQt6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QLineEdit,
    QPlainTextEdit,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QTableView,
    QVBoxLayout,
    QWidget,
)

W = TypeVar("W", bound=QWidget)
Item = QWidget | QLayout | None
"""In a row or column, None is a stretch."""
Ask = Callable[[str, Mapping[str, Callable[[], object]]], None]
"""Puts a question to the user, with what each answer does."""


def styled(widget: W, look: str) -> W:
    if widget.property("look") != look:
        widget.setProperty("look", look)
        if (style := widget.style()) is not None:
            style.unpolish(widget)
            style.polish(widget)
    return widget


def label(text: str = "", look: str = "", *, wrap: bool = False) -> QLabel:
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setWordWrap(wrap)
    made.setText(text)
    return styled(made, look)


def show_text(target: QLabel, text: str) -> None:
    """Set a label that takes no room while it is empty."""
    target.setText(text)
    target.setVisible(bool(text))


def tip(text: str) -> str:
    return f"<p>{html.escape(text)}</p>" if text else ""


class Elided(QLabel):
    """One line that never widens the window: too long a text ends in an ellipsis."""

    def __init__(self, look: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        styled(self, look)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        QPainter(self).drawText(self.rect(), self.alignment(), text)


def button(text: str, action: Callable[[], object], look: str = "") -> QPushButton:
    made = styled(QPushButton(text), look)
    made.clicked.connect(lambda: action())
    return made


class Menu(QComboBox):
    """A list to choose from. The wheel scrolls the page, never the choice, and no entry is cut."""

    def __init__(self, entries: Iterable[str] = ()) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMaxVisibleItems(24)
        self.addItems(entries)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is not None:
            event.ignore()

    def showPopup(self) -> None:
        if (view := self.view()) is not None:
            view.setMinimumWidth(view.sizeHintForColumn(0) + 30)
        super().showPopup()

    def offer(self, entries: Iterable[str], chosen: str | None = None) -> None:
        """Replace the entries without a signal. The choice stays, if it is still among them."""
        chosen = self.currentText() if chosen is None else chosen
        self.blockSignals(True)
        self.clear()
        self.addItems(entries)
        self.setCurrentText(chosen)
        self.blockSignals(False)

    def narrow(self) -> "Menu":
        """Let it be narrower than its longest entry."""
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)
        return self


def entry(hint: str = "", text: str = "") -> QLineEdit:
    made = QLineEdit(text)
    made.setPlaceholderText(hint)
    return made


def code_editor() -> QPlainTextEdit:
    editor, font = QPlainTextEdit(), QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
    font.setPixelSize(13)
    editor.setFont(font)
    return editor


def report_box(height: int) -> QPlainTextEdit:
    """Text of any length, which can be read whole and copied, and moves nothing as it grows."""
    box = QPlainTextEdit()
    box.setReadOnly(True)
    box.setFixedHeight(height)
    return box


def _fill(
    layout: QBoxLayout, items: Sequence[Item], grow: Sequence[int], margin: int, gap: int
) -> None:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(gap)
    for place, item in enumerate(items):
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item, int(place in grow))
        else:
            layout.addWidget(item, int(place in grow))


def row(*items: Item, grow: Sequence[int] = (), margin: int = 0, gap: int = 8) -> QHBoxLayout:
    _fill(layout := QHBoxLayout(), items, grow, margin, gap)
    return layout


def column(*items: Item, grow: Sequence[int] = (), margin: int = 0, gap: int = 8) -> QVBoxLayout:
    _fill(layout := QVBoxLayout(), items, grow, margin, gap)
    return layout


def panel(layout: QLayout, look: str = "") -> QFrame:
    made = styled(QFrame(), look)
    made.setLayout(layout)
    return made


def card(title: str, *items: Item, grow: Sequence[int] = ()) -> QFrame:
    """`grow` counts from the first of `items`."""
    growing = [place + 1 for place in grow]
    return panel(column(label(title, "strong"), *items, grow=growing, margin=10, gap=6), "card")


def scrolling(content: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(content)
    return area


def clear(layout: QLayout) -> None:
    while (item := layout.takeAt(0)) is not None:
        if (widget := item.widget()) is not None:
            widget.hide()
            widget.deleteLater()
        elif (inner := item.layout()) is not None:
            clear(inner)


class _Rows(QAbstractTableModel):
    def __init__(self, headings: Sequence[str]) -> None:
        super().__init__()
        self.headings = headings
        self.rows: Sequence[Sequence[str]] = ()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.headings)

    def data(self, index: QModelIndex, role: int = 0) -> str | None:
        if role == Qt.ItemDataRole.DisplayRole:
            return self.rows[index.row()][index.column()]
        return (
            tip(self.rows[index.row()][index.column()])
            if role == Qt.ItemDataRole.ToolTipRole
            else None
        )

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> str | None:
        return self.headings[section] if role == Qt.ItemDataRole.DisplayRole else None


class Table(QTableView):
    """Rows of text; the column `wide` takes what room is left."""

    def __init__(self, *headings: str, wide: int = -1) -> None:
        super().__init__()
        self._model = _Rows(headings)
        self.setModel(self._model)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setAlternatingRowColors(True)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        across, down = self.horizontalHeader(), self.verticalHeader()
        assert across is not None and down is not None
        down.hide()
        down.setDefaultSectionSize(30)
        across.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        across.setHighlightSections(False)
        across.setResizeContentsPrecision(40)
        across.setMaximumSectionSize(2000)
        across.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        across.setSectionResizeMode(wide % len(headings), QHeaderView.ResizeMode.Stretch)

    @property
    def rows(self) -> Sequence[Sequence[str]]:
        return self._model.rows

    def show_rows(self, rows: Sequence[Sequence[str]]) -> None:
        if rows != self._model.rows:
            bar = self.verticalScrollBar()
            place = bar.value() if bar else 0
            self._model.beginResetModel()
            self._model.rows = rows
            self._model.endResetModel()
            if bar:
                bar.setValue(place)

    def show_table(self, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """Other columns too. The last takes what room is left."""
        if list(headings) == list(self._model.headings):
            self.show_rows(rows)
            return
        self._model.beginResetModel()
        self._model.headings, self._model.rows = headings, rows
        self._model.endResetModel()
        if (across := self.horizontalHeader()) is not None:
            across.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
            across.setStretchLastSection(True)

    def single(self) -> "Table":
        """Let only one row be chosen."""
        self.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        return self

    def update_rows(self, rows: Sequence[Sequence[str]]) -> None:
        """As `show_rows`, but what is chosen stays so while the number of rows does."""
        if len(rows) != len(self.rows):
            self.show_rows(rows)
        elif rows != self.rows:
            self._model.rows = rows
            last = self._model.index(len(rows) - 1, self._model.columnCount() - 1)
            self._model.dataChanged.emit(self._model.index(0, 0), last)

    def chosen(self) -> list[int]:
        return sorted({index.row() for index in self.selectedIndexes()})

    def on_choice(self, action: Callable[[], object]) -> None:
        if (selection := self.selectionModel()) is not None:
            selection.selectionChanged.connect(lambda: action())


def on_any(slot: Callable[[], object], *signals: pyqtBoundSignal) -> None:
    """Call `slot` at each of these signals."""
    for signal in signals:
        signal.connect(slot)
