"""Choosing a file without a dialog: the chooser is a page, so it never covers HV OFF."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFileDialog, QStackedWidget

from dustbench.gui.widgets import column, label, panel


class Pages(QStackedWidget):
    def choose(
        self,
        title: str,
        start: Path,
        pattern: str,
        chosen: Callable[[Path], object],
        *,
        save: bool = False,
    ) -> None:
        """An empty `pattern` asks for a folder."""
        before, dialog = self.currentWidget(), QFileDialog()
        dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
        dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
        dialog.setWindowFlags(Qt.WindowType.Widget)
        dialog.setSizeGripEnabled(False)
        dialog.setNameFilter(pattern)
        dialog.setDirectory(str(start if start.is_dir() else start.parent))
        if save:
            dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
            dialog.selectFile(start.name)
        elif not pattern:
            dialog.setFileMode(QFileDialog.FileMode.Directory)
        page = panel(column(label(title, "title"), dialog, grow=[1]))

        def finish(accepted: int) -> None:
            if before is not None:
                self.setCurrentWidget(before)
            page.deleteLater()
            if accepted:
                chosen(Path(dialog.selectedFiles()[0]))

        dialog.finished.connect(finish)
        self.setCurrentIndex(self.addWidget(page))
