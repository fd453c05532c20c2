"""A bench's calibrations: one read-only JSON file each, never replaced."""

import json
import os
from pathlib import Path

from dustbench.calibration.records import Calibration
from dustbench.data.errors import InputError, unknown
from dustbench.data.files import writable_folder, write_atomically
from dustbench.data.run import Run
from dustbench.data.text import read_text

MAX_RECORD_BYTES = 5_000_000


def read_calibration(path: str | os.PathLike[str]) -> Calibration:
    """Read a calibration record.

    Args:
        path: Its JSON file.

    Returns:
        The calibration, whose `apply` turns readings into true values.

    Raises:
        InputError: If the file cannot be read, is no record, or was edited after it was made.
    """
    text = read_text(path, limit=MAX_RECORD_BYTES)
    try:
        return Calibration.from_stored(json.loads(text))
    except (ValueError, RecursionError) as error:
        cause = error if isinstance(error, InputError) else "it is not valid JSON"
        raise InputError(f"Cannot use the calibration {path}: {cause}.") from None


def calibration_of(run: Run, role: str, stretch: int = 0) -> Calibration | None:
    """The copy of a role's calibration that a run carries, for one of its `stretches`."""
    header = run.stretches()[stretch].header if stretch else run.header
    if role not in header.calibrations:
        return None
    try:
        return Calibration.from_stored(header.calibrations[role])
    except InputError as error:
        raise InputError(f"Cannot use the {role} calibration in {run.path}: {error}.") from None


class CalibrationStore:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def add(self, calibration: Calibration) -> Path:
        path = writable_folder(self.folder) / f"{calibration.id}.json"
        if not path.exists():
            write_atomically(path, json.dumps(calibration.stored(), indent=1), durable=True)
            path.chmod(0o444)
        return path

    def history(self, role: str = "") -> list[Calibration]:
        """Oldest first."""
        paths = self.folder.rglob(f"{role or '*'}_[0-9]*.json")
        return sorted(map(read_calibration, paths), key=lambda record: record.created)

    def latest(self, role: str) -> Calibration | None:
        return next(reversed(self.history(role)), None)

    def find(self, name: str) -> Calibration:
        """A record by its file, its id or the digest that ends it, or a role's latest."""
        if Path(name).suffix == ".json":
            return read_calibration(Path(name))
        records = self.history()
        for record in reversed(records):
            if name in (record.id, record.role, record.id[-8:]):
                return record
        raise unknown("calibration", name, (record.id for record in records))
