"""A campaign workbook of the public mirror-soiling data set."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from uncertainties import UFloat

from dustbench.analysis.framework.assumptions import Assumption
from dustbench.analysis.framework.importing import Imported, Importer
from dustbench.analysis.framework.results import Analysis, Experiment, listed
from dustbench.analysis.outdoors.rates import FRACTION, check_line, check_scale, fit_days
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.calibration.uncertainty import readings, resolution_of
from dustbench.data.errors import InputError
from dustbench.data.model import Column, Stream
from dustbench.data.run import Run
from dustbench.data.tables import sheet_names

READINGS = Stream(
    "mirrors",
    (
        Column("mirror", text=True),
        Column("reflectance", "%"),
        Column("sigma", "%"),
        Column("tilt", "deg"),
    ),
)
SHEETS = {"Reflectance_Average": "reflectance", "Reflectance_Sigma": "sigma", "Tilts": "tilt"}
MOST_MIRRORS = 200

SHARED_DAYS = Assumption(
    "Every mirror was read throughout.",
    "{where}: some readings are missing. So that the mirrors can be compared, each rate is over "
    "the {count} readings that they share, from day {first:.3g} to day {last:.3g}.",
)
COMPARABLE = Assumption(
    "Each mirror has half of the readings or more, and shares two or more with the others.",
    "{where}: too few days are shared with the other mirrors, so the rate is over its own "
    "readings, and of other weather.",
)


def analyze(run: Run) -> Analysis:
    analysis, table = Analysis(), run.table(READINGS)
    table = table.assign(day=table.time / 86_400)
    tilts = {
        str(name): tilt for name, tilt in table.groupby("mirror", sort=False).tilt.mean().items()
    }
    read = table.dropna(subset=["reflectance"])
    mirrors = {name: read[read.mirror == name] for name in tilts}
    visits, step = read.day.nunique(), resolution_of(read.reflectance)
    usual = {name: rows for name, rows in mirrors.items() if 2 * rows.day.nunique() >= visits}
    shared = sorted(set(read.day).intersection(*(set(rows.day) for rows in usual.values())))
    if len(shared) < min(visits, 2):
        usual = {}
    alone = [name for name in mirrors if name not in usual]
    analysis.check(COMPARABLE, alone)
    check_scale(read.reflectance, "mirror " + read.mirror, analysis)
    if usual and shared:
        partial = [name for name, rows in usual.items() if rows.day.nunique() < visits]
        analysis.check(SHARED_DAYS, partial, count=len(shared), first=shared[0], last=shared[-1])
    if any(rows.day.nunique() > 1 for rows in mirrors.values()):
        over = f"the {len(shared)} readings that the mirrors share" if usual else "its own readings"
        analysis.did(
            "Each mirror's rate is the slope of its reflectance against time, in percentage points "
            f"a day, by ordinary least squares over {over}."
        )
        if usual and alone:
            analysis.did(f"For {listed(alone)}, the mirror's own readings were used instead.")

    def rate(rows: pd.DataFrame) -> UFloat | None:
        fit = fit_days(rows.day, readings(rows.reflectance, step=step))
        return fit and fit.coefficients[1]

    rates = []
    for name, rows in mirrors.items():
        used = rows[rows.day.isin(shared)] if name in usual else rows
        rates.append(rate(used))
        analysis.add(
            f"rate.{name}", rates[-1], "%/day", f"{name} has fewer than two readings to fit."
        )
        values = readings(used.reflectance, step=step)
        check_line(f"mirror {name}", used.day, values, step, analysis, rises=False)
    for name, rows in usual.items():
        if rows.day.nunique() > max(len(shared), 1):
            analysis.add(f"rate_all_days.{name}", rate(rows), "%/day")
    for name, tilt in tilts.items():
        if np.isfinite(tilt):
            analysis.add(f"tilt.{name}", tilt, "deg")
    series = [Series(name, rows.day, rows.reflectance) for name, rows in mirrors.items()]
    by_tilt = [Series.of("", list(tilts.values()), rates, "points")]
    analysis.plots = [
        Plot("Reflectance", Axis("Time", "d"), Axis("Reflectance", "%"), series),
        Plot(
            "Soiling rate against tilt", Axis("Tilt", "deg"), Axis("Rate", "points a day"), by_tilt
        ),
    ]
    return analysis


def methods(run: Run) -> str:
    return (
        "The workbook's layout is that of Picotti, Cholette, Anderson, Steinberg and Manzolini, "
        "Solar Energy 263 (2023) 111945."
    )


class MirrorSoilingImporter(Importer):
    def read(self, path: Path) -> Imported:
        present = sheet_names(path)
        if "Reflectance_Average" not in present:
            raise InputError(
                f"{path.name} has no sheet Reflectance_Average, so it is not a campaign workbook."
            )
        sheets = {
            name: self._sheet(path, sheet) for sheet, name in SHEETS.items() if sheet in present
        }
        readings = sheets["reflectance"]
        if readings.empty or readings.shape[1] > MOST_MIRRORS:
            raise InputError(f"{path.name} must have readings of 1 to {MOST_MIRRORS} mirrors.")
        seconds = (readings.index - readings.index[0]).total_seconds().to_numpy()
        columns = {
            "time": np.repeat(seconds, readings.shape[1]),
            "mirror": np.tile(readings.columns, len(readings)),
        }
        for name, sheet in sheets.items():
            if name != "reflectance":
                sheet = sheet[~sheet.index.duplicated()].reindex(readings.index, method="nearest")
            columns[name] = sheet.reindex(columns=readings.columns).to_numpy(float).ravel()
        return Imported({READINGS: columns}, readings.index[0].to_pydatetime())

    def _sheet(self, path: Path, sheet: str) -> pd.DataFrame:
        self.options = replace(self.options, sheet=sheet)
        table = self.table(path, most=200_000)
        if table.started is None or table.seconds is None:
            raise InputError(f"{path.name}: sheet {sheet} has no column of times.")
        times = table.started + pd.to_timedelta(table.seconds, unit="s").round("us")
        frame = table.frame.drop(columns=table.time_columns, errors="ignore").set_index(times)
        frame = frame[times.notna()].sort_index()
        numbers = frame.select_dtypes("number")
        if SHEETS[sheet] != "reflectance":
            return numbers
        for name in frame.columns.difference(numbers.columns):
            if pd.to_numeric(frame[name].astype(str), errors="coerce").notna().any():
                raise InputError(
                    f"{path.name}: column {name} of sheet {sheet} holds text among its numbers."
                )
            table.notes.append(f"Column {name!r} holds no numbers, so it is taken as no mirror.")
        if numbers.size and not (numbers.to_numpy() > FRACTION).any():
            table.warnings.append(
                f"Sheet {sheet} is read as percent, but its values look like fractions. "
                "If they are, multiply them by 100."
            )
        return numbers


EXPERIMENT = Experiment("Mirror soiling campaign", analyze, methods)
IMPORTER = MirrorSoilingImporter
