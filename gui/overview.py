"""Keeps what is always in view up with the runner: the band, readouts, alarm, prompt and news."""

import time

from PyQt6.QtCore import QObject, QTimer
from PyQt6.QtWidgets import QApplication, QSizePolicy, QWidget

from dustbench.gui.band import Band, BandState, band_state, door_text, volts_of, while_off
from dustbench.gui.frame import Card, Readout, Readouts, readouts_of
from dustbench.gui.link import Link
from dustbench.gui.widgets import button, label, on_any, panel, row, show_text, styled, tip
from dustbench.instruments.roles.table import readout_headings
from dustbench.runtime.channel.messages import (
    Command,
    Ending,
    Message,
    Question,
    RunnerStatus,
    State,
    Voltage,
)
from dustbench.runtime.channel.places import VIRTUAL

IDLE_READOUTS = readout_headings()
_NEWS_LASTS_MS = 12_000
_UNTOLD = (Ending.FAILED, Ending.INTERRUPTED)
"""How a run may have ended, before this window opened, that the band does not show."""


def _alarm_text(status: RunnerStatus) -> str:
    """An alarm may add a command for the terminal to its doubts. Here, a button does the same."""
    doubts = status.doubts or status.alarm
    if doubts == status.alarm:
        return doubts[:500]
    return f"{doubts[:500]} “Switch off now” tries again."


class Overview(QObject):
    """The footer has a fixed height, so that no message moves a button."""

    def __init__(self, window: QWidget, link: Link, band: Band) -> None:
        super().__init__()
        QObject.setParent(self, window)
        self._window, self._link, self._band = window, link, band
        self._runner_said = ""
        self._question: Question | None = None
        self._news, self._good_news = "", False
        self.readouts, self.card = Readouts(), Card()
        self.alarm, self.message = label(look="alarm", wrap=True), label(look="bad", wrap=True)
        self.message.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.vouch_button = button("I have switched it off by hand", link.confirm_off)
        self.alarm_row = row(self.alarm, self.vouch_button, grow=[0])
        self.expiry = label()
        self.footer = panel(row(self.message, self.expiry, grow=[0], gap=16))
        self.footer.setFixedHeight(34)
        self._calibrations_seen: object = None
        self._news_timer = QTimer(self)
        self._news_timer.setSingleShot(True)
        self._news_timer.timeout.connect(self._show_message)
        activity, voltage = link.activity_changed, link.voltage_changed
        readings = link.readings_changed
        on_any(self._show_band, activity, voltage, link.question_changed, readings)
        on_any(self._show_readouts, activity, readings)
        on_any(self._show_alarm, activity, voltage)
        on_any(self._show_message, activity, voltage, link.news_changed)
        on_any(self._show_question, link.question_changed)
        on_any(self._show_expiry, activity, readings)

    def tell(self, text: str, good: bool) -> None:
        """Show a line of the window's own for a while."""
        self._news, self._good_news = text, good
        self._news_timer.start(_NEWS_LASTS_MS)
        self._show_message()

    def show_state(self) -> None:
        """Show all of it afresh."""
        self._show_band()
        self._show_readouts()
        self._show_alarm()
        self._show_message()
        self._show_question()
        self._show_expiry()

    def _show_alarm(self) -> None:
        link, status = self._link, self._link.status
        show_text(self.alarm, _alarm_text(status))
        free = status.state is State.FREE or link.idle or link.remote is None
        self.vouch_button.setVisible(bool(status.alarm and link.bench) and free)

    def _show_band(self) -> None:
        link, status, config = self._link, self._link.status, self._link.config
        state, detail = self._band_state()
        is_simulated = link.bench == VIRTUAL or status.simulated
        door, safe_voltage = "", 0.0
        if config is not None:
            is_simulated = is_simulated or config.simulation is not None
            safe_voltage = config.safety.safe_voltage
            door = door_text(status) if link.drives("door") else "No door sensor"
        marks = ["SIMULATED"] if is_simulated else []
        self._band.show_state(state, detail, marks, volts=volts_of(status, safe_voltage), door=door)

    def _band_state(self) -> tuple[BandState, str]:
        """The band's state, and the words beside it."""
        link, status = self._link, self._link.status
        voltage = status.hv
        detail = f"Bench: {link.config.name}" if link.config else ""
        is_unread = link.bench and status.state in (State.FREE, State.STARTING)
        if voltage is Voltage.OFF and is_unread:
            voltage, detail = Voltage.UNKNOWN, "The supplies have not been read yet."
        elif voltage is Voltage.UNKNOWN:
            detail = "Treat it as on: no supply has confirmed that it is off."
        state = band_state(
            voltage,
            armed=status.armed,
            tripped=bool(status.trip),
            unmonitored=bool(status.unmonitored),
        )
        if not link.bench and state is BandState.OFF:
            return BandState.NO_BENCH, detail
        if not link.bench and state is BandState.ON:
            return state, "On another bench of yours."
        if voltage is Voltage.OFF:
            return state, while_off(status) or detail
        return state, detail

    def _show_readouts(self) -> None:
        link, status = self._link, self._link.status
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

    def _show_message(self) -> None:
        link, status = self._link, self._link.status
        text, good = status.message, status.succeeded
        if status.message != self._runner_said:  # the runner's news comes before ours
            self._runner_said = status.message
            self._news_timer.stop()
        if self._news_timer.isActive():
            text, good = self._news, self._good_news
        elif status.alarm:
            text = ""
        elif link.trouble:
            text, good = f"{link.trouble} See Set up, and test again.", False
        elif not (text or link.busy) and status.last and status.last.outcome in _UNTOLD:
            text, good = status.last.text, False
        text = f"{link.elsewhere} {text}".strip()
        styled(self.message, "good" if good and not link.elsewhere else "bad").setText(text[:400])
        self.message.setToolTip(tip(text))

    def _show_expiry(self) -> None:
        """Looked up when the bench is idle again, and once a minute."""
        link = self._link
        moment = (link.bench, link.status.pid, link.status.served, time.monotonic() // 60)
        if link.idle and moment != self._calibrations_seen:
            from dustbench.gui.expiry import soonest_expiry

            self._calibrations_seen = moment
            text, look = soonest_expiry(link)
            styled(self.expiry, look).setText(text)

    def _show_question(self) -> None:
        question = self._link.status.question
        if question == self._question:
            return
        self._question = question
        if question is None:
            self.card.hide()
            return

        def answer(text: str | None = None) -> None:
            typed = self.card.field.text() if text is None else text
            self._link.send(Message(Command.ANSWER, typed, question.id))

        if question.passing:
            self.card.ask(question.text, {"Cancel": self._link.hv_off})
        elif question.consent:
            self.card.ask(
                question.text, {"Go ahead": lambda: answer("yes"), "Cancel": lambda: answer("no")}
            )
        else:
            unit = "" if question.words else question.unit
            choices = {"Done" if unit is None else "Enter": answer}
            self.card.ask(question.text, choices, unit=unit, refusal=question.refusal)
        QApplication.alert(self._window)
