"""A run in memory: what analyses, reports and the dashboard all read."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from dustbench.data.errors import InputError
from dustbench.data.events import Abandoned, Amended, Continued
from dustbench.data.model import (
    Event,
    EventKind,
    Header,
    Origin,
    Outcome,
    Status,
    Stream,
)
from dustbench.data.notebook import SIMULATED, html_table, html_warnings
from dustbench.data.results import Result, Results, html_results
from dustbench.data.storage.journal import Columns, Image


class _Frames(Mapping[str, pd.DataFrame]):
    def __init__(self, columns: Mapping[str, Columns]) -> None:
        self._columns = columns

    def __getitem__(self, name: str) -> pd.DataFrame:
        return pd.DataFrame(self._columns[name], copy=False)

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


@dataclass(frozen=True)
class Stretch:
    """What was recorded after `since` seconds, up to the next stretch.

    `in_place` means that the same runner went on after an outage, so nothing else was disturbed.
    """

    since: float
    header: Header
    in_place: bool = False


@dataclass(frozen=True)
class Run:
    """A recorded run, or as much of one as there is so far."""

    path: Path
    header: Header
    status: Status
    outcome: Outcome | None = None
    layout: dict[str, Stream] = field(default_factory=dict, repr=False)
    columns: dict[str, Columns] = field(default_factory=dict, repr=False)
    events: list[Event] = field(default_factory=list, repr=False)
    images: dict[str, Callable[[], Image]] = field(default_factory=dict, repr=False)

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, *_: object) -> None:
        """Nothing is held open; `with` is allowed for those who expect a file."""

    @property
    def procedure(self) -> str:
        """The name of the procedure or import kind that made it."""
        return self.header.procedure

    @property
    def origin(self) -> Origin:
        """ "measured", "simulated" or "imported"."""
        return self.header.origin

    @property
    def results(self) -> dict[str, Result]:
        """The results stored when the run ended."""
        return Results(self.outcome.results if self.outcome else {})

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting the results. First comes why it did not finish, if so."""
        return self.outcome.reason_and_warnings if self.outcome else []

    def _repr_html_(self) -> str:
        title = f"<p><b>{escape(self.procedure)}</b>: {self.status}, {escape(self.path.name)}</p>"
        settings = [(name, each) for name, each in self.header.parameters.items() if str(each)]
        streams = [(name, len(self.times(name))) for name in self.columns]
        tables = html_table([("Parameter", "Value"), *settings]) + html_table(
            [("Stream", "Rows"), *streams]
        )
        return (
            f"{title}{SIMULATED if self.origin == 'simulated' else ''}{html_results(self.results)}"
            f"{html_warnings(self.warnings)}<details><summary>Settings and data</summary>{tables}</details>"
        )

    @property
    def streams(self) -> Mapping[str, pd.DataFrame]:
        """Each stream as a DataFrame of raw values. `layout` gives the units."""
        return _Frames(self.columns)

    @property
    def duration(self) -> float:
        """Seconds from the start to the last thing recorded."""
        ends = [float(self.times(name)[-1]) for name in self.columns if len(self.times(name))]
        ends += [event.time for event in self.events[-1:]]
        return max([self.outcome.duration if self.outcome else 0.0, *ends])

    @property
    def row_count(self) -> int:
        """The rows of all its streams."""
        return sum(len(self.times(name)) for name in self.columns)

    def times(self, stream: str) -> NDArray[np.float64]:
        """When each of a stream's rows was recorded, in seconds from the start."""
        return np.asarray(self.columns[stream]["time"], dtype=float)

    def table(self, stream: Stream) -> pd.DataFrame:
        """A stream as analyses see it: amended, and without the rows of abandoned cycles.

        It is empty if nothing was recorded. Its index keeps the raw stream's row numbers.
        """
        found = self.columns.get(stream.name, {})
        size = len(found.get("time", ()))
        frame = pd.DataFrame(
            {
                column.name: found.get(column.name, np.full(size, "" if column.text else np.nan))
                for column in stream.all_columns
            }
        )
        for event in self.events_of(EventKind.AMENDMENT):
            cell = Amended.of(event)
            if cell.stream == stream.name and cell.row < size and cell.column in frame:
                frame.loc[cell.row, cell.column] = cell.value
        for event in self.events_of(EventKind.ABANDONED):
            span = Abandoned.of(event)
            frame = frame[~frame["time"].between(span.since, span.until, "right")]
        return frame

    def events_of(self, *kinds: str) -> list[Event]:
        """Its events of these kinds, such as "note", in order."""
        return [event for event in self.events if event.kind in kinds]

    def stretches(self) -> list["Stretch"]:
        """The run's parts between interruptions, each with what it was really made with."""
        found = [Stretch(-math.inf, self.header)]
        for event in self.events_of(EventKind.CONTINUED):
            header = found[-1].header
            changed = Continued.of(event)
            header = replace(
                header,
                instruments=header.instruments | changed.instruments,
                calibrations=header.calibrations | changed.calibrations,
            )
            found.append(Stretch(changed.began(event), header, changed.in_place))
        return found

    def stretch_numbers(self, times: ArrayLike) -> NDArray[np.intp]:
        """For each of these times, in seconds, its place in `stretches`."""
        starts = [stretch.since for stretch in self.stretches()]
        return np.asarray(np.searchsorted(starts, times, "left") - 1)

    def number(self, parameter: str) -> float | None:
        """A numeric parameter, or None if it was not set."""
        setting = self.header.parameters.get(parameter)
        return float(setting.value) if setting and isinstance(setting.value, int | float) else None

    def text(self, parameter: str) -> str:
        """A parameter as text, with its unit; empty if it was not set."""
        return str(self.header.parameters.get(parameter, ""))

    def image(self, name: str) -> Image:
        """The stored picture of that name."""
        if name not in self.images:
            raise InputError(f"{self.path.name} holds no picture named {name!r}.")
        return self.images[name]()

    def until(self, time: float) -> "Run":
        """The run as it stood `time` seconds after its start. No data is copied."""
        if time >= self.duration:
            return self
        ends = {name: np.searchsorted(self.times(name), time, "right") for name in self.columns}
        return replace(
            self,
            status="running",
            outcome=None,
            columns={
                name: {column: values[: ends[name]] for column, values in columns.items()}
                for name, columns in self.columns.items()
            },
            events=[event for event in self.events if event.time <= time],
        )
