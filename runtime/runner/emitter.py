"""PyMeasure's `emit`, sent to our recorder."""

import math
import operator
import re
import struct
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized

import numpy as np
import pint
from numpy.typing import NDArray

from dustbench.data.errors import DustbenchError
from dustbench.data.model import Column, EventKind, Stream
from dustbench.procedures.core.session import Session

Record = Mapping[str, object]


def _is_number(value: object) -> bool:
    return value is None or isinstance(value, int | float | np.number | np.bool_ | pint.Quantity)


def _column(name: str, value: object) -> Column:
    match = re.fullmatch(r"(.*?)\s*\(([^\s]+)\)\s*", name)
    label, unit = match.groups() if match else (name, "")
    # `time` is the name of the column that every stream has.
    return Column("time (emitted)" if name == "time" else name, unit, label, not _is_number(value))


class Emitter:
    """Rows go to the stream `data`. The first row settles which columns are text."""

    def __init__(self, session: Session, columns: Sequence[str]) -> None:
        self._session, self._names = session, list(dict.fromkeys(columns))
        self._stream: Stream | None = None
        self._width = -1
        self._pick: Callable[[Record], Sequence[float | str]]
        self._write: Callable[[Sequence[float | str]], None]
        self._percent = -1

    def emit(self, topic: str, record: Record) -> None:
        if topic == "results":
            if len(record) == self._width:
                try:
                    self._write(self._pick(record))
                except (KeyError, struct.error):
                    self._row(record)
            else:
                self._row(record)
        elif topic == "batch results":
            self._batch(record)
        elif topic == "progress" and isinstance(record, int | float) and math.isfinite(record):
            self._progress(int(record))

    def _declare(self, record: Record) -> Stream:
        if self._stream is None:
            self._names += [name for name in record if name not in self._names]
            self._stream = Stream("data", tuple(_column(n, record.get(n)) for n in self._names))
            self._write = self._session.recorder.writer(self._stream)
            if not self._stream.has_text and len(self._names) > 1:
                self._width, self._pick = len(self._names), operator.itemgetter(*self._names)
        return self._stream

    def _row(self, record: Record) -> None:
        pairs = zip(self._declare(record).columns, self._names, strict=True)
        self._write([self._value(column, record.get(name)) for column, name in pairs])
        for name in record.keys() - set(self._names):
            self._keep_aside(name, record[name])

    def _value(self, column: Column, value: object) -> float | str:
        if column.text or value is None:
            return ("" if value is None else str(value)) if column.text else math.nan
        try:
            if isinstance(value, pint.Quantity):
                return float(value.m_as(column.unit))
            return float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            self._keep_aside(column.name, value)
            return math.nan

    def _keep_aside(self, name: str, value: object) -> None:
        self._session.warn(f"Some values of {name!r} fit no column, and are in the stream `unfit`.")
        stream = Stream("unfit", (Column("column", text=True), Column("value", text=True)))
        self._session.recorder.row(stream, column=str(name), value=str(value))

    def _batch(self, record: Record) -> None:
        columns = {name: values for name, values in record.items() if isinstance(values, Sized)}
        if len({len(values) for values in columns.values()}) != 1 or len(columns) < len(record):
            raise DustbenchError("'batch results' needs sequences that are all of one length.")
        arrays = {name: _array(values) for name, values in columns.items()}
        if not len(next(iter(arrays.values()))):
            return
        stream = self._declare({name: values[0] for name, values in arrays.items()})
        stored = dict(zip(self._names, (column.name for column in stream.columns), strict=True))
        if arrays.keys() <= stored.keys() and all(a.dtype.kind in "biuf" for a in arrays.values()):
            self._session.recorder.block(stream, {stored[n]: a for n, a in arrays.items()})
            return
        for row in zip(*arrays.values(), strict=True):
            self._row(dict(zip(arrays, row, strict=True)))

    def _progress(self, percent: int) -> None:
        if percent != self._percent and 0 <= percent <= 100:
            self._percent, recorder = percent, self._session.recorder
            left = {"remaining": recorder.elapsed() * (100 - percent) / percent} if percent else {}
            recorder.event(EventKind.STEP, f"{percent} % done", **left)


def _array(values: Sized) -> NDArray[np.generic]:
    if isinstance(values, np.ndarray) and values.ndim == 1:
        return values
    items = list(values) if isinstance(values, Iterable) else []
    if all(isinstance(item, int | float) for item in items):
        return np.array(items, float)
    return np.fromiter(items, object, len(items))
