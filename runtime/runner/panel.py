"""A run's part in the history of the panel that it is made on."""

from pathlib import Path

from pymeasure.experiment import Procedure

from dustbench.data.events import Context
from dustbench.data.model import Header, Status
from dustbench.instruments.bench.bench import Bench
from dustbench.procedures.core.base import BenchProcedure

_KEPT = ("cycles", "voltage", "dust", "dust_time", "humidity")


class PanelLog:
    """Made as a run begins. Only runs that dust or clean the panel count."""

    def __init__(self, bench: Bench, procedure: Procedure, roles: list[str]) -> None:
        self._mounting = mounting = bench.context.mounting
        self._panel = bench.context.panel = (
            procedure.panel if isinstance(procedure, BenchProcedure) else ""
        )
        self._counts = bool({"duster", "eds"} & set(roles))
        if mounting.fresh:
            mounting.start_with(self._panel)
        if not isinstance(procedure, BenchProcedure):
            mounting.forget()  # it may have anything put there

    def context(self) -> Context:
        """For the run's header: what the panel has been through before it."""
        history = self._mounting.history(self._panel)
        return Context(
            panel_wiped=history.wiped.isoformat() if history.wiped else None,
            panel_runs=history.count,
            panel_history=list(history.runs),
        )

    def note(self, path: Path, header: Header, status: Status) -> None:
        """At its start, so that a kill leaves a trace, and again at its end."""
        if self._counts:
            facts = {"run": path.name, "started": header.started, "procedure": header.procedure}
            settings = {name: str(header.parameters.get(name, "")) for name in _KEPT}
            given = {name: text for name, text in settings.items() if text}
            self._mounting.note_run(self._panel, {**facts, "status": status, **given})
