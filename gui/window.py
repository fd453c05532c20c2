"""The dashboard's window. A page is imported and built when it is first wanted."""

import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt6.QtCore import QEvent, QObject, QSettings, Qt
from PyQt6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent, QMouseEvent
from PyQt6.QtWidgets import QApplication, QWidget

from dustbench.data.commands import DEFAULT_BENCH
from dustbench.gui import theme
from dustbench.gui.band import Band, BandState
from dustbench.gui.files import Pages
from dustbench.gui.frame import Card
from dustbench.gui.link import Link
from dustbench.gui.overview import Overview
from dustbench.gui.pages.first_run import FirstRunPage
from dustbench.gui.sidebar import Sidebar
from dustbench.gui.widgets import column, label, on_any, row
from dustbench.runtime.channel.messages import Command, Message, Voltage
from dustbench.runtime.channel.places import VIRTUAL

if TYPE_CHECKING:
    from dustbench.data.run import Run
    from dustbench.gui.pages.bench import BenchPage
    from dustbench.gui.pages.calibrations import CalibrationsPage
    from dustbench.gui.pages.microscope import MicroscopePage
    from dustbench.gui.pages.plans import PlansPage
    from dustbench.gui.pages.run import RunPage
    from dustbench.gui.pages.runs import RunsPage
    from dustbench.gui.pages.setup import SetupPage

_NEED_NO_BENCH = ("Runs", "Set up")


