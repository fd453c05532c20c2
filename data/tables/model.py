"""What an importer asks for, and what it gets."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dustbench.data.errors import InputError


@dataclass(frozen=True)
class WantedColumn:
    """A column that an importer wants, found by `name` or else by the first alias present.

    A name of digits is a column number, from 1. A `time` is a date with its time of day, and is
    also found by content. An `elapsed` time is a number, or else is counted from the first time.

    Numbers are converted to `unit`, or left as they stand if it is None. With `any_unit`, so are
    those that cannot be converted. With `percent_range`, a column that states no unit holds
    fractions if all its values are within 0 to 1.5, and percent otherwise. With `no_usual_unit`,
    to assume the unit is a warning and not just a note.

    `usual_size` is the range, in `unit`, in which the largest value is expected. Values outside
    `possible` are gaps. If no header has the field's name, the first to hold one of `hints` is
    taken, with a warning.
    """

    name: str
    unit: str | None = ""
    aliases: tuple[str, ...] = ()
    kind: Literal["number", "text", "time", "elapsed"] = "number"
    required: bool = True
    percent_range: bool = False
    no_usual_unit: bool = False
    any_unit: bool = False
    usual_size: tuple[float, float] | None = None
    possible: tuple[float, float] | None = None
    hints: tuple[str, ...] = ()


class SpareColumn(NamedTuple):
    """A column of numbers that no field took. `name` is its header without the unit."""

    number: int
    name: str
    unit: str


@dataclass(frozen=True, eq=False)
class Table:
    """The columns found. `notes` are harmless facts; `warnings` tell of dropped or missing data.

    `seconds` is each row's time since the earliest, which was at `started`. Either is None if the
    file does not give it. `time_columns` are the headers that they come from.
    A time with no zone is labelled UTC as it stands.
    """

    frame: pd.DataFrame
    units: dict[str, str]
    notes: list[str]
    warnings: list[str]
    metadata: dict[str, str]
    lines: NDArray[np.int64]
    source: str
    sha256: str
    seconds: NDArray[np.float64] | None
    started: datetime.datetime | None
    time_columns: list[str]
    spare: list[SpareColumn]


class SettingNeeded(InputError):
    """A refusal that a setting would lift.

    `settings`, as given to `--set`, are those that the file is evidence for. Mostly there are none.
    """

    def __init__(self, message: str, settings: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.settings = settings or {}


class ColumnNeeded(SettingNeeded):
    """The user must say which column holds the field `name`. It may be among `spare`."""

    def __init__(self, message: str, name: str = "", spare: Sequence[SpareColumn] = ()) -> None:
        super().__init__(message)
        self.name, self.spare = name, spare
