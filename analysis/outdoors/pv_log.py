"""A logger's file of irradiance and PV power, such as Campbell TOA5."""

import re
from dataclasses import replace
from datetime import UTC
from pathlib import Path

import numpy as np
import pandas as pd

from dustbench.analysis.core.importing import Imported, Importer
from dustbench.analysis.outdoors import pv_monitor
from dustbench.analysis.outdoors.soiling import CLEANINGS, ELECTRICAL, LOG, SoilingSettings
from dustbench.data.errors import InputError
from dustbench.data.tables import Field, Table, read_table
from dustbench.data.units import conversion

TIME = Field(
    "time", kind="time", aliases=("timestamp", "date time", "datetime", "date", "measured on", "1")
)
ERROR_CODES = (6999, 7999, 9999, 99999)
BRIGHTEST = 2000.0  # W/m², above any sunlight
LIGHT = Field("irradiance", "W/m^2", ("g", "poa", "poa irradiance", "ghi"), required=False)


def _fields(module: str, *spellings: str) -> list[Field]:
    return [
        Field(
            module + name,
            unit,
            tuple(
                f"{a} {b}" for w in spellings for n in (name, letter) for a, b in ((w, n), (n, w))
            ),
            required=False,
        )
        for name, letter, unit in (
            ("power", "p", None),
            ("voltage", "v", "V"),
            ("current", "i", "A"),
            ("temperature", "t", "degC"),
        )
    ]


class PvLogImporter(SoilingSettings, Importer):
    """Columns: time, irradiance; power (or voltage and current), and the same with reference_;
    optionally temperature and cleaned.
    """

    def read(self, path: Path) -> Imported:
        others = [
            *_fields("", "soiled", "module"),
            *_fields("reference_", "reference", "ref", "clean"),
        ]
        others.append(Field("cleaned", aliases=("cleaning",), required=False))
        table = self.table(path, TIME, LIGHT, *others)
        if LIGHT.name not in table.frame:
            self.tables.clear()
            header = self._likely_light(path)
            table = self.table(
                path, TIME, replace(LIGHT, aliases=(header,), required=True), *others
            )
            table.warnings.append(
                f"{header!r} is taken as the irradiance. Choose another with --set column.irradiance=HEADER."
            )
        frame = table.frame.dropna(subset=["time"]).sort_values("time", kind="stable")
        for name in frame.select_dtypes("number"):
            missing = frame[name].abs().isin(ERROR_CODES) | (frame[name] <= -999)
            if name == LIGHT.name:
                missing |= frame[name] > BRIGHTEST
            if missing.any():
                table.warnings.append(
                    f"{missing.sum()} values of {name} are a logger's error codes: left out."
                )
                frame = frame.assign(**{str(name): frame[name].mask(missing)})
        if frame.empty:
            raise InputError(f"{path.name} has no rows with a time.")
        seconds = (frame["time"] - frame["time"].iloc[0]).dt.total_seconds().to_numpy()
        (power, unit), (clean, clean_unit) = (
            _power(table, frame, module) for module in ("", "reference_")
        )
        if np.isnan(power).all() or (np.isnan(clean).all() and self.reference == "module"):
            table.warnings.append(
                "Name the two modules' columns with --set column.power=HEADER and "
                "--set column.reference_power=HEADER."
            )
        elif unit != clean_unit and self.reference == "module":
            raise InputError(
                f"{path.name}: the soiled module is in {unit}, and the reference in {clean_unit}."
            )
        log = replace(
            LOG, columns=tuple(replace(c, unit=unit) if c.unit == "W" else c for c in LOG.columns)
        )
        streams = {
            stream: {"time": seconds}
            | {c.name: frame[c.name].to_numpy() for c in stream.columns if c.name in frame}
            for stream in (log, ELECTRICAL)
        }
        streams[log] |= {"power": power, "reference_power": clean}
        if "cleaned" in frame:
            streams[CLEANINGS] = {"time": seconds[frame["cleaned"].to_numpy() > 0] - 1e-3}
        return Imported({**streams}, frame["time"].iloc[0].to_pydatetime().replace(tzinfo=UTC))

    def _likely_light(self, path: Path) -> str:
        headers = list(
            map(str, read_table(path, None, replace(self.options, columns={}, units={})).frame)
        )
        for pattern in ("poa", "irrad|ghi|pyran"):
            if found := next((h for h in headers if re.search(pattern, h, re.IGNORECASE)), None):
                return found
        raise InputError(
            f"{path.name} shows no irradiance. Name it with --set column.irradiance=HEADER."
        )


def _power(table: Table, frame: pd.DataFrame, module: str) -> tuple[np.ndarray, str]:
    """In W where it can be. A reference cell's W/m² still gives a ratio, but no energy."""
    if f"{module}power" not in frame:
        blank = pd.Series(np.nan, frame.index)
        return (
            frame.get(f"{module}voltage", blank) * frame.get(f"{module}current", blank)
        ).to_numpy(), "W"
    values, unit = frame[f"{module}power"].to_numpy(), table.units[f"{module}power"] or "W"
    try:
        return values * conversion(unit, "W")[0], "W"
    except InputError:
        return values, unit


EXPERIMENT = pv_monitor.EXPERIMENT
IMPORTER = PvLogImporter
