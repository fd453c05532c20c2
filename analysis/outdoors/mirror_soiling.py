"""A campaign workbook of the public mirror-soiling data set."""

from dataclasses import dataclass, replace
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


@dataclass(frozen=True)
class Campaign:
    """Which readings of which mirrors can be compared.

    Attributes:
        mirrors: Each mirror's readings.
        visits: On how many days any mirror was read.
        comparable: The mirrors that were read often enough, and on the same days.
        shared_days: The days on which all of those were read.
    """

    mirrors: dict[str, pd.DataFrame]
    visits: int
    comparable: list[str]
    shared_days: list[float]

    @classmethod
    def of(cls, names: list[str], read: pd.DataFrame) -> "Campaign":
        mirrors = {name: read[read.mirror == name] for name in names}
        visits = read.day.nunique()
        comparable = [name for name in names if 2 * mirrors[name].day.nunique() >= visits]
        shared = set(read.day)
        for name in comparable:
            shared &= set(mirrors[name].day)
        if len(shared) < min(visits, 2):
            comparable = []
        return cls(mirrors, visits, comparable, sorted(shared))

    @property
    def alone(self) -> list[str]:
        """The mirrors that cannot be compared with the others."""
        return [name for name in self.mirrors if name not in self.comparable]

    def days_read(self, name: str) -> int:
        return self.mirrors[name].day.nunique()

    def rows_to_fit(self, name: str) -> pd.DataFrame:
        rows = self.mirrors[name]
        if name in self.comparable:
            return rows[rows.day.isin(self.shared_days)]
        return rows


def analyze(run: Run) -> Analysis:
    analysis, table = Analysis(), run.table(READINGS)
    table = table.assign(day=table.time / 86_400)
    mean_tilts = table.groupby("mirror", sort=False).tilt.mean()
    tilts = {str(name): tilt for name, tilt in mean_tilts.items()}
    read = table.dropna(subset=["reflectance"])
    campaign = Campaign.of(list(tilts), read)

    analysis.check(COMPARABLE, campaign.alone)
    check_scale(read.reflectance, "mirror " + read.mirror, analysis)
    _check_shared_days(campaign, analysis)
    _describe_rates(campaign, analysis)

    step = resolution_of(read.reflectance)
    rates = [_add_rate(analysis, name, campaign.rows_to_fit(name), step) for name in tilts]
    for name in campaign.comparable:
        if campaign.days_read(name) > max(len(campaign.shared_days), 1):
            rows = campaign.mirrors[name]
            rate = _rate(rows.day, readings(rows.reflectance, step=step))
            analysis.add(f"rate_all_days.{name}", rate, "%/day")
    for name, tilt in tilts.items():
        if np.isfinite(tilt):
            analysis.add(f"tilt.{name}", tilt, "deg")
    analysis.plots = _plots(campaign, list(tilts.values()), rates)
    return analysis


def _check_shared_days(campaign: Campaign, analysis: Analysis) -> None:
    days = campaign.shared_days
    if not campaign.comparable or not days:
        return
    partial = [name for name in campaign.comparable if campaign.days_read(name) < campaign.visits]
    analysis.check(SHARED_DAYS, partial, count=len(days), first=days[0], last=days[-1])


def _describe_rates(campaign: Campaign, analysis: Analysis) -> None:
    if all(campaign.days_read(name) < 2 for name in campaign.mirrors):
        return
    over = "its own readings"
    if campaign.comparable:
        over = f"the {len(campaign.shared_days)} readings that the mirrors share"
    analysis.did(
        "Each mirror's rate is the slope of its reflectance against time, in percentage points "
        f"a day, by ordinary least squares over {over}."
    )
    if campaign.comparable and campaign.alone:
        analysis.did(f"For {listed(campaign.alone)}, the mirror's own readings were used instead.")


def _rate(days: pd.Series, reflectances: list[UFloat]) -> UFloat | None:
    """In points a day."""
    fit = fit_days(days, reflectances)
    if fit is None:
        return None
    return fit.coefficients[1]


def _add_rate(analysis: Analysis, name: str, rows: pd.DataFrame, step: float) -> UFloat | None:
    """Also checks that the readings follow a line. Returns the rate."""
    values = readings(rows.reflectance, step=step)
    rate = _rate(rows.day, values)
    analysis.add(f"rate.{name}", rate, "%/day", f"{name} has fewer than two readings to fit.")
    check_line(f"mirror {name}", rows.day, values, step, analysis, rises=False)
    return rate


def _plots(campaign: Campaign, tilts: list[float], rates: list[UFloat | None]) -> list[Plot]:
    lines = [Series(name, rows.day, rows.reflectance) for name, rows in campaign.mirrors.items()]
    by_tilt = [Series.of("", tilts, rates, "points")]
    return [
        Plot("Reflectance", Axis("Time", "d"), Axis("Reflectance", "%"), lines),
        Plot(
            "Soiling rate against tilt", Axis("Tilt", "deg"), Axis("Rate", "points a day"), by_tilt
        ),
    ]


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
