"""The dashboard's window."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path

from PyQt6.QtCore import QEvent, QObject, QSettings, Qt
from PyQt6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent
from PyQt6.QtWidgets import QApplication, QLabel, QWidget

from dustbench.gui import theme
from dustbench.gui.frame import Card, Readout, Readouts, TopBar, readouts_of
from dustbench.gui.link import Link
from dustbench.gui.pages.bench import BenchPage
from dustbench.gui.pages.calibrations import CalibrationsPage
from dustbench.gui.pages.files import Pages
from dustbench.gui.pages.first_run import FirstRunPage
from dustbench.gui.pages.plans import PlansPage
from dustbench.gui.pages.run import RunPage
from dustbench.gui.pages.runs import RunsPage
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
    tip,
)
from dustbench.runtime.channel.messages import Command, Message, Question, State, Voltage
from dustbench.runtime.channel.places import VIRTUAL

IDLE_READOUTS = {
    "reflectometer": "Reflectometer",
    "humidity": "Humidity",
    "temperature": "Temperature",
    "eds": "EDS supply",
    "hv": "HV supply",
    "balance": "Balance",
    "electrometer": "Electrometer",
    "light_sensor": "Light sensor",
    "pyranometer": "Irradiance",
    "probe": "Probe",
}


class Window(QWidget):
    def __init__(self, bench: str, out: Path, memory: QSettings) -> None:
        super().__init__()
        self.setWindowTitle("dustbench")
        self.setAcceptDrops(True)
        self._memory, self._leaving, self._leave_when_off = memory, False, False
        self._question: Question | None = None
        self.link = link = Link(self, out)
        self.top, self.readouts = TopBar(link.hv_off), Readouts()
        self.card, self.close_card = Card(), Card()
        self.alarm, self.message = label(look="alarm", wrap=True), label(look="bad", wrap=True)
        self.vouch_button = button("I have switched it off by hand", link.confirm_off)
        self.pages = Pages()
        self.run_page, self.bench_page = RunPage(link, self.pages, memory), BenchPage(link)
        self.calibrations_page = CalibrationsPage(link, self._recalibrate)
        self.runs_page = RunsPage(out, self.pages, self._repeat)
        self.plans_page = PlansPage(link, self.pages, self.run_page, lambda: self.go("Run"))
        self._named: dict[str, QWidget] = {
            "Run": self.run_page,
            "Bench": self.bench_page,
            "Calibrations": self.calibrations_page,
            "Plans": self.plans_page,
            "Runs": self.runs_page,
        }
        self.first_page: FirstRunPage | None = None
        self.tabs = {
            name: button(name, functools.partial(self.go, name), "nav") for name in self._named
        }
        for name, page in self._named.items():
            self.tabs[name].setCheckable(True)
            self.pages.addWidget(page)
        self.theme_button = button("Light / dark", self._switch_theme)
        navigation = panel(column(*self.tabs.values(), None, self.theme_button, gap=2))
        navigation.setFixedWidth(136)
        self._chips: dict[str, QLabel] = {}
        self._chip_row, self.expiry = row(gap=12), Elided()
        self.expiry.setAlignment(Qt.AlignmentFlag.AlignRight)
        body = column(
            self.readouts,
            row(self.alarm, self.vouch_button, grow=[0]),
            self.close_card,
            self.card,
            self.message,
            self.pages,
            grow=[5],
            gap=6,
        )
        footer = row(self._chip_row, self.expiry, grow=[1])
        self.setLayout(
            column(self.top, row(navigation, body, grow=[1]), footer, grow=[1], margin=8, gap=6)
        )
        link.changed.connect(self._show_state)
        link.reconfigured.connect(self._list_instruments)
        QObject.installEventFilter(theme.running_application(), self)
        if bench == VIRTUAL or Path(bench).exists():
            link.attach(bench)
        else:
            self.first_page = FirstRunPage(Path(bench), self._first_choice)
            self.pages.addWidget(self.first_page)
            self._show_state()
        self.go("Run")

    def go(self, name: str) -> None:
        waiting = self.first_page if name != "Runs" and not self.link.bench else None
        self.pages.setCurrentWidget(waiting or self._named[name])
        for each, tab in self.tabs.items():
            tab.setChecked(each == name)

    def _first_choice(self, bench: str) -> None:
        self.link.attach(bench)
        self.go("Run" if bench == VIRTUAL else "Bench")

    def _repeat(self, procedure: str, values: Mapping[str, str]) -> None:
        self.run_page.select(procedure, values)
        self.go("Run")

    def _recalibrate(self, procedure: str) -> None:
        self.run_page.select(procedure)
        self.run_page.start()
        self.go("Run")

    def _switch_theme(self) -> None:
        theme.apply(theme.DARK if theme.current.theme is theme.LIGHT else theme.LIGHT)
        self._memory.setValue("theme", theme.current.theme.name)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        """Esc is HV OFF wherever the focus is, even in an open list."""
        pressed = isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress
        if pressed and isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Escape:
            self.link.hv_off()
        return False

    def _list_instruments(self) -> None:
        clear(self._chip_row)
        config = self.link.config
        self._chips = {key: label() for key in (config.instruments if config else ())}
        for chip in self._chips.values():
            self._chip_row.addWidget(chip)

    def _show_state(self) -> None:
        link, status = self.link, self.link.status
        name = f"dustbench  ·  {link.config.name}" if link.config else "dustbench"
        simulated = (
            link.bench == VIRTUAL
            or status.simulated
            or bool(link.config and link.config.simulation)
        )
        voltage = status.hv
        if voltage is Voltage.OFF and link.bench and status.state in (State.FREE, State.STARTING):
            voltage = Voltage.UNKNOWN  # nobody has read the supplies yet
        self.top.show_state(name, ["SIMULATED"] if simulated else [], voltage)
        self.top.indicator.setVisible(bool(link.bench) or voltage is not Voltage.OFF)
        now = status.elapsed + (0.0 if status.fresh else status.age)
        if link.busy and link.run is not None and (logged := readouts_of(link.run, now)):
            self.readouts.show_values(logged)
        elif status.state is not State.STARTING or not self.readouts.texts:
            found = [
                Readout(title, value, unit, age + status.age)
                for role, title in IDLE_READOUTS.items()
                if role in status.readouts
                for value, unit, age in [status.readouts[role]]
            ]
            self.readouts.show_values(found)
        show_text(self.alarm, status.alarm[:500])
        free = status.state is State.FREE or link.idle or link.remote is None
        self.vouch_button.setVisible(bool(status.alarm and link.bench) and free)
        trouble = link.trouble and f"{link.trouble} Press Check again, on the Bench page, to retry."
        own = "" if status.alarm else (trouble or status.message)[:400]
        show_text(self.message, f"{link.elsewhere} {own}".strip())
        styled(self.message, "good" if status.succeeded and not link.elsewhere else "bad")
        self._show_instruments()
        self._show_question(status.question)
        text, look = self.calibrations_page.soonest
        styled(self.expiry, look).setText(text if link.config else "")
        if self._leave_when_off and not (link.busy or link.stopping or status.question):
            self._leave_when_off = False
            if status.hv is Voltage.OFF:
                link.send(Message(Command.QUIT))
                self.leave()

    def _show_instruments(self) -> None:
        config, status = self.link.config, self.link.status
        for key, chip in self._chips.items():
            assert config is not None
            filler = config.instruments[key]
            states = [
                status.instruments[role] for role in filler.roles if role in status.instruments
            ]
            faults = [message for ok, message in states if not ok]
            name = (
                filler.driver
                if filler.driver == "controller"
                else filler.roles[0].replace("_", " ")
            )
            mark, look = ("✖", "bad") if faults else ("✔", "good") if states else ("○", "faint")
            styled(chip, look).setText(f"{mark} {name}")
            chip.setToolTip(tip(faults[0] if faults else f"{filler.driver} {filler.address}"))
            chip.setVisible(filler.driver != "manual")

    def _show_question(self, question: Question | None) -> None:
        if question == self._question:
            return
        self._question = question
        if question is None:
            self.card.hide()
            return

        def answer(text: str | None = None) -> None:
            self.link.send(
                Message(
                    Command.ANSWER, self.card.field.text() if text is None else text, question.id
                )
            )

        if question.consent:
            self.card.ask(
                question.text, {"Go ahead": lambda: answer("yes"), "Cancel": lambda: answer("no")}
            )
        else:
            unit = "" if question.words else question.unit
            self.card.ask(
                question.text,
                {"Done" if unit is None else "Enter": answer},
                unit=unit,
                refusal=question.refusal,
            )
        QApplication.alert(self)

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event is not None and (data := event.mimeData()) is not None and data.hasUrls():
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event is not None and (data := event.mimeData()) is not None:
            paths = [Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()]
            self.go("Runs")
            if len(paths) == 1 and paths[0].is_dir():
                self.runs_page.show_folder(paths[0])
            else:
                self.runs_page.open(paths)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if self.link.busy and not self._leaving and event is not None:
            event.ignore()
            choices: dict[str, Callable[[], object]] = {
                "Leave it running": self.leave,
                "Stop it and close": self._stop_and_leave,
                "Cancel": self.close_card.hide,
            }
            self.close_card.ask("A run is under way. It can go on without this window.", choices)
            return
        if self.link.status.alarm and self.link.bench and not self._leaving and event is not None:
            event.ignore()
            choices = {"Stay": self.close_card.hide, "Close all the same": self.leave}
            self.close_card.ask("High voltage is not confirmed to be off.", choices)
            return
        self.link.detach()
        QObject.removeEventFilter(theme.running_application(), self)

    def _stop_and_leave(self) -> None:
        """The window stays until the voltage is off, since the operator may have to see to that."""
        self.close_card.hide()
        self.link.hv_off()
        self._leave_when_off = True

    def leave(self) -> None:
        """Close without asking. A run goes on."""
        self._leaving = True
        self.close()
