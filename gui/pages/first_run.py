"""The first page, when there is no bench file yet."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtGui import QFontDatabase
from PyQt6.QtWidgets import QPlainTextEdit, QWidget

from dustbench.data.errors import DustbenchError
from dustbench.data.files import write_new
from dustbench.gui.background import Background
from dustbench.gui.widgets import button, column, label, panel, row
from dustbench.instruments.bench.config import parse_config
from dustbench.instruments.bench.template import available_addresses, template
from dustbench.runtime.channel.places import VIRTUAL


def code_editor() -> QPlainTextEdit:
    editor, font = QPlainTextEdit(), QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
    font.setPixelSize(13)
    editor.setFont(font)
    return editor


class FirstRunPage(QWidget):
    def __init__(self, path: Path, use: Callable[[str], None]) -> None:
        super().__init__()
        self._path, self._use = path, use
        self.editor, self.problem = code_editor(), label(look="bad", wrap=True)
        self.virtual_button = button("Try the virtual bench", lambda: use(VIRTUAL), "primary")
        self.save_button = button(f"Create {path.name} and check it", self._save, "primary")
        about = (
            "Simulated instruments and dust. Every procedure runs, and its data is marked as such."
        )
        trial = column(
            label("No instruments at hand?", "title"),
            label(about, wrap=True),
            self.virtual_button,
            None,
            margin=16,
        )
        left = panel(trial, "card")
        left.setFixedWidth(300)
        own = column(
            label("Connect your own bench", "title"),
            label(
                "Say what fills each role. Whatever you leave as manual, you are prompted for.",
                wrap=True,
            ),
            self.editor,
            row(self.problem, self.save_button, grow=[0]),
            grow=[2],
            margin=16,
        )
        self.setLayout(row(left, panel(own, "card"), grow=[1], gap=12))
        Background(self).submit(lambda: template(available_addresses()), self.editor.setPlainText)

    def _save(self) -> None:
        try:
            parse_config(self.editor.toPlainText(), self._path)
            write_new(self._path, self.editor.toPlainText())
        except DustbenchError as error:
            self.problem.setText(str(error))
            return
        self._use(str(self._path))
