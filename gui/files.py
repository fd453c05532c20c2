"""Choosing a file without a dialog: the chooser is a page, so it never covers the off button."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import QFileDialog, QHeaderView, QSizePolicy, QStackedWidget, QWidget

from dustbench.data.errors import InputError
from dustbench.data.files import require_new
from dustbench.gui.background import Background
from dustbench.gui.widgets import Elided, column, label, panel, row


class Chooser(QFileDialog):
    """It says what is wrong in a label. Qt's own message boxes would block the whole window."""

    def __init__(self, start: Path, pattern: str, mode: QFileDialog.FileMode) -> None:
        super().__init__()
        self.problem = Elided("bad")
        self.paths: list[Path] = []
        self.setOption(QFileDialog.Option.DontUseNativeDialog)
        self.setOption(QFileDialog.Option.ReadOnly)  # deleting and renaming ask in message boxes
        self.setWindowFlags(Qt.WindowType.Widget)
        self.setSizeGripEnabled(False)
        self.setNameFilter(pattern)
        self.setFileMode(mode)
        self.setDirectory(str(start if start.is_dir() else start.parent))
        for header in self.findChildren(QHeaderView):
            header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        if mode is QFileDialog.FileMode.AnyFile:
            self.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
            self.setDefaultSuffix(start.suffix)
            self.selectFile(start.name)

    def accept(self) -> None:
        paths, mode = [Path(each) for each in self.selectedFiles()], self.fileMode()
        if not paths:
            return
        if paths[0].is_dir() and mode is not QFileDialog.FileMode.Directory:
            self.setDirectory(str(paths[0]))
            return
        try:
            for path in paths:
                if mode is QFileDialog.FileMode.AnyFile:
                    require_new(path)
                elif not path.exists():
                    raise InputError(f"There is no {path}.")
        except InputError as error:
            self.problem.setText(str(error))
            return
        self.paths = paths
        self.done(QFileDialog.DialogCode.Accepted)


class Pages(QStackedWidget):
    """`told` gives a line for the user, and whether it is good news."""

    told = pyqtSignal(str, bool, arguments=["text", "good"])

    def __init__(self) -> None:
        super().__init__()
        self.chooser: Chooser | None = None
        # A page gives way to a prompt or an alarm, so the window never outgrows the screen.
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)

    @staticmethod
    def above(widget: QWidget) -> "Pages | None":
        parent = widget.parentWidget()
        while parent is not None and not isinstance(parent, Pages):
            parent = parent.parentWidget()
        return parent

    def show_page(self, page: QWidget) -> None:
        self.close_chooser()
        if self.indexOf(page) < 0:
            self.addWidget(page)
        self.setCurrentWidget(page)

    def close_chooser(self) -> None:
        if self.chooser is not None:
            self.chooser.reject()

    def choose(
        self,
        title: str,
        start: Path,
        pattern: str,
        chosen: Callable[[Path], object],
        *,
        save: bool = False,
    ) -> None:
        """An empty `pattern` asks for a folder. With `save`, the name must be new."""
        mode = QFileDialog.FileMode.ExistingFile if pattern else QFileDialog.FileMode.Directory
        chooser = Chooser(start, pattern, QFileDialog.FileMode.AnyFile if save else mode)
        self._show(title, chooser, lambda paths: chosen(paths[0]))

    def choose_several(
        self, title: str, start: Path, chosen: Callable[[list[Path]], object]
    ) -> None:
        self._show(title, Chooser(start, "*", QFileDialog.FileMode.ExistingFiles), chosen)

    def save(self, title: str, start: Path, pattern: str, write: Callable[[Path], object]) -> None:
        """Ask for a new file's name, `write` it in the background, and tell how that went."""

        def begin(path: Path) -> None:
            writer = Background(self)
            writer.failed.connect(lambda text: self.told.emit(text, False))
            writer.submit(lambda: write(path), lambda _: self.told.emit(f"Saved {path}", True))

        self.choose(title, start, pattern, begin, save=True)

    def _show(self, title: str, chooser: Chooser, chosen: Callable[[list[Path]], object]) -> None:
        self.close_chooser()
        before, self.chooser = self.currentWidget(), chooser
        page = panel(
            column(row(label(title, "title"), chooser.problem, grow=[1], gap=20), chooser, grow=[1])
        )

        def finish(accepted: int) -> None:
            self.chooser = None
            if before is not None:
                self.setCurrentWidget(before)
            page.deleteLater()
            if accepted:
                chosen(chooser.paths)

        chooser.finished.connect(finish)
        self.setCurrentIndex(self.addWidget(page))
