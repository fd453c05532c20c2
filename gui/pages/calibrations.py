"""Each role's calibration: its state, curve and history."""

from collections.abc import Callable

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QTableView, QWidget

from dustbench.analysis.calibrations.points import describe_record
from dustbench.analysis.framework.results import Analysis
from dustbench.calibration.records import Calibration
from dustbench.data.errors import DustbenchError
from dustbench.data.results import rounded
from dustbench.data.units import pretty
from dustbench.gui.expiry import calibrated_roles, expiry, histories
from dustbench.gui.link import Link
from dustbench.gui.views.grid import PlotGrid
from dustbench.gui.views.plot import Source
from dustbench.gui.widgets import Table, button, column, label, panel, row
from dustbench.runtime.runner.calibrations import calibration_procedure


class CalibrationsPage(QWidget):
    def __init__(self, link: Link, recalibrate: Callable[[str], None]) -> None:
        super().__init__()
        self._link = link
        self.history: dict[str, list[Calibration]] = {}
        self.roles = Table("Role", "Calibration")
        self.records = Table("Made (UTC)", "Expires", "Operator")
        self.grid, self.heading, self.details = PlotGrid(), label(look="title"), label(wrap=True)
        self.again = button(
            "Recalibrate…", lambda: recalibrate(calibration_procedure(self._role)), "primary"
        )
        for table in (self.roles, self.records):
            table.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.roles.on_choice(self._show_role)
        self.records.on_choice(self._show_record)
        left = panel(column(self.roles, label("History", "strong"), self.records, grow=[0, 2]))
        left.setFixedWidth(370)
        right = column(row(self.heading, None, self.again), self.details, self.grid, grow=[2])
        self.setLayout(row(left, right, grow=[1], gap=12))
        link.reconfigured.connect(self.reload)
        link.run_changed.connect(
            lambda run: run and run.status != "running" and QTimer.singleShot(300, self.reload)
        )
        link.activity_changed.connect(self._show_state)
        self.reload()

    @property
    def _role(self) -> str:
        return list(self.history)[(self.roles.chosen() or [0])[0]]

    def _show_state(self) -> None:
        self.again.setEnabled(self._link.idle and bool(self.history))

    def reload(self) -> None:
        self._list_roles()
        self._show_state()

    def _list_roles(self) -> None:
        link, place = self._link, (self.roles.chosen() or [0])[0]
        roles = calibrated_roles(link)
        try:
            self.history = histories(link)
        except DustbenchError as error:
            self.history = {role: [] for role in roles}
            self.heading.setText("A calibration cannot be read")
            self.details.setText(str(error))
            return
        self.roles.show_rows(
            [
                (role.replace("_", " "), expiry(next(iter(each), None)))
                for role, each in self.history.items()
            ]
        )
        if self.history:
            self.roles.selectRow(min(place, len(roles) - 1))
            self._show_role()

    def _show_role(self) -> None:
        records = self.history[self._role]
        self.heading.setText(f"{self._role.replace('_', ' ').capitalize()} calibration")
        self.records.show_rows(
            [(f"{r.created:%Y-%m-%d %H:%M}", f"{r.expires:%Y-%m-%d}", r.operator) for r in records]
        )
        self.records.selectRow(0)
        self._show_record()

    def _show_record(self) -> None:
        records, analysis = self.history[self._role], Analysis()
        lines = ["This role has not been calibrated yet."]
        if records:
            record = records[(self.records.chosen() or [0])[0]]
            describe_record(record, analysis)
            self.grid.set_source(Source(record.id, record.simulated))
            values = (
                f"{n.replace('_', ' ')} = {rounded(r)} {pretty(r.unit)}"
                for n, r in analysis.results.items()
            )
            lines = [
                f"{record.id}  ·  {expiry(record)}{'  ·  SIMULATED' if record.simulated else ''}",
                record.instrument,
                "     ".join(values),
            ]
        self.details.setText("\n".join(lines))
        self.grid.show_plots(analysis.plots)
