"""A soiling station's log, or another logger's file of PV power, such as Campbell TOA5."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import pandas as pd
from numpy.typing import ArrayLike

from dustbench.analysis.framework.importing import Imported, Importer
from dustbench.analysis.outdoors import pv_monitor
from dustbench.analysis.outdoors.flags import flagged_times, is_measured
from dustbench.analysis.outdoors.pv_columns import (
    CLEANED,
    COLUMNS,
    LIGHT,
    RAINFALL,
    RATIO,
    REFERENCE_CLEANED,
)
from dustbench.analysis.outdoors.rain import rainfall
from dustbench.analysis.outdoors.soiling import (
    CLEANINGS,
    ELECTRICAL,
    JUST_BEFORE,
    LOG,
    RAIN,
    RATIOS,
    REFERENCE_CLEANINGS,
    Signal,
    SoilingSettings,
)
from dustbench.analysis.outdoors.stray_times import is_stray
from dustbench.data.errors import InputError
from dustbench.data.model import Setting, Stream
from dustbench.data.parameters import Choice, Quantity
from dustbench.data.tables import Table, WantedColumn
from dustbench.data.tables.model import ColumnNeeded
from dustbench.data.tables.sources.grid import Remarks, name_lines
from dustbench.data.tables.timing import check_order
from dustbench.data.tables.values.spelling import words
from dustbench.data.units import conversion, convertible

UNLIKE = 100  # a ratio of two modules' powers that suggests W beside kW
FORMS = (
    "A soiling ratio needs one of these, each given as --set column.NAME=HEADER: two modules' "
    "powers (column.power and column.reference_power); their short-circuit currents "
    "(column.current and column.reference_current), or currents with column.voltage and "
    "column.reference_voltage; the ratio itself (column.soiling_ratio); or one module's power with "
    "column.irradiance and --set reference=curve."
)
_FIELDS_OF = {
    Signal.POWER: {"power", "reference_power", "voltage", "reference_voltage"},
    Signal.CURRENT: {"current", "reference_current"},
    Signal.RATIO: {RATIO.name},
}

Streams = dict[Stream, dict[str, ArrayLike]]


class PvLogImporter(SoilingSettings, Importer):
    """Columns: time; power (or voltage and current, or a short-circuit current), and the same with
    reference_; or soiling_ratio. Optionally irradiance, temperature, reference_temperature,
    cleaned, reference_cleaned and rain.
    """

    current_coefficient = Quantity(
        "Change of a short-circuit current for each kelvin", "%", 0.05, -1, 1
    )
    rain_threshold = Quantity("The least rain that may clean a module", "mm", 1, 0, 1000)
    rain_gauge = Choice("What a row of the rain column holds", "auto", "amount", "total")

    def read(self, path: Path) -> Imported:
        table = self._table(path)
        rows, started = _in_time_order(table)
        rows = _with_powers(table, rows)
        signal = self._signal(table, rows)
        if signal is Signal.RATIO:
            streams = _ratio_stream(rows)
        else:
            streams = _module_streams(table, rows)
        streams |= self._event_streams(table, rows)
        return Imported({**streams}, started, {"ratio_from": Setting(signal.value)})

    def _table(self, path: Path) -> Table:
        """A column that only has the header of a flag, and holds readings, is not taken for one."""
        table = self._table_of(path, COLUMNS)
        mistaken = [
            flag
            for flag in (CLEANED, REFERENCE_CLEANED)
            if flag.name in table.frame
            and flag.name not in self.options.columns
            and is_measured(table.frame[flag.name])
        ]
        if not mistaken:
            return table
        self.remarks.pop()
        self.tables.pop()
        table = self._table_of(path, [column for column in COLUMNS if column not in mistaken])
        self.remarks[-1].taken.update({flag.name: None for flag in mistaken})
        return table

    def _table_of(self, path: Path, columns: Sequence[WantedColumn]) -> Table:
        """A column of rain that cannot be read, and that nobody asked for, is no reason to refuse."""
        try:
            return self.table(path, *columns)
        except InputError:
            header = self.remarks[-1].taken.get(RAINFALL.name)
            if header is None or RAINFALL.name in self.options.columns:
                raise
        self.remarks.pop()
        options = self.options
        self.options = replace(options, unused=(*options.unused, RAINFALL.name))
        try:
            table = self.table(path, *columns)
        finally:
            self.options = options
        table.warnings.append(f"Column {header!r} cannot be read as mm of rain, so it is not used.")
        return table

    def _signal(self, table: Table, rows: pd.DataFrame) -> Signal:
        """What the ratio is to come from: of all that would do, first what the user named."""
        possible = self._possible_signals(rows)
        if not possible:
            if LIGHT.name not in rows:
                raise _refusal(table)
            table.warnings.append(FORMS)
            return Signal.POWER
        named = [signal for signal in possible if _FIELDS_OF[signal] & set(self.options.columns)]
        signal = (named or possible)[0]
        is_from_voltages = "power" not in table.frame
        if Signal.POWER in possible and signal is Signal.CURRENT and is_from_voltages:
            signal = Signal.POWER  # the currents that were named are those under load
        if signal is Signal.POWER and self.reference == "module":
            _check_comparable(table, rows)
        table.notes.append(f"The soiling ratio is taken from {self._described(signal)}.")
        return signal

    def _possible_signals(self, rows: pd.DataFrame) -> list[Signal]:
        def has(*names: str) -> bool:
            return all(name in rows and rows[name].notna().any() for name in names)

        if self.reference == "curve":
            found = {Signal.POWER: has("power", LIGHT.name)}
        else:
            found = {
                Signal.POWER: has("power", "reference_power"),
                Signal.CURRENT: has("current", "reference_current"),
            }
        found[Signal.RATIO] = RATIO.name in rows
        return [signal for signal, is_there in found.items() if is_there]

    def _described(self, signal: Signal) -> str:
        if signal is Signal.RATIO:
            return "its own column"
        if signal is Signal.CURRENT:
            return "the two currents, as short-circuit currents"
        if self.reference == "curve":
            return "the power and the reference curve"
        return "the two powers"

    def _event_streams(self, table: Table, rows: pd.DataFrame) -> Streams:
        """Each module's cleanings, and the rain."""
        streams: Streams = {}
        for column, stream in ((CLEANED, CLEANINGS), (REFERENCE_CLEANED, REFERENCE_CLEANINGS)):
            if column.name in rows:
                streams[stream] = {"time": flagged_times(table, rows, column.name) - JUST_BEFORE}
        is_switched_off = bool({CLEANED.name, REFERENCE_CLEANED.name} & set(self.options.unused))
        if CLEANINGS not in streams and not is_switched_off:
            _name_unused_flags(table, self.remarks[-1])
        if RAINFALL.name in rows:
            streams[RAIN] = _columns_of(RAIN, rainfall(table, rows, self.rain_gauge))
        return streams


