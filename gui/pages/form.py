"""A form made from a procedure's parameters."""

from collections.abc import Mapping

from pymeasure.experiment import Parameter
from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QWidget

from dustbench.data.errors import InputError
from dustbench.data.model import Setting
from dustbench.data.parameters import Strict, Text, declared, form_of, parse, unit_of
from dustbench.data.units import pretty
from dustbench.gui.widgets import clear, column, label, row, show_text, styled
from dustbench.procedures.core.base import BenchProcedure

_SAMPLE = ("panel", "dust", "operator", "notes")


class Field(QWidget):
    """A parameter's name, editor and unit, with its help, or what is wrong, beneath."""

    edited = pyqtSignal(arguments=[])

    def __init__(self, key: str, parameter: Parameter) -> None:
        super().__init__()
        self.key, self.parameter = key, parameter
        kind, choices = form_of(parameter)
        self.editor: QCheckBox | QComboBox | QLineEdit
        if kind == "flag":
            self.editor = box = QCheckBox("No")
            box.toggled.connect(lambda on: box.setText("Yes" if on else "No"))
            self.editor.toggled.connect(self.edited)
        elif kind == "choice":
            self.editor = QComboBox()
            self.editor.addItems(choices)
            self.editor.currentIndexChanged.connect(self.edited)
        else:
            self.editor = QLineEdit()
            self.editor.textChanged.connect(self.edited)
        self.editor.setAccessibleName(parameter.name)
        self.editor.setFixedWidth(176 if isinstance(parameter, Text) else 128)
        allowed = parameter.allowed if isinstance(parameter, Strict) and kind == "text" else ""
        self._help = (
            "" if key in _SAMPLE else ". ".join(filter(None, (parameter.description, allowed)))
        )
        self.note, unit = label(look="faint", wrap=True), label(pretty(unit_of(parameter)), "faint")
        unit.setFixedWidth(40)
        unit.setVisible(not isinstance(parameter, Text))
        line = row(label(parameter.name, "strong", wrap=True), self.editor, unit, grow=[0])
        self.setLayout(column(line, self.note, gap=0))
        self.set(str(Setting(parameter.default)))

    def set(self, text: str) -> None:
        if isinstance(self.editor, QCheckBox):
            self.editor.setChecked(text.lower() in ("yes", "true"))
        elif isinstance(self.editor, QComboBox):
            self.editor.setCurrentText(text)
        else:
            self.editor.setText(text)
            self.editor.setCursorPosition(0)

    @property
    def text(self) -> str:
        if isinstance(self.editor, QCheckBox):
            return "yes" if self.editor.isChecked() else "no"
        return (
            self.editor.currentText() if isinstance(self.editor, QComboBox) else self.editor.text()
        )

    def check(self) -> bool:
        try:
            parse(self.key, self.parameter, self.text)
            problem = ""
        except InputError as error:
            problem = str(error).partition(": ")[2]
        show_text(styled(self.note, "bad" if problem else "faint"), problem or self._help)
        styled(self.editor, "wrong" if problem else "")
        return not problem


class Form(QWidget):
    edited = pyqtSignal(arguments=[])

    def __init__(self) -> None:
        super().__init__()
        self.fields: dict[str, Field] = {}
        self._layout = column(gap=7)
        self._layout.setContentsMargins(0, 0, 6, 0)
        self.setLayout(self._layout)

    def build(self, owner: type, values: Mapping[str, str]) -> None:
        clear(self._layout)
        parameters, shared = declared(owner), declared(BenchProcedure)
        sections = {
            "Sample": [key for key in _SAMPLE if key in parameters],
            "Settings": [key for key in parameters if key not in shared and key not in _SAMPLE],
            "Chamber and checks": [
                key for key in parameters if key in shared and key not in _SAMPLE
            ],
        }
        self.fields = {}
        for heading, keys in sections.items():
            if keys:
                self._layout.addWidget(label(heading.upper(), "faint"))
            for key in keys:
                field = self.fields[key] = Field(key, parameters[key])
                if key in values:
                    field.set(values[key])
                field.edited.connect(self.edited)
                self._layout.addWidget(field)
        self._layout.addStretch()
        self.edited.emit()

    def values(self) -> dict[str, str]:
        return {key: field.text for key, field in self.fields.items()}

    def changed_values(self) -> dict[str, str]:
        defaults = {
            key: str(Setting(field.parameter.default)) for key, field in self.fields.items()
        }
        return {key: text for key, text in self.values().items() if text != defaults[key]}

    def check(self) -> bool:
        return all([field.check() for field in self.fields.values()])  # noqa: C419 - mark them all
