"""A logger's file of irradiance and PV power, such as Campbell TOA5."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dustbench.analysis.framework.importing import Imported, Importer
from dustbench.analysis.outdoors import pv_monitor
from dustbench.analysis.outdoors.sensors import DAY
from dustbench.analysis.outdoors.soiling import CLEANINGS, ELECTRICAL, LOG, RATIOS, SoilingSettings
from dustbench.data.errors import InputError
from dustbench.data.model import Stream
from dustbench.data.tables import Table, WantedColumn
from dustbench.data.tables.timing import check_order

TIME = WantedColumn(
    "time", kind="time", aliases=("timestamp", "date time", "datetime", "date", "measured on")
)
BRIGHTEST = 2000.0  # W/m², above any sunlight
LOWEST = -998.0  # in W, V or A: a logger's codes lie below
COLDEST = -90.0  # °C; a loose 1-Wire sensor reads −127
UNLIKE = 100  # a ratio of two modules' powers that suggests W beside kW
LIGHT = WantedColumn(
    "irradiance",
    "W/m^2",
    ("g", "poa", "poa irradiance", "ghi", "g(i)"),
    required=False,
    usual_size=(200, 5 * BRIGHTEST),
    possible=(LOWEST, BRIGHTEST),
    hints=("poa", "gti", "ghi", "global", "pyran", "irrad"),
)
RATIO = WantedColumn(
    "soiling_ratio", "%", ("sr", "sratio", "ratio"), required=False, percent_range=True
)


def _fields(module: str, *spellings: str) -> list[WantedColumn]:
    return [
        WantedColumn(
            module + name,
            unit,
            tuple(
                f"{a} {b}" for w in spellings for n in (name, letter) for a, b in ((w, n), (n, w))
            ),
            required=False,
            any_unit=name == "power",
            usual_size=size,
            possible=(COLDEST if name == "temperature" else LOWEST, np.inf),
        )
        for name, letter, unit, size in (
            ("power", "p", "W", (1, 1e9)),
            ("voltage", "v", "V", (0.1, 2000)),
            ("current", "i", "A", (0.01, 1e4)),
            ("temperature", "t", "degC", (0, 150)),
        )
    ]


Streams = dict[Stream, dict[str, ArrayLike]]


class PvLogImporter(SoilingSettings, Importer):
    """Columns: time, irradiance; power (or voltage and current), and the same with reference_;
    optionally temperature and cleaned. Or time and soiling_ratio alone.
    """

    def read(self, path: Path) -> Imported:
        table = self.table(
            path,
            TIME,
            LIGHT,
            RATIO,
            *_fields("", "soiled", "module"),
            *_fields("reference_", "reference", "ref", "clean"),
            WantedColumn("cleaned", aliases=("cleaning",), required=False),
        )
        has_power = "power" in table.frame or "voltage" in table.frame
        is_ratio_alone = RATIO.name in table.frame and not has_power
        if LIGHT.name not in table.frame and not is_ratio_alone:
            raise self.lacking(table, LIGHT.name, "a column of irradiance")
        frame = _in_time_order(path, table)
        cleanings: Streams = {}
        if "cleaned" in frame:
            cleanings[CLEANINGS] = {"time": _cleanings(table, frame) - 1e-3}
        if is_ratio_alone:
            streams = _ratio_stream(frame)
        else:
            streams = self._power_streams(path, table, frame)
        return Imported({**streams, **cleanings}, table.started)

    def _power_streams(self, path: Path, table: Table, frame: pd.DataFrame) -> Streams:
        """The log of both modules, refused or warned of if their powers cannot be compared."""
        power, unit = _power(table, frame, "")
        clean, clean_unit = _power(table, frame, "reference_")
        needs_clean = self.reference == "module"
        if np.isnan(power).all() or (needs_clean and np.isnan(clean).all()):
            table.warnings.append(
                "Name the two modules' columns with --set column.power=HEADER and "
                "--set column.reference_power=HEADER."
            )
        elif needs_clean and unit != clean_unit:
            raise InputError(
                f"{path.name}: the soiled module is in {unit}, and the reference in {clean_unit}."
            )
        elif np.nansum(clean) > 0 and not 1 / UNLIKE < np.nansum(power) / np.nansum(clean) < UNLIKE:
            table.warnings.append(
                f"One module gives over {UNLIKE} times the other's power. Check that the units of "
                "both are right, and give one with --set unit.power or --set unit.reference_power."
            )
        log = _log_in(unit)
        return {
            log: _columns_of(log, frame) | {"power": power, "reference_power": clean},
            ELECTRICAL: _columns_of(ELECTRICAL, frame),
        }


def _in_time_order(path: Path, table: Table) -> pd.DataFrame:
    """The rows that have a time, with that in seconds from the start."""
    if table.seconds is None:
        raise InputError(f"{path.name} has no rows with a time.")
    check_order(table.seconds, table.lines, table.warnings)
    frame = table.frame.assign(time=table.seconds).dropna(subset=["time"])
    frame = frame.sort_values("time", kind="stable")
    if frame["time"].duplicated().mean() > 0.6:
        table.warnings.append(
            "Most rows share their time with others, so a column with the time of day may have "
            "been missed. Write it like 14:30."
        )
    return frame


def _ratio_stream(frame: pd.DataFrame) -> Streams:
    """For a soiling sensor that gives the ratio itself."""
    light = frame.get(LIGHT.name, np.full(len(frame), np.nan))
    times = frame["time"].to_numpy()
    return {RATIOS: {"time": times, "ratio": frame[RATIO.name], "irradiance": light}}


def _log_in(unit: str) -> Stream:
    """`LOG`, with its powers in `unit`."""
    columns = [replace(each, unit=unit) if each.unit == "W" else each for each in LOG.columns]
    return replace(LOG, columns=tuple(columns))


def _columns_of(stream: Stream, frame: pd.DataFrame) -> dict[str, ArrayLike]:
    """The time, and those of the stream's columns that the table has."""
    names = ["time", *(column.name for column in stream.columns)]
    return {name: frame[name].to_numpy() for name in names if name in frame}


def _cleanings(table: Table, frame: pd.DataFrame) -> np.ndarray:
    """When each cleaning began. Flags in a row are one, unless the rows are a day or more apart."""
    flagged = frame["cleaned"] > 0
    goes_on = (frame["cleaned"].diff() <= 0) & (frame["time"].diff() < 0.9 * DAY)
    times = frame["time"][flagged].groupby((~goes_on).cumsum()[flagged])
    if (longest := (times.max() - times.min()).max() / DAY) > 1.1:
        table.warnings.append(
            f"The column cleaned stays set for {longest:.1f} days on end, which is counted as one "
            "cleaning at their start. Set it only where a cleaning took place."
        )
    return times.min().to_numpy()


def _power(table: Table, frame: pd.DataFrame, module: str) -> tuple[np.ndarray, str]:
    """In W where it can be. A reference cell's W/m² still gives a ratio, but no energy."""
    if f"{module}power" not in frame:
        blank = pd.Series(np.nan, frame.index)
        return (
            frame.get(f"{module}voltage", blank) * frame.get(f"{module}current", blank)
        ).to_numpy(), "W"
    return frame[f"{module}power"].to_numpy(), table.units[f"{module}power"]


EXPERIMENT = pv_monitor.EXPERIMENT
IMPORTER = PvLogImporter
