"""The instruments between runs, and working them by hand. All of it goes through the runner."""

from PyQt6.QtWidgets import QLineEdit, QWidget

from dustbench.gui.link import Link
from dustbench.gui.widgets import Menu, Table, button, card, column, label, on_any, panel, row
from dustbench.instruments.roles.supply import SupplySettings
from dustbench.runtime.channel.addresses import SUPPLIES
from dustbench.runtime.channel.messages import Command, Message
from dustbench.runtime.channel.requests import EnergizeRequest


def _titled(title: str, field: QWidget) -> QWidget:
    return panel(column(label(title, "faint"), field, gap=2))


class BenchPage(QWidget):
    def __init__(self, link: Link) -> None:
        super().__init__()
        self._link = link
        self.table = Table("Role", "Driver", "State", "Reading")
        self.tare = button("Tare balance", lambda: link.send(Message(Command.ZERO, "balance")))
        self.zero = button(
            "Zero electrometer", lambda: link.send(Message(Command.ZERO, "electrometer"))
        )
        self.again = button("Check again", lambda: link.attach(link.bench))
        self.supply = Menu()
        self.voltage = QLineEdit("1 kV")
        self.frequency = QLineEdit("5 Hz")
        self.supply.currentIndexChanged.connect(lambda: self._show_limits())
        self.supply.setMinimumWidth(120)
        self.limits = label(look="faint")
        self.on = button("Turn on", self._energize, "primary")
        self._frequency_box = _titled("Frequency", self.frequency)
        entries = row(
            _titled("Supply", self.supply),
            _titled("Voltage", self.voltage),
            self._frequency_box,
            grow=range(3),
        )
        switches = row(self.on, button("Off", link.hv_off), grow=range(2))
        self.manual = card("Manual high voltage", entries, self.limits, switches)
        tools = card("Meters", row(self.tare, self.zero, None))
        right = panel(column(self.manual, tools, None))
        right.setFixedWidth(470)
        self.setLayout(
            row(column(self.table, row(None, self.again), grow=[0]), right, grow=[0], gap=12)
        )
        on_any(
            self._show_state, link.activity_changed, link.voltage_changed, link.instruments_changed
        )
        link.reconfigured.connect(self._list_supplies)
        self._list_supplies()

    def _list_supplies(self) -> None:
        self.supply.clear()
        for role in filter(self._link.drives, SUPPLIES):
            self.supply.addItem(SUPPLIES[role], role)
        self._show_limits()
        self._show_state()

    def _show_limits(self) -> None:
        role, config = self.supply.currentData(), self._link.config
        self._frequency_box.setVisible(role == "eds")
        if role and config and isinstance(limits := config.roles[role].settings, SupplySettings):
            allowed = f"{limits.min_voltage:g} to {limits.max_voltage:g} V"
            self.limits.setText(f"{allowed}. It goes off if this window closes or freezes.")
        else:
            self.limits.setText("This bench has no supply that can be switched from here.")

    def _energize(self) -> None:
        request = EnergizeRequest(
            self.supply.currentData(), self.voltage.text(), self.frequency.text()
        )
        self._link.send(request.message())

    def _show_state(self) -> None:
        link = self._link
        rows = []
        for role in link.config.roles if link.config else ():
            assert link.config is not None
            ok, message = link.status.instruments.get(role, (None, ""))
            state = {True: "ok", False: "FAILED", None: "in a run" if link.busy else "…"}[ok]
            rows.append(
                (role.replace("_", " "), link.config.filler(role).driver[-24:], state, message)
            )
        self.table.update_rows(rows)
        self.manual.setEnabled(link.idle and self.supply.count() > 0)
        self.on.setEnabled(not link.status.alarm)
        self.again.setEnabled(not link.busy)
        self.tare.setEnabled(link.idle and link.drives("balance"))
        self.zero.setEnabled(link.idle and link.drives("electrometer"))
