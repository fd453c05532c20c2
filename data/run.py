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
    """A recorded run, or as much of one as there is so far.

    Get one from `open_run`. It is a snapshot: to see more of a live run, open it again.

    Attributes:
        path: Its HDF5 file.
        header: What was known at the start, such as the parameters, the sample and the instruments.
        status: "running", "finished", "aborted", "failed" or "interrupted".
        outcome: How it ended, with its results. It is None if no end is recorded.
        layout: Each stream's description, by name. Its columns give the units.
        columns: Each stream's raw arrays, by the stream's name and then by the column's.
            `streams` gives the same as DataFrames.
        events: What happened, in order, such as steps, notes and trips.
        images: For each stored picture, a function that loads it. `image` calls it for you.

    Example:
        ```python
        run = open_run(path)
        print(run.status, run.results["retention"].value)
        readings = run.streams["readings"]
        ```
    """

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
        """Where its data came from: "measured", "simulated" or "imported"."""
        return self.header.origin

    @property
    def results(self) -> dict[str, Result]:
        """The results stored when the run ended, by name. There are none before then."""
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
        """When each of a stream's rows was recorded.

        Args:
            stream: The stream's name, which is a key of `streams`.

        Returns:
            One time for each raw row, in seconds from the start of the run.

        Raises:
            KeyError: The run has no such stream.
        """
        return np.asarray(self.columns[stream]["time"], dtype=float)

    def table(self, stream: Stream) -> pd.DataFrame:
        """A stream as analyses see it: amended, and without the rows of abandoned cycles.

        Args:
            stream: The `Stream` that the procedure declares, or one from `layout`.

        Returns:
            A column `time`, in seconds from the start, and then the stream's columns, in the units
            in which they were recorded. A column that the run lacks holds NaN, or empty text. There
            are no rows if nothing was recorded. The index keeps the raw stream's row numbers.

        Example:
            ```python
            readings = run.table(run.layout["readings"])
            ```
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
        """Pick out some kinds of event.

        Args:
            *kinds: The kinds that are wanted, such as "note" or "trip".

        Returns:
            The events of those kinds, in the order in which they were recorded. Each has its
            `text`, and its `time` in seconds from the start.

        Example:
            ```python
            notes = [event.text for event in run.events_of("note")]
            ```
        """
        return [event for event in self.events if event.kind in kinds]

    def stretches(self) -> list["Stretch"]:
        """The run's parts between interruptions.

        A run that is continued may go on with other instruments or calibrations.

        Returns:
            The parts in order; just one if the run was never continued. Each has the `header` that
            held for it, and began after `since` seconds. For the first, that is minus infinity.
        """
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
        """Find which part of the run each time belongs to.

        Args:
            times: Times in seconds from the start, such as a table's `time` column.

        Returns:
            For each time, the index of its part in `stretches()`, from 0.
        """
        starts = [stretch.since for stretch in self.stretches()]
        return np.asarray(np.searchsorted(starts, times, "left") - 1)

    def number(self, parameter: str) -> float | None:
        """The value of a parameter that is a number.

        Args:
            parameter: Its name, as given to `--set`.

        Returns:
            The value, in the unit that the parameter declares. It is None if the run has no such
            parameter, or if that was left out or is no single number.

        Example:
            ```python
            volts = run.number("voltage")  # 1200.0, even if it was typed as "1.2 kV"
            ```
        """
        setting = self.header.parameters.get(parameter)
        return float(setting.value) if setting and isinstance(setting.value, int | float) else None

    def text(self, parameter: str) -> str:
        """The value of any parameter, as it is shown to people.

        Args:
            parameter: Its name, as given to `--set`.

        Returns:
            The value with its unit, such as "1200 V". It is empty if the run has no such
            parameter, or if that was left out.
        """
        return str(self.header.parameters.get(parameter, ""))

    def image(self, name: str) -> Image:
        """Load a stored picture.

        Args:
            name: One of the keys of `images`, such as "tile_00000".

        Returns:
            The array as it was recorded.

        Raises:
            InputError: The run has no picture of that name, or its file can no longer be read.
        """
        if name not in self.images:
            raise InputError(f"{self.path.name} holds no picture named {name!r}.")
        return self.images[name]()

    def until(self, time: float) -> "Run":
        """The run as it stood at an earlier moment. No data is copied.

        Args:
            time: The moment, in seconds from the start.

        Returns:
            A run with the rows and events up to and including that moment. Its status is "running",
            and it has no results. At or after `duration`, it is this run itself.

        Example:
            ```python
            first_minute = run.until(60).streams["readings"]
            ```
        """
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
