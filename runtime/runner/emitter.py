"""PyMeasure's `emit`, sent to our recorder."""

import math
import operator
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dustbench.data.errors import DustbenchError, InputError
from dustbench.data.events import Step
from dustbench.data.model import Column, EventKind, Stream
from dustbench.data.storage.cells import is_quantity, magnitude_in, number_for
from dustbench.data.storage.journal import ARRAY_KINDS
from dustbench.procedures.core.session import Session

Record = Mapping[str, Any]
UNFIT = Stream("unfit", (Column("column", text=True), Column("value", text=True), Column("row")))
_EXACT = 2.0**53  # whole numbers from here on may change when they are stored as floats


def _column(name: str, value: object) -> Column:
    match = re.fullmatch(r"(.*?)\s*\(([^\s]+)\)\s*", name)
    label, unit = match.groups() if match else (name, "")
    if is_quantity(value):
        own, value = f"{value.units:~}".replace(" ", ""), value.magnitude  # type: ignore[attr-defined]
        unit = unit or own
    value = magnitude_in(unit, value)
    real = value is None or isinstance(value, int | float | np.integer | np.floating | np.bool_)
    # `time` is the name of the column that every stream has.
    return Column("time (emitted)" if name == "time" else name, unit, label, not real)


class Emitter:
    """Rows go to the stream `data`. The first row settles the units, and which columns are text.

    An array is stored whole, as a picture is, and its cell holds its name.
    """

    def __init__(self, session: Session, columns: Sequence[str]) -> None:
        self._session, self._names = session, list(dict.fromkeys(columns))
        self._stream: Stream | None = None
        self._width = -1
        self._pick: Callable[[Record], Sequence[Any]]
        self._write: Callable[[Sequence[float | str]], None]
        self._percent = -1
        earlier = session.earlier
        self._arrays = len(earlier.images) if earlier else 0
        self._rows = len(earlier.times("data")) if earlier and "data" in earlier.columns else 0

    def emit(self, topic: str, record: Record) -> None:
        if topic == "results":
            try:
                values = self._pick(record) if len(record) == self._width else ()
                total = sum(values, 0.0)  # the quickest proof that all are plain numbers
            except Exception:
                values = ()
            if values and isinstance(total, float) and abs(total) < _EXACT:
                self._write(values)
                self._rows += 1
            else:
                self._row(record)
        elif topic == "batch results":
            self._batch(record)
        elif topic == "progress" and isinstance(record, int | float) and math.isfinite(record):
            self._progress(int(record))

    def _declare(self, record: Record) -> Stream:
        if self._stream is None:
            earlier = self._session.earlier
            if earlier is not None and (known := earlier.layout.get("data")) is not None:
                self._stream = known
                self._names = [c.name.removesuffix(" (emitted)") for c in known.columns]
            else:
                self._names += [name for name in record if name not in self._names]
                self._stream = Stream("data", tuple(_column(n, record.get(n)) for n in self._names))
            self._write = self._session.recorder.writer(self._stream)
            if not self._stream.has_text and len(self._names) > 1:
                self._width, self._pick = len(self._names), operator.itemgetter(*self._names)
        return self._stream

    def _row(self, record: Record) -> None:
        pairs = zip(self._declare(record).columns, self._names, strict=True)
        self._write([self._cell(column, record.get(name)) for column, name in pairs])
        for name in record.keys() - set(self._names):
            self._keep_aside(Column(str(name)), record[name])
        self._rows += 1

    def _cell(self, column: Column, value: object) -> float | str:
        if column.text:
            return self._as_text(column, value)
        try:
            number = number_for(column, value)
        except InputError:
            self._keep_aside(column, value)
            return math.nan
        if isinstance(value, int | np.integer) and int(number) != int(value):
            self._keep_aside(column, value)
        return number

    def _as_text(self, column: Column, value: object) -> str:
        """Text from which the whole value can be had again."""
        unit = ""
        if is_quantity(value):
            try:
                value = magnitude_in(column.unit, value)
            except InputError:
                unit, value = f" {value.units:~}", value.magnitude  # type: ignore[attr-defined]
        value = magnitude_in("", value)
        if hasattr(value, "__array__") and np.ndim(value):
            array = np.asanyarray(value)
            if array.dtype.kind in ARRAY_KINDS:
                return self._store(array) + unit
            value = array.tolist()
        with np.printoptions(threshold=sys.maxsize, floatmode="unique"):  # for arrays in a list
            return "" if value is None else f"{value}{unit}"

    def _store(self, array: NDArray[np.generic]) -> str:
        if isinstance(array, np.ma.MaskedArray):
            array = np.ma.filled(array.astype(np.result_type(array, float)), np.nan)
        self._arrays += 1
        self._session.recorder.image(name := f"array_{self._arrays}", array)
        return name

    def _keep_aside(self, column: Column, value: object) -> None:
        name = column.name
        self._session.warn(f"Some values of {name!r} fit no column, and are in the stream `unfit`.")
        text = self._as_text(column, value)
        self._session.recorder.row(UNFIT, column=name, value=text, row=self._rows)

    def _batch(self, record: Record) -> None:
        columns = {name: values for name, values in record.items() if isinstance(values, Sized)}
        if len({len(values) for values in columns.values()}) != 1 or len(columns) < len(record):
            raise DustbenchError("'batch results' needs sequences that are all of one length.")
        arrays = {name: _array(values) for name, values in columns.items()}
        if not (count := len(next(iter(arrays.values())))):
            return
        stream = self._declare({name: values[0] for name, values in arrays.items()})
        stored = dict(zip(self._names, (column.name for column in stream.columns), strict=True))
        if arrays.keys() <= stored.keys() and all(a.dtype != object for a in arrays.values()):
            self._session.recorder.block(stream, {stored[n]: a for n, a in arrays.items()})
            self._rows += count
            return
        for row in zip(*arrays.values(), strict=True):
            self._row(dict(zip(arrays, row, strict=True)))

    def _progress(self, percent: int) -> None:
        if percent != self._percent and 0 <= percent <= 100:
            self._percent, recorder = percent, self._session.recorder
            step = Step()
            if percent:
                step = Step(remaining=recorder.elapsed() * (100 - percent) / percent)
            recorder.event(EventKind.STEP, f"{percent} % done", **step.stored())


def _array(values: Sized) -> NDArray[np.generic]:
    """Of numbers only if floats hold all of them exactly, and else of the items as they are."""
    if type(values) is np.ndarray and values.ndim == 1:
        kind = values.dtype.kind
        if kind in "bf" or (kind in "iu" and (np.abs(values) < _EXACT).all()):
            return values
    items = list(values) if isinstance(values, Iterable) else []
    if all(isinstance(x, float) or (isinstance(x, int) and abs(x) < _EXACT) for x in items):
        return np.array(items, float)
    return np.fromiter(items, object, len(items))
