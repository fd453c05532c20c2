"""National Instruments TDMS files, by npTDMS. Each group of channels is a sheet."""

import contextlib
import datetime
import functools
import io
import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dustbench.data.errors import InputError
from dustbench.data.tables import limits
from dustbench.data.tables.sources.grid import Grid, Row

_BATCH = 4096


def is_tdms(data: bytes) -> bool:
    return data.startswith(b"TDSm")


class _Timing(NamedTuple):
    """When a channel's readings were taken. A file may leave any of this out, or give any type."""

    step: Any
    offset: Any
    start: Any

    @classmethod
    def of(cls, properties: Mapping[str, object]) -> Self:
        return cls(
            step=properties.get("wf_increment"),
            offset=properties.get("wf_start_offset"),
            start=properties.get("wf_start_time"),
        )

    @property
    def is_waveform(self) -> bool:
        return isinstance(self.step, float) and isinstance(self.offset, float | None)

    def seconds(self, count: int) -> NDArray[np.float64]:
        """The time of each reading. Rounding to 15 digits makes three steps of 0.1 s just 0.3 s."""
        offset = self.offset or 0
        return np.array([float(f"{offset + row * self.step:.15g}") for row in range(count)])

    def started(self) -> datetime.datetime | None:
        """LabVIEW counts from 1904, and writes that for a waveform with no date."""
        if isinstance(self.start, np.datetime64) and self.start > np.datetime64("1905"):
            moment: datetime.datetime = self.start.astype("datetime64[us]").item()
            return moment.replace(tzinfo=datetime.UTC)
        return None


class TdmsFile:
    def __init__(self, data: bytes, name: str) -> None:
        import nptdms

        self._name = name
        with self._reading():
            self._file = nptdms.TdmsFile.open(io.BytesIO(data))
            groups = [group for group in self._file.groups() if any(map(len, group.channels()))]
        self.sheets = self.visible = [group.name for group in groups]
        if not groups:
            raise InputError(f"{name} is a TDMS file with no data in it. Was the logging started?")

    def grid(self, sheet: str) -> Grid:
        """A group's channels as columns, after one of times if they all share their timing."""
        name = self._name
        if len(self.sheets) > 1:
            name = f"{self._name}, group {sheet!r}"
        channels = list(filter(len, self._file[sheet].channels()))
        height = max(map(len, channels))
        limits.check_extent(name, height, len(channels), limits.SHEET_CELLS)
        with self._reading():
            columns = [np.asarray(channel[:]) for channel in channels]
        headers = [channel.name for channel in channels]
        units = [str(channel.properties.get("unit_string", "")) for channel in channels]
        timings = {_Timing.of(channel.properties) for channel in channels}
        timing = next(iter(timings))
        started = None
        if len(timings) == 1 and timing.is_waveform:
            headers.insert(0, "Time")
            units.insert(0, "s")
            columns.insert(0, timing.seconds(height))
            started = timing.started()
        return Grid(
            name,
            functools.partial(_rows, columns),
            "sheet",
            decimal=".",
            header=(0, headers),
            units=units,
            metadata=self._metadata(sheet),
            warnings=self._warnings(timings),
            started=started,
        )

    def _metadata(self, sheet: str) -> dict[str, str]:
        properties = {**self._file.properties, **self._file[sheet].properties}
        return {key: str(value) for key, value in properties.items()}

    def _warnings(self, timings: set[_Timing]) -> list[str]:
        warnings = []
        if self._file.file_status.incomplete_final_segment:
            warnings.append("The TDMS file ends in mid-write, so its last readings may be missing.")
        if len(timings) > 1:
            warnings.append(
                "The channels differ in timing, so a row's readings are of different times."
            )
        return warnings

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # npTDMS raises many types, and Exception itself
            raise InputError(
                f"{self._name} is a TDMS file, but npTDMS cannot read it ({error}). Copy it again."
            ) from error


def _rows(columns: list[NDArray[Any]]) -> Iterator[Row]:
    for start in range(0, max(map(len, columns)), _BATCH):
        texts = [_texts(column[start : start + _BATCH]) for column in columns]
        yield from enumerate(map(list, itertools.zip_longest(*texts, fillvalue="")), start + 1)


def _texts(values: NDArray[Any]) -> list[str]:
    if values.dtype.kind == "M":
        return [f"{moment}Z" for moment in values.astype("datetime64[us]")]
    return list(map(str, values.astype(int) if values.dtype.kind == "b" else values))
