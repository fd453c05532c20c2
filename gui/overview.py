"""Keeps what is always in view up with the runner: the band, readouts, alarm, prompt and news."""

import time

from PyQt6.QtCore import QObject
from PyQt6.QtWidgets import QApplication, QSizePolicy, QWidget

from dustbench.gui.band import Band, BandState, band_state, door_text, volts_of, while_off
from dustbench.gui.frame import Card, Readout, Readouts, readouts_of
from dustbench.gui.link import Link
from dustbench.gui.widgets import button, label, panel, row, show_text, styled, tip
from dustbench.instruments.roles.table import readout_headings
from dustbench.runtime.channel.messages import Command, Ending, Message, Question, State, Voltage
from dustbench.runtime.channel.places import VIRTUAL

IDLE_READOUTS = readout_headings()
_NEWS_LASTS = 12.0
_UNTOLD = (Ending.FAILED, Ending.INTERRUPTED)
"""How a run may have ended, before this window opened, that the band does not show."""


def _alarm_text(alarm: str) -> str:
    """An alarm ends with a command for the terminal. Here, a button does the same."""
    doubts, advice, _ = alarm.partition("`dustbench bench off")
    return doubts[:500] + ("“Switch off now” tries again." if advice else "")


class Overview(QObject):
    """The footer has a fixed height, so that no message moves a button."""

    def __init__(self, window: QWidget, link: Link, band: Band) -> None:
        super().__init__()
        QObject.setParent(self, window)
        self._window, self._link, self._band = window, link, band
        self._runner_said = ""
        self._question: Question | None = None
        self._news, self._good_news, self._news_until = "", False, 0.0
        self.readouts, self.card = Readouts(), Card()
        self.alarm, self.message = label(look="alarm", wrap=True), label(look="bad", wrap=True)
        self.message.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.vouch_button = button("I have switched it off by hand", link.confirm_off)
        self.alarm_row = row(self.alarm, self.vouch_button, grow=[0])
        self.expiry = label()
        self.footer = panel(row(self.message, self.expiry, grow=[0], gap=16))
        self.footer.setFixedHeight(34)
        self._calibrations_seen: object = None
        link.changed.connect(self.show_state)

    def tell(self, text: str, good: bool) -> None:
        """Show a line of the window's own for a while."""
        self._news, self._good_news, self._news_until = text, good, time.monotonic() + _NEWS_LASTS
        self._show_message()

    def show_state(self) -> None:
        link, status = self._link, self._link.status
        self._show_band()
        self._show_readouts()
        show_text(self.alarm, _alarm_text(status.alarm))
        free = status.state is State.FREE or link.idle or link.remote is None
        self.vouch_button.setVisible(bool(status.alarm and link.bench) and free)
        self._show_message()
        self._show_question(status.question)
        self._show_expiry()

    def _show_band(self) -> None:
        link, status, config = self._link, self._link.status, self._link.config
        simulated = link.bench == VIRTUAL or status.simulated or bool(config and config.simulation)
        voltage, detail = status.hv, f"Bench: {config.name}" if config else ""
        if voltage is Voltage.OFF and link.bench and status.state in (State.FREE, State.STARTING):
            voltage, detail = Voltage.UNKNOWN, "The supplies have not been read yet."
        elif voltage is Voltage.UNKNOWN:
            detail = "Treat it as on: no supply has confirmed that it is off."
        state = band_state(
            voltage,
            armed=status.armed,
            tripped=bool(status.trip),
            unmonitored=bool(status.unmonitored),
        )
        if state is BandState.OFF and not link.bench:
            state = BandState.NO_BENCH
        elif voltage is Voltage.OFF:
            detail = while_off(status) or detail
        elif state is BandState.ON and not link.bench:
            detail = "On another bench of yours."
        door, volts = "", volts_of(status, config.safety.safe_voltage if config else 0.0)
        if config is not None:
            door = door_text(status) if link.drives("door") else "No door sensor"
        self._band.show_state(
            state, detail, ["SIMULATED"] if simulated else [], volts=volts, door=door
        )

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
            self._runner_said, self._news_until = status.message, 0.0
        if time.monotonic() < self._news_until:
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

    def _show_question(self, question: Question | None) -> None:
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
