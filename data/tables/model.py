"""What an importer asks for, and what it gets."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True)
class Field:
    """A column that an importer wants, found by `name` or else by the first alias present.

    Numbers are converted to `unit`, or left as they stand if it is None. A name of digits is a
    column number, from 1. With `percent_range`, a column that states no unit holds fractions if
    all its values are within 0 to 1.5, and percent otherwise. With `no_usual_unit`, to assume
    the unit is a warning and not just a note.
    """

    name: str
    unit: str | None = ""
    aliases: tuple[str, ...] = ()
    kind: Literal["number", "text", "time"] = "number"
    required: bool = True
    percent_range: bool = False
    no_usual_unit: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """The columns found. `notes` are harmless facts; `warnings` tell of dropped or missing data."""

    frame: pd.DataFrame
    units: dict[str, str]
    notes: list[str]
    warnings: list[str]
    metadata: dict[str, str]
    lines: NDArray[np.int64]
    source: str
    sha256: str
