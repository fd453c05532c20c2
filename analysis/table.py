"""Any table as it stands, such as LabVIEW .lvm or Campbell TOA5."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dustbench.analysis.framework.importing import Imported, Importer
from dustbench.data.model import Column, Stream
from dustbench.data.tables import Table
from dustbench.data.tables.timing import check_order


def as_stream(table: Table) -> Imported:
    """Every column under its own header. A row whose time is not known gets none."""
    frame, columns = table.frame, []
    seconds = np.full(len(frame), np.nan) if table.seconds is None else table.seconds
    check_order(seconds, table.lines, table.warnings)
    values: dict[str, ArrayLike] = {"time": seconds}
    for header in map(str, frame.columns):
        series, unit = frame[header], table.units.get(header, "")
        name = "time (as read)" if header == "time" else header
        text = not pd.api.types.is_numeric_dtype(series)
        columns.append(Column(name, unit, header.removesuffix(f"({unit})").strip(), text))
        values[name] = (
            np.array(series.astype(str).fillna(""), object) if text else series.to_numpy(float)
        )
    return Imported({Stream("data", tuple(columns)): values}, table.started)


class TableImporter(Importer):
    def read(self, path: Path) -> Imported:
        return as_stream(self.table(path))


IMPORTER = TableImporter
