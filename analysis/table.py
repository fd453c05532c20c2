"""Any table as it stands, such as LabVIEW .lvm or Campbell TOA5."""

from datetime import UTC
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dustbench.analysis.core.importing import Imported, Importer
from dustbench.data.model import Column, Stream
from dustbench.data.tables import Table


def as_stream(table: Table) -> Imported:
    """Every column under its own header. The first column of dates also gives the rows' times."""
    frame, columns, started = table.frame, [], None
    values: dict[str, ArrayLike] = {}
    for header in map(str, frame.columns):
        series, unit = frame[header], table.units.get(header, "")
        dated = pd.api.types.is_datetime64_any_dtype(series)
        if dated and started is None and series.notna().all() and series.is_monotonic_increasing:
            started = series.iloc[0].to_pydatetime().replace(tzinfo=UTC)
            values["time"] = (series - series.iloc[0]).dt.total_seconds().to_numpy()
        name, text = (
            "time (as read)" if header == "time" else header,
            not pd.api.types.is_numeric_dtype(series),
        )
        columns.append(Column(name, unit, header.removesuffix(f"({unit})").strip(), text))
        values[name] = (
            np.array(series.astype(str).fillna(""), object) if text else series.to_numpy(float)
        )
    return Imported({Stream("data", tuple(columns)): values}, started)


class TableImporter(Importer):
    def read(self, path: Path) -> Imported:
        return as_stream(self.table(path))


IMPORTER = TableImporter
