"""Which calibration each role of a run uses, and when a run is refused for want of one."""

from datetime import datetime
from pathlib import Path

from dustbench.calibration.records import Calibration
from dustbench.calibration.store import CalibrationStore
from dustbench.data.commands import command
from dustbench.instruments.bench.config import BenchConfig
from dustbench.instruments.roles.table import ROLES
from dustbench.runtime.channel.places import VIRTUAL


def calibration_command(role: str, config: BenchConfig) -> str:
    return command("run", calibration_procedure(role), bench=str(config.path or VIRTUAL))


def calibration_procedure(role: str) -> str:
    """The procedure that calibrates a role. Another package can offer one as ROLE-calibration."""
    if role in ROLES and ROLES[role].calibration:
        return ROLES[role].calibration
    return f"{role.replace('_', '-')}-calibration"


def store_of(bench: str, out: Path, seed: int | None = None) -> CalibrationStore:
    """Each seed is another virtual bench, so that no earlier run changes what a seed gives."""
    if bench != VIRTUAL:
        return CalibrationStore(Path(bench).absolute().with_suffix(".calibrations"))
    folder = out.absolute() / "virtual.calibrations"
    return CalibrationStore(folder if seed is None else folder / f"seed-{seed}")


def unfit(record: Calibration | None, *, identity: str, unit: str, simulated: bool) -> str:
    """Why `record` cannot be applied to this instrument at all; empty if it can."""
    if record is None:
        return "none has been made"
    if record.simulated and not simulated:
        return "the latest is simulated, and this bench is real"
    if unit and record.x_unit != unit:
        return f"the latest is for readings in {record.x_unit}, not {unit}"
    if identity and record.instrument != identity:
        return f"the latest was made with another instrument ({record.instrument})"
    return ""


def lapsed(record: Calibration, now: datetime) -> str:
    return f"it expired on {record.expires:%Y-%m-%d}" if record.expired(now) else ""
