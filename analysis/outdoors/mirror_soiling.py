"""A campaign workbook of the public mirror-soiling data set."""

from dataclasses import replace
from datetime import UTC
from pathlib import Path

import numpy as np
import pandas as pd
from uncertainties import UFloat

from dustbench.analysis.core.importing import Imported, Importer
from dustbench.analysis.core.plots import Axis, Plot, Series
from dustbench.analysis.core.results import Analysis, Experiment
from dustbench.analysis.outdoors.coupon_exposure import slope_of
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


def analyze(run: Run) -> Analysis:
    analysis, tilts, series = Analysis(), {}, []
    rates: list[UFloat | None] = []
    for name, rows in run.table(READINGS).groupby("mirror", sort=False):
        present = rows.dropna(subset=["reflectance"])
        rates.append(slope_of(present.time / 86_400, present.reflectance))
        analysis.add(f"rate.{name}", rates[-1], "%/day", f"{name} has fewer than two readings.")
        tilts[str(name)] = rows.tilt.mean()
        series.append(Series(str(name), present.time / 86_400, present.reflectance))
    for name, tilt in tilts.items():
        if np.isfinite(tilt):
            analysis.add(f"tilt.{name}", tilt, "deg")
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
        "Each mirror's rate is the slope of its reflectance against time, in percentage points a "
        "day, by ordinary least squares over the readings present. The workbook's layout is that "
        "of Picotti, Cholette, Anderson, Steinberg and Manzolini, Solar Energy 263 (2023) 111945."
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
        return Imported({READINGS: columns}, readings.index[0].to_pydatetime().replace(tzinfo=UTC))

    def _sheet(self, path: Path, sheet: str) -> pd.DataFrame:
        self.options = replace(self.options, sheet=sheet)
        frame = self.table(path, most=200_000).frame
        times = frame.select_dtypes("datetime").columns
        if not len(times):
            raise InputError(f"{path.name}: sheet {sheet} has no column of times.")
        frame = frame.dropna(subset=[times[0]]).set_index(times[0]).sort_index()
        for name in (
            frame.select_dtypes(exclude="number").columns if sheet in list(SHEETS)[:1] else ()
        ):
            raise InputError(
                f"{path.name}: column {name} of sheet {sheet} holds text among its numbers."
            )
        return frame.select_dtypes("number")


EXPERIMENT = Experiment("Mirror soiling campaign", analyze, methods)
IMPORTER = MirrorSoilingImporter
