"""Importing tables and pictures: a preview, the choice of columns, and the importer's settings."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from PyQt6.QtCore import QSizeF
from PyQt6.QtGui import QImage
from PyQt6.QtWidgets import QGridLayout, QLineEdit, QStackedWidget, QWidget

from dustbench.analysis.framework.importing import (
    Batch,
    ImportPreview,
    import_batch,
    preview_import,
)
from dustbench.analysis.particles.trying import displayable
from dustbench.analysis.runs.kinds import likely_kind
from dustbench.data.catalog import IMPORTERS
from dustbench.data.images import read_image
from dustbench.data.tables.options import OPTION_HELP
from dustbench.gui.background import Background
from dustbench.gui.pages.form import Form
from dustbench.gui.views.sketch import Sketch
from dustbench.gui.widgets import (
    Elided,
    Menu,
    Table,
    button,
    clear,
    column,
    entry,
    label,
    panel,
    report_box,
    row,
    tip,
)

AUTOMATIC = "(none found)"
UNUSED = "(do not use)"
_READER_OPTIONS = [name for name in OPTION_HELP if "." not in name]
_ADVICE = re.compile(r'--set (?:"([^"]+)"|([\w.]*\w(?:=(?:"[^"]*"|\.\.\.|[^\s,;]*[^\s,;.]))?))')
_COMMAND = re.compile(r"\n.*\n  dustbench import .*")
_PLACEHOLDERS = ("", "...", "N", "NAME", "UNIT", "ZONE")


def _title(name: str) -> str:
    return name.replace("_", " ").capitalize()


class ImportPage(QWidget):
    """`done` gets the new runs."""

    def __init__(self, back: Callable[[], object], done: Callable[[list[Path]], object]) -> None:
        super().__init__()
        self._done, self._out = done, Path()
        self._paths: Sequence[Path] = ()
        self._chosen: dict[str, str] = {}
        self.columns: dict[str, Menu] = {}
        self.units: dict[str, QLineEdit] = {}
        self.heading, self.about = Elided("title"), label(look="faint", wrap=True)
        self.kind, self.form, self.report = Menu(IMPORTERS.entries()), Form(), report_box(100)
        self.table, self.picture, self._previews = Table(""), Sketch(), QStackedWidget()
        self._previews.addWidget(self.table)
        self._previews.addWidget(self.picture)
        self._fields = QGridLayout()
        self.options = {name: entry("auto") for name in _READER_OPTIONS}
        for name, field in self.options.items():
            field.setToolTip(tip(OPTION_HELP[name]))
            field.textEdited.connect(functools.partial(self._choose, name))
        boxes = [
            column(label(_title(name), "faint"), field, gap=0)
            for name, field in self.options.items()
        ]
        self._reading = panel(row(*boxes, grow=range(len(boxes)), gap=4))
        self.import_button = button("Import", self._import, "primary")
        side = panel(
            column(
                label("What is it?", "strong"),
                self.kind,
                self.about,
                self.form,
                grow=[3],
                margin=10,
                gap=6,
            ),
            "card",
        )
        side.setFixedWidth(352)
        main = column(self._fields, self._previews, self._reading, self.report, grow=[1], gap=6)
        heading = row(button("‹ All runs", back), self.heading, self.import_button, grow=[1])
        self.setLayout(column(heading, row(side, main, grow=[1], gap=12), grow=[1], gap=6))
        self._reader, self._painter = (Background(self, newest_only=True) for _ in range(2))
        self._writer = Background(self)
        for worker in (self._reader, self._writer):
            worker.failed.connect(self._tell)
        self._writer.failed.connect(lambda: self.setEnabled(True))
        self.kind.textActivated.connect(
            lambda kind: self._show_kind(kind, self.form.changed_values())
        )
        self.form.edited.connect(lambda: self._preview())

    def _hold(self, paths: Sequence[Path]) -> None:
        """Make `paths` the files that wait to be imported."""
        self._paths = paths
        more = f" and {len(paths) - 1} more" if len(paths) > 1 else ""
        self.heading.setText(f"Import {paths[0].name}{more}, into {self._out.name or self._out}")
        self.table.show_rows([])

    def offer(self, paths: Sequence[Path], out: Path) -> None:
        self._out = out
        self._hold(paths)
        self.import_button.setEnabled(False)
        self.report.setPlainText("Reading…")
        self.picture.show_image(QImage(), QSizeF())
        for field in self.options.values():
            field.clear()
        self._chosen = {}
        self._reader.submit(lambda: likely_kind(paths[0]), lambda kind: self._show_kind(kind, {}))

    def _show_kind(self, kind: str, typed: Mapping[str, str]) -> None:
        self.kind.setCurrentText(kind)
        self.about.setText(IMPORTERS.entry(kind).summary)
        self._chosen = {name: text for name, text in self._chosen.items() if name in self.options}
        pictures = kind == "images"
        self._previews.setCurrentWidget(self.picture if pictures else self.table)
        self._reading.setVisible(not pictures)
        if pictures:
            path = self._paths[0]
            self._painter.submit(lambda: displayable(read_image(path)), self.picture.show_picture)
        self._list_fields([])
        self.form.build(IMPORTERS.module(kind).IMPORTER, typed)

    def _settings(self) -> dict[str, str]:
        return self.form.changed_values() | {
            name: text for name, text in self._chosen.items() if text.strip()
        }

    def _choose(self, name: str, text: str) -> None:
        self._chosen[name] = {AUTOMATIC: "", UNUSED: "none"}.get(text, text)
        self._preview()

    def _preview(self) -> None:
        self.form.check()
        self.import_button.setEnabled(False)
        kind, path, settings = self.kind.currentText(), self._paths[0], self._settings()
        self._reader.submit(
            lambda: preview_import(kind, path, settings, lists_columns=True), self._show_preview
        )

    def _list_fields(self, names: Sequence[str]) -> None:
        clear(self._fields)
        self.columns, self.units = {}, {}
        for number, name in enumerate(names):
            menu, unit = self.columns[name], self.units[name] = (
                Menu().narrow(),
                entry("unit", self._chosen.get(f"unit.{name}", "")),
            )
            unit.setFixedWidth(56)
            menu.textActivated.connect(functools.partial(self._choose, f"column.{name}"))
            unit.textEdited.connect(functools.partial(self._choose, f"unit.{name}"))
            title = Elided("strong")
            title.setText(_title(name))
            self._fields.addLayout(
                column(title, row(menu, unit, grow=[0], gap=2), gap=0), *divmod(number, 4)
            )

    def _show_preview(self, preview: ImportPreview) -> None:
        if preview.fields and list(preview.fields) != list(self.columns):
            self._list_fields(list(preview.fields))
        for name, header in preview.fields.items():
            shown = header or AUTOMATIC
            if self._chosen.get(f"column.{name}") == "none":
                shown = UNUSED
            self.columns[name].offer([AUTOMATIC, *preview.headers, UNUSED], shown)
        self.table.show_table(preview.headers or [""], preview.rows)
        verdict = preview.refusal or "It can be imported."
        self._tell("\n".join([verdict, *preview.warnings, *preview.notes]))
        self.import_button.setEnabled(not preview.refusal or len(self._paths) > 1)

    def _tell(self, text: str) -> None:
        """Advice for the terminal names the list or box that does the same here."""

        def control(advice: re.Match[str]) -> str:
            key, _, value = (advice[1] or advice[2]).partition("=")
            group, _, field = key.partition(".")
            if key in self.options:
                place = f"the box “{_title(key)}”"
            elif group == "unit" and field in self.units:
                place = f"the unit box of “{_title(field)}”"
            elif group == "column" and field in self.columns:
                return f"the list “{_title(field)}”"
            else:
                return advice[0]
            return place if value in _PLACEHOLDERS else f"{value} in {place}"

        self.report.setPlainText(_ADVICE.sub(control, text))

    def _import(self) -> None:
        def finish(batch: Batch) -> None:
            self.setEnabled(True)
            if not batch.refused:
                self._done([each.path for each in batch.runs])
                return
            self._hold(list(batch.refused))  # so that a second try makes no run twice
            self._tell(_COMMAND.sub("", batch.refusal))

        job = (self.kind.currentText(), self._paths, self._settings(), self._out)
        self.setEnabled(False)
        self.report.setPlainText("Importing…")
        self._writer.submit(lambda: import_batch(*job), finish)