class Window(QWidget):
    def __init__(self, bench: str, out: Path, memory: QSettings) -> None:
        super().__init__()
        self.setWindowTitle("dustbench")
        self.setAcceptDrops(True)
        self._memory, self._leaving, self._leave_when_off = memory, False, False
        self._bench_file = Path(DEFAULT_BENCH if bench == VIRTUAL else bench)
        self._editors: dict[str, PlansPage | RunsPage | SetupPage] = {}
        self._named: dict[str, Callable[[], QWidget]] = {
            "Run": lambda: self.run_page,
            "Plans": lambda: self.plans_page,
            "Runs": lambda: self.runs_page,
            "Bench": lambda: self.bench_page,
            "Microscope": lambda: self.microscope_page,
            "Calibrations": lambda: self.calibrations_page,
            "Set up": lambda: self.setup_page,
        }
        self.link = link = Link(self, out)
        self.top, self.pages, self.close_card = (
            Band(link.hv_off, link.dismiss_trip),
            Pages(),
            Card(),
        )
        self.overview = overview = Overview(self, link, self.top)
        self.sidebar = Sidebar(link, self._named, self.go, self._switch_theme)
        self.first_page = FirstRunPage(self._try_virtual, lambda: self.go("Set up"), self._import)
        self.pages.addWidget(self.first_page)
        notices = (overview.readouts, overview.alarm_row, self.close_card, overview.card)
        body = column(*notices, self.pages, overview.footer, grow=[len(notices)], gap=6)
        self.setLayout(
            column(self.top, row(self.sidebar, body, grow=[1]), grow=[1], margin=8, gap=6)
        )
        self.pages.told.connect(overview.tell)
        on_any(self._leave_if_off, link.activity_changed, link.question_changed)
        QObject.installEventFilter(theme.running_application(), self)
        self._bench = bench if bench == VIRTUAL or Path(bench).exists() else ""
        if self._bench:
            self.pages.show_page(label("Opening the bench…", "faint"))
            self.top.show_state(BandState.UNKNOWN, "The supplies have not been read yet.", [])
        else:
            overview.show_state()

    def open_bench(self) -> None:
        """Call this once the window shows, since the drivers and plots are slow to import."""
        if self._bench:
            self.link.attach(self._bench)
            self.go("Run" if self.link.config else "Set up")

    @functools.cached_property
    def run_page(self) -> "RunPage":
        from dustbench.gui.pages.run import RunPage

        page = RunPage(
            self.link,
            self.pages,
            self._memory,
            self._amend,
            lambda folder: self._open_runs([folder]),
        )
        page.typing_done.connect(self.overview.card.take_keyboard)
        return page

    @functools.cached_property
    def plans_page(self) -> "PlansPage":
        from dustbench.gui.pages.plans import PlansPage

        page = PlansPage(self.link, self.pages, self.ask, self.run_page, lambda: self.go("Run"))
        self._editors["Plans"] = page
        return page

    @functools.cached_property
    def runs_page(self) -> "RunsPage":
        from dustbench.gui.pages.runs import RunsPage

        page = RunsPage(self.link.out, self.pages, self.ask, self._prepare_run, self._amend)
        self._editors["Runs"] = page
        return page

    @functools.cached_property
    def bench_page(self) -> "BenchPage":
        from dustbench.gui.pages.bench import BenchPage

        return BenchPage(self.link)

    @functools.cached_property
    def microscope_page(self) -> "MicroscopePage":
        from dustbench.gui.pages.microscope import MicroscopePage

        return MicroscopePage(self.link, self._scan)

    @functools.cached_property
    def calibrations_page(self) -> "CalibrationsPage":
        from dustbench.gui.pages.calibrations import CalibrationsPage

        return CalibrationsPage(self.link, self._prepare_run)

    @functools.cached_property
    def setup_page(self) -> "SetupPage":
        from dustbench.gui.pages.setup import SetupPage

        page = SetupPage(self.link, self.pages, self.ask, self._bench_file)
        self._editors["Set up"] = page
        return page

    def go(self, name: str) -> None:
        usable = self.link.bench or name in _NEED_NO_BENCH
        self.pages.show_page(self._named[name]() if usable else self.first_page)
        self.sidebar.mark(name if usable else "")
        if not usable:
            self.overview.tell(f"The page {name} needs a bench. Choose one first.", False)

    def ask(self, text: str, choices: Mapping[str, Callable[[], object]]) -> None:
        """The window's own question, apart from those of a run."""

        def answer(action: Callable[[], object]) -> None:
            self.close_card.hide()
            action()

        self.close_card.ask(
            text, {name: functools.partial(answer, each) for name, each in choices.items()}
        )

    def _try_virtual(self) -> None:
        self.link.attach(VIRTUAL)
        self.go("Run")

    def _import(self) -> None:
        self.go("Runs")
        self.runs_page.choose_files()

    def _prepare_run(self, procedure: str, values: Mapping[str, str] | None = None) -> None:
        self.run_page.select(procedure, values)
        self.go("Run")

    def _scan(self, area: Mapping[str, str]) -> None:
        self.run_page.scan(area)
        self.go("Run")

    def _open_runs(self, paths: Sequence[Path]) -> None:
        self.go("Runs")
        self.runs_page.take(paths)

    def _amend(self, run: "Run", cell: str, value: str, reason: str) -> None:
        """The run that is going records it itself, on whichever page it is looked at."""
        from dustbench.runtime.service.amending import amend_message

        live = self.link.run
        if (
            live is not None
            and live.status == "running"
            and live.path.resolve() == run.path.resolve()
        ):
            self.link.send(amend_message(live, cell, value, reason))
        else:
            self.runs_page.amend(run, cell, value, reason)
            self.go("Runs")

    def _switch_theme(self) -> None:
        theme.apply(theme.DARK if theme.current.theme is theme.LIGHT else theme.LIGHT)
        self._memory.setValue("theme", theme.current.theme.name)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        """Esc closes an open list or chooser. Anywhere else, it switches off."""
        if isinstance(event, QKeyEvent):
            if event.type() == QEvent.Type.KeyPress and event.key() == Qt.Key.Key_Escape:
                return self._escape()
        elif isinstance(event, QMouseEvent) and event.type() == QEvent.Type.MouseButtonPress:
            off = self.top.off_button
            # An open list takes the mouse for itself, and would swallow this click.
            if off is not None and QApplication.activePopupWidget() is not None:
                place = event.globalPosition().toPoint()
                covered = QApplication.widgetAt(place) not in (None, off)
                if off.rect().contains(off.mapFromGlobal(place)) and not covered:
                    self.link.hv_off()
        return False

    def _escape(self) -> bool:
        if (popup := QApplication.activePopupWidget()) is not None:
            popup.close()
            return True
        if self.pages.chooser is not None:
            self.pages.close_chooser()
            return True
        self.link.hv_off()
        return False

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event is not None and (data := event.mimeData()) is not None and data.hasUrls():
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event is not None and (data := event.mimeData()) is not None:
            self._open_runs([Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()])

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if not self._leaving and event is not None and self._asks_before_closing():
            event.ignore()
            return
        self.link.detach()
        QObject.removeEventFilter(theme.running_application(), self)

    def _asks_before_closing(self) -> bool:
        unsaved = [name for name, page in self._editors.items() if page.unsaved]
        losses = [f"the edits under {name}" for name in unsaved]
        if self.link.queue.runs:
            losses.append("the queued runs")
        if not losses:
            return self._asks_about_the_bench()

        def discard() -> None:
            if not self._asks_about_the_bench():
                self.leave()

        back = functools.partial(self.go, unsaved[0] if unsaved else "Run")
        self.ask(
            f"Closing would lose {' and '.join(losses)}.",
            {"Go back": back, "Close all the same": discard},
        )
        return True

    def _asks_about_the_bench(self) -> bool:
        if self.link.busy:
            self.ask(
                "A run is under way. It can go on without this window.",
                {
                    "Leave it running": self.leave,
                    "Stop it and close": self._stop_and_leave,
                    "Cancel": lambda: None,
                },
            )
        elif self.link.status.alarm and self.link.bench:
            self.ask(
                "High voltage is not confirmed to be off.",
                {"Stay": lambda: None, "Close all the same": self.leave},
            )
        else:
            return False
        return True

    def _stop_and_leave(self) -> None:
        """The window stays until the voltage is off, since the operator may have to see to that."""
        self.link.hv_off()
        self._leave_when_off = True
        self._leave_if_off()

    def _leave_if_off(self) -> None:
        link = self.link
        if self._leave_when_off and not (link.busy or link.stopping or link.status.question):
            self._leave_when_off = False
            if link.status.hv is Voltage.OFF:
                link.send(Message(Command.QUIT))
                self.leave()

    def leave(self) -> None:
        """Close without asking. A run goes on."""
        self._leaving = True
        self.close()
