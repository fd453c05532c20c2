"""The instruments between runs, and working them by hand. All of it goes through the runner."""

import contextlib
import functools

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QPixmap
from PyQt6.QtWidgets import QComboBox, QLineEdit, QSizePolicy, QWidget

from dustbench.gui.link import Link
from dustbench.gui.widgets import Item, Table, button, column, label, panel, row
from dustbench.instruments.roles.supplies import SupplySettings
from dustbench.runtime.channel.mailbox import FRAME
from dustbench.runtime.channel.messages import Command, Message

SUPPLIES = {"eds": "EDS supply", "hv": "HV supply"}
STEPS = ("0.1 mm", "1 mm", "10 mm", "100 mm")


class BenchPage(QWidget):
    def __init__(self, link: Link) -> None:
        super().__init__()
        self._link, self._frame = link, b""
        self.table = Table("Role", "Driver", "State", "Reading")
        self.tare = button("Tare balance", lambda: link.send(Message(Command.ZERO, "balance")))
        self.zero = button(
            "Zero electrometer", lambda: link.send(Message(Command.ZERO, "electrometer"))
        )
        self.again = button("Check again", lambda: link.attach(link.bench))
        self.supply, self.voltage, self.frequency = (
            QComboBox(),
            QLineEdit("1 kV"),
            QLineEdit("5 Hz"),
        )
        self.supply.currentIndexChanged.connect(lambda: self._show_limits())
        self.supply.setMinimumWidth(120)
        self.limits = label(look="faint")
        self.on = button("Turn on", self._energize, "primary")
        entries = row(
            self.supply, self.voltage, self.frequency, self.on, button("Off", link.hv_off)
        )
        self.manual = self._group("Manual high voltage", entries, self.limits)
        self.step = QComboBox()
        self.step.addItems(STEPS)
        self.step.setCurrentIndex(1)
        self.home = button("Home", lambda: link.send(Message(Command.HOME)))
        moves = {"X−": (-1, 0), "X+": (1, 0), "Y−": (0, -1), "Y+": (0, 1)}
        self.jogs = {
            name: button(name, functools.partial(self._jog, *way)) for name, way in moves.items()
        }
        self.stage = self._group("Stage", row(self.home, self.step, *self.jogs.values()))
        self.picture = label("The live view is off.", "faint")
        self.picture.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.picture.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.live = button(
            "Live view", lambda: link.send(Message(Command.CAMERA, number=self.live.isChecked()))
        )
        self.live.setCheckable(True)
        heading = row(label("Camera", "strong"), None, self.live)
        self.camera = panel(column(heading, self.picture, grow=[1], margin=10), "card")
        left = column(self.table, row(self.tare, self.zero, None, self.again), grow=[0])
        right = panel(column(self.manual, self.stage, self.camera, grow=[2]))
        right.setMinimumWidth(480)
        layout = row(left, right, gap=12)
        layout.setStretch(0, 3)
        layout.setStretch(1, 2)
        self.setLayout(layout)
        link.changed.connect(self._show_state)
        link.reconfigured.connect(self._list_supplies)

    @staticmethod
    def _group(title: str, *items: Item) -> QWidget:
        return panel(column(label(title, "strong"), *items, margin=10, gap=5), "card")

    def _automatic(self, role: str) -> bool:
        config = self._link.config
        return (
            config is not None and role in config.roles and config.filler(role).driver != "manual"
        )

    def _list_supplies(self) -> None:
        self.supply.clear()
        for role in filter(self._automatic, SUPPLIES):
            self.supply.addItem(SUPPLIES[role], role)

    def _show_limits(self) -> None:
        role, config = self.supply.currentData(), self._link.config
        self.frequency.setVisible(role == "eds")
        if role and config and isinstance(limits := config.roles[role].settings, SupplySettings):
            allowed = f"{limits.min_voltage:g} to {limits.max_voltage:g} V"
            self.limits.setText(f"{allowed}. It goes off if this window closes or freezes.")

    def _energize(self) -> None:
        values = {"voltage": self.voltage.text(), "frequency": self.frequency.text()}
        self._link.send(Message(Command.ENERGIZE, self.supply.currentData(), values=values))

    def _jog(self, x: int, y: int) -> None:
        step = float(self.step.currentText().split()[0])
        self._link.send(Message(Command.JOG, values={"x": str(x * step), "y": str(y * step)}))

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
        self.table.show_rows(rows)
        self.manual.setEnabled(link.idle and self.supply.count() > 0)
        self.again.setEnabled(not link.busy)
        controls = {
            "balance": self.tare,
            "electrometer": self.zero,
            "stage": self.stage,
            "camera": self.camera,
        }
        for role, control in controls.items():
            control.setEnabled(link.idle and self._automatic(role))
        if not link.status.takes_requests:
            self.live.setChecked(False)
        self._show_frame()

    def _show_frame(self) -> None:
        if not self.live.isChecked() or self._link.remote is None:
            self.picture.setText("The live view is off.")
            return
        with contextlib.suppress(OSError):
            content, picture = (self._link.remote.folder / FRAME).read_bytes(), QPixmap()
            if content != self._frame and picture.loadFromData(content):
                self._frame, smooth = content, Qt.TransformationMode.SmoothTransformation
                self.picture.setPixmap(
                    picture.scaled(self.picture.size(), Qt.AspectRatioMode.KeepAspectRatio, smooth)
                )
