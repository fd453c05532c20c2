"""A form made from a class's parameters: the few that matter, and the rest behind a fold."""

import functools
from collections.abc import Collection, Mapping

from pymeasure.experiment import Parameter
from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QCheckBox, QLineEdit, QWidget

from dustbench.data.errors import ParameterError
from dustbench.data.model import Setting
from dustbench.data.parameters import (
    Quantities,
    Strict,
    Text,
    Words,
    declared,
    form_of,
    parse,
    unit_of,
)
from dustbench.data.relevance import inapplicable, main_parameters
from dustbench.data.units import pretty
from dustbench.gui.widgets import (
    Menu,
    button,
    clear,
    column,
    label,
    panel,
    row,
    scrolling,
    show_text,
    styled,
    tip,
)

_SAMPLE = ("panel", "dust")
_SELF_EVIDENT = (*_SAMPLE, "operator", "notes")


class ParameterInput(QWidget):
    """A parameter's name, editor and unit, with its help, or what is wrong, beneath."""

    edited = pyqtSignal(arguments=[])

    def __init__(self, key: str, parameter: Parameter, limits: str = "") -> None:
        super().__init__()
        self.key, self.parameter = key, parameter
        self.default = str(Setting(parameter.default))
        kind, choices = form_of(parameter)
        self.editor: QCheckBox | Menu | QLineEdit
        if kind == "flag":
            self.editor = box = QCheckBox("No")
            box.toggled.connect(lambda on: box.setText("Yes" if on else "No"))
            self.editor.toggled.connect(self.edited)
        elif kind == "choice":
            self.editor = Menu(choices)
            self.editor.currentIndexChanged.connect(self.edited)
        else:
            self.editor = QLineEdit()
            self.editor.textChanged.connect(self.edited)
        self.editor.setAccessibleName(parameter.name)
        allowed = parameter.allowed if isinstance(parameter, Strict) and kind == "text" else ""
        words = (parameter.description, f"This bench: {limits}" if limits else allowed)
        self._help = "" if key in _SELF_EVIDENT else ". ".join(filter(None, words))
        self.note, unit = label(look="faint", wrap=True), label(pretty(unit_of(parameter)), "faint")
        name = label(parameter.name, "strong", wrap=True)
        unit.setFixedWidth(40)
        if isinstance(parameter, Quantities | Words):  # a list needs the whole width
            self.setLayout(column(row(name, unit, grow=[0]), self.editor, self.note, gap=2))
        else:
            wide = isinstance(parameter, Text)
            self.editor.setFixedWidth(176 if wide else 128)
            line = row(name, self.editor, *([] if wide else [unit]), grow=[0])
            self.setLayout(column(line, self.note, gap=2))
        self.set(self.default)

    def set(self, text: str) -> None:
        if isinstance(self.editor, QCheckBox):
            self.editor.setChecked(text.lower() in ("yes", "true", "on", "1"))
        elif isinstance(self.editor, Menu):
            self.editor.setCurrentText(text)
        else:
            self.editor.setText(text)
            self.editor.setCursorPosition(0)

    @property
    def text(self) -> str:
        if isinstance(self.editor, QCheckBox):
            return "yes" if self.editor.isChecked() else "no"
        return self.editor.currentText() if isinstance(self.editor, Menu) else self.editor.text()

    def check(self) -> bool:
        try:
            parse(self.key, self.parameter, self.text)
            problem = ""
        except ParameterError as error:
            problem = error.problem
        show_text(styled(self.note, "bad" if problem else "faint"), problem or self._help)
        styled(self.editor, "wrong" if problem else "").setToolTip(tip(self.text))
        return not problem


class Form(QWidget):
    """What differs from its default is never folded away. What does not apply is left out."""

    edited = pyqtSignal(str, arguments=["key"])

    def __init__(self) -> None:
        super().__init__()
        self.fields: dict[str, ParameterInput] = {}
        self._owner: type = object
        self._in_view: set[str] = set()
        self._idle: set[str] = set()
        self._omitted: Collection[str] = ()
        self._layout = column(gap=6)
        self._layout.setContentsMargins(0, 0, 6, 0)
        self.more = button("", self._arrange)
        self.more.setCheckable(True)
        self.setLayout(column(scrolling(panel(self._layout)), self.more, grow=[0], gap=4))

    def build(
        self,
        owner: type,
        values: Mapping[str, str],
        limits: Mapping[str, str] | None = None,
        omitted: Collection[str] = (),
    ) -> None:
        clear(self._layout)
        parameters, self._owner, self._omitted = declared(owner), owner, omitted
        first = [key for key in (*main_parameters(owner), *_SAMPLE) if key in parameters]
        self.fields = {}
        for key in dict.fromkeys([*first, *parameters]):
            field = self.fields[key] = ParameterInput(
                key, parameters[key], (limits or {}).get(key, "")
            )
            field.hide()
            if key in values:
                field.set(values[key])
            field.edited.connect(functools.partial(self._on_edit, key))
            self._layout.addWidget(field)
        self._layout.addStretch()
        self._in_view = set(first)
        self.more.setChecked(False)
        self._on_edit("")

    def _on_edit(self, key: str) -> None:
        self._arrange()
        self.edited.emit(key)

    def _arrange(self) -> None:
        typed = {key: field.text for key, field in self.fields.items()}
        self._idle = inapplicable(self._owner, typed, unknown=self._omitted) | set(self._omitted)
        self._in_view |= self.changed_values().keys()
        folded = self.values().keys() - self._in_view
        for key, field in self.fields.items():
            field.setVisible(key not in self._idle and (key not in folded or self.more.isChecked()))
        self.more.setText(
            "Fewer settings" if self.more.isChecked() else f"{len(folded) or 'No'} more settings"
        )
        self.more.setEnabled(bool(folded) or self.more.isChecked())

    def values(self) -> dict[str, str]:
        return {key: field.text for key, field in self.fields.items() if key not in self._idle}

    def changed_values(self) -> dict[str, str]:
        return {
            key: text for key, text in self.values().items() if text != self.fields[key].default
        }

    def check(self) -> bool:
        return all([self.fields[key].check() for key in self.values()])  # noqa: C419 - mark them all