def _refusal(table: Table) -> InputError:
    """For a table with no way to a ratio."""
    message = f"{table.source} has no columns that are known to give a soiling ratio. {FORMS}"
    return ColumnNeeded(message, RATIO.name, table.spare)


def _name_unused_flags(table: Table, remarks: Remarks) -> None:
    with_units = {spare.number for spare in table.spare if spare.unit}
    for number, header in enumerate(remarks.headers, 1):
        if header in remarks.taken.values() or number in with_units:
            continue
        if set(words(header)) & set(CLEANED.aliases):
            table.warnings.append(
                f"Not used, though it may mark cleanings: {header!r}. To use it, give --set "
                f"column.cleaned={number}, or column.reference_cleaned={number}."
            )


def _in_time_order(table: Table) -> tuple[pd.DataFrame, datetime | None]:
    """The rows that have a credible time, in seconds from the first; and when that was."""
    if table.seconds is None:
        raise InputError(f"{table.source} has no rows with a time.")
    rows = table.frame.assign(time=table.seconds, line=table.lines).dropna(subset=["time"])
    stray = is_stray(rows["time"].to_numpy())
    if stray.any():
        table.warnings.append(
            f"The time on {name_lines(rows['line'].to_numpy()[stray])} lies far from the rest of "
            "the record, as after a clock's reset or a typing error: left out."
        )
    rows = rows[~stray]
    check_order(rows["time"].to_numpy(), rows["line"].to_numpy(), table.warnings)
    if rows["time"].duplicated().mean() > 0.6:
        table.warnings.append(
            "Most rows share their time with others, so a column with the time of day may have "
            "been missed. Write it like 14:30."
        )
    first, started = float(rows["time"].min()), table.started
    if started is not None:
        started += timedelta(seconds=first)
    return rows.assign(time=rows["time"] - first).sort_values("time", kind="stable"), started


def _with_powers(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """With each module's power from its voltage and current, unless it has a column.

    A column that was given as a power, but is in amperes, is that module's current.
    """
    rows = rows.copy()
    for module in ("", "reference_"):
        power, voltage, current = (module + name for name in ("power", "voltage", "current"))
        if power in rows and convertible(table.units[power], "A"):
            rows[current] = rows.pop(power) * conversion(table.units[power], "A")[0]
            table.units[power] = "W"
        elif power not in rows and voltage in rows and current in rows:
            rows[power] = rows[voltage] * rows[current]
    return rows


def _check_comparable(table: Table, rows: pd.DataFrame) -> None:
    """Refuse two powers in different units, and warn of two that seem to be."""
    unit, clean_unit = table.units.get("power", "W"), table.units.get("reference_power", "W")
    if unit != clean_unit:
        raise InputError(
            f"{table.source}: the soiled module is in {unit}, and the reference in {clean_unit}."
        )
    soiled, clean = rows["power"].sum(), rows["reference_power"].sum()
    if clean > 0 and not 1 / UNLIKE < soiled / clean < UNLIKE:
        table.warnings.append(
            f"One module gives over {UNLIKE} times the other's power. Check that the units of "
            "both are right, and give one with --set unit.power or --set unit.reference_power."
        )


def _module_streams(table: Table, rows: pd.DataFrame) -> Streams:
    """Powers are in W where they can be. A reference cell's W/m² gives a ratio, but no energy."""
    columns = [replace(each, unit=table.units.get(each.name, each.unit)) for each in LOG.columns]
    log = replace(LOG, columns=tuple(columns))
    return {log: _columns_of(log, rows), ELECTRICAL: _columns_of(ELECTRICAL, rows)}


def _ratio_stream(rows: pd.DataFrame) -> Streams:
    """For a soiling sensor that gives the ratio itself."""
    return {RATIOS: _columns_of(RATIOS, rows.rename(columns={RATIO.name: "ratio"}))}


def _columns_of(stream: Stream, rows: pd.DataFrame) -> dict[str, ArrayLike]:
    """The time, and those of the stream's columns that the table has."""
    names = ["time", *(column.name for column in stream.columns)]
    return {name: rows[name].to_numpy() for name in names if name in rows}


EXPERIMENT = pv_monitor.EXPERIMENT
IMPORTER = PvLogImporter
