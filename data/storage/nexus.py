"""Where each part of a run lies in its HDF5 file, by NeXus conventions."""

import json
import posixpath
import re
from collections.abc import Iterable

import h5py
import numpy as np

from dustbench.data.escaping import storable
from dustbench.data.model import (
    FORMAT_VERSION,
    Column,
    Event,
    Header,
    Outcome,
    Stream,
    to_json,
)
from dustbench.data.storage.journal import Columns

FORMAT_ATTRIBUTE = "dustbench_format"
RECORD = "entry/dustbench"
IMAGES = "entry/images"
EVENTS = Stream(
    "events", tuple(Column(name, text=True) for name in ("utc", "kind", "text", "details"))
)
RESERVED = frozenset(
    {"dustbench", "duration", "end_time", "events", "images", "instrument", "logs", "parameters"}
    | {"program_name", "results", "sample", "start_time", "title", "user", "calibrations"}
)
_SCAN_ROWS = 1 << 16
_NO_AXIS = "."  # as NeXus writes it
_TIME_UNITS = ("s", "ms", "min", "h", "day")


def safe_names(names: Iterable[str]) -> dict[str, str]:
    """A distinct name that NeXus allows for each of `names`, which may be any text."""
    safe: dict[str, str] = {}
    taken: set[str] = set()
    for name in names:
        base = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")[:56] or "column"
        candidate, number = base, 1
        while candidate in taken:
            number += 1
            candidate = f"{base}_{number}"
        safe[name] = candidate
        taken.add(candidate)
    return safe


def group_path(stream: Stream) -> str:
    return f"entry/logs/{stream.name}" if stream.log else f"entry/{stream.name}"


def dataset_paths(stream: Stream) -> dict[str, str]:
    names = safe_names(column.name for column in stream.all_columns)
    return {name: f"{group_path(stream)}/{safe}" for name, safe in names.items()}


def event_columns(events: list[Event]) -> Columns:
    return {
        "time": np.array([event.time for event in events]),
        "utc": np.array([event.utc for event in events], object),
        "kind": np.array([str(event.kind) for event in events], object),
        "text": np.array([event.text for event in events], object),
        "details": np.array([json.dumps(event.details) for event in events], object),
    }


def _group(parent: h5py.Group, name: str, kind: str = "NXcollection") -> h5py.Group:
    group = parent.require_group(name)
    group.attrs["NX_class"] = kind
    return group


def _put(group: h5py.Group, name: str, value: object, unit: str = "") -> h5py.Dataset:
    group.pop(name, None)
    numbers = isinstance(value, list) and all(isinstance(each, float) for each in value)
    if not (numbers or isinstance(value, str | int | float)):
        value = json.dumps(value)
    dataset = group.create_dataset(name, data=storable(value) if isinstance(value, str) else value)
    if unit:
        dataset.attrs["units"] = unit
    return dataset


def write_header(file: h5py.File, header: Header) -> None:
    file.attrs.update({FORMAT_ATTRIBUTE: FORMAT_VERSION, "default": "entry"})
    entry = _group(file, "entry", "NXentry")
    marks = {"simulated": " (SIMULATED)", "imported": " (imported)"}
    _put(entry, "title", header.procedure + marks.get(header.origin, ""))
    _put(entry, "start_time", header.started)
    version = header.software.get("dustbench", "")
    _put(entry, "program_name", "dustbench").attrs["version"] = version
    record = _group(file, RECORD)
    _put(record, "header", to_json(header))
    _put(record, "origin", header.origin)
    _put(record, "status", "running")
    _put(record, "streams", "[]")
    _put(_group(entry, "user", "NXuser"), "name", header.operator)
    sample = _group(entry, "sample", "NXsample")
    _put(sample, "name", header.sample.get("panel", ""))
    _put(sample, "description", header.sample)
    parameters = _group(entry, "parameters")
    for name, safe in safe_names(header.parameters).items():
        if (setting := header.parameters[name]).value is not None:
            _put(parameters, safe, setting.value, setting.unit)
    instruments = _group(entry, "instrument", "NXinstrument")
    _put(instruments, "name", header.bench)
    for role, safe in safe_names(header.instruments).items():
        for name, value in vars(header.instruments[role]).items():
            _put(_group(instruments, safe), name, value)
    for name, safe in safe_names(header.calibrations).items():
        _put(_group(entry, "calibrations"), safe, header.calibrations[name])
    _create_columns(file, _group(entry, EVENTS.name), EVENTS)


def write_streams(file: h5py.File, streams: list[Stream]) -> None:
    """Create those of `streams` that the file lacks."""
    new = [stream for stream in streams if group_path(stream) not in file]
    if not new:
        return
    for stream in new:
        if stream.log:
            _group(file, "entry/logs")
            group = _group(file, group_path(stream), "NXlog")
        else:
            group = _group(file, group_path(stream), "NXdata")
        _create_columns(file, group, stream)
        _plot_against_time(file, stream)
    _put(file[RECORD], "streams", f"[{','.join(map(to_json, streams))}]")


def _plot_against_time(file: h5py.File, stream: Stream) -> None:
    """Give a new stream a default plot, which serves until `choose_plots` has seen its data."""
    numeric = _numeric_columns(stream)
    if not numeric:
        return
    group = file[group_path(stream)]
    signal = _dataset_name(stream, _measurement(numeric))
    group.attrs.update({"signal": signal, "axes": "time", "time_indices": 0})
    if stream.log:
        if "value" not in group:
            group["value"] = h5py.SoftLink(group[signal].name)
    elif "default" not in file["entry"].attrs:
        file["entry"].attrs["default"] = stream.name


def _numeric_columns(stream: Stream) -> list[Column]:
    return [column for column in stream.columns if not column.text]


def _dataset_name(stream: Stream, column: Column) -> str:
    return posixpath.basename(dataset_paths(stream)[column.name])


def _measurement(columns: list[Column]) -> Column:
    """The first column with a unit, or else the last. Those before it count cycles and such."""
    for column in columns:
        if column.unit:
            return column
    return columns[-1]


def _create_columns(file: h5py.File, group: h5py.Group, stream: Stream) -> None:
    paths = dataset_paths(stream)
    for column in stream.all_columns:
        dataset = file.create_dataset(
            paths[column.name],
            shape=(0,),
            maxshape=(None,),
            chunks=(256 if stream.has_text else 4096,),
            dtype=h5py.string_dtype() if column.text else "<f8",
        )
        dataset.attrs["long_name"] = storable(column.title)
        if not column.text:
            dataset.attrs["units"] = column.unit
    group["time"].attrs["start"] = file["entry/start_time"].asstr()[()]


def choose_plots(file: h5py.File, streams: list[Stream]) -> None:
    """Once the data are in, point each default plot at columns that have something to show."""
    shown = []
    for stream in streams:
        group = file[group_path(stream)]
        filled = _filled_columns(file, stream)
        if filled:
            _choose_plot(group, stream, filled)
            shown.append(stream)
        else:
            group.attrs.pop("signal", None)
    _choose_default_stream(file["entry"], shown)


def _filled_columns(file: h5py.File, stream: Stream) -> list[Column]:
    """The columns that hold at least one number."""
    paths = dataset_paths(stream)
    return [column for column in _numeric_columns(stream) if _distinct(file[paths[column.name]])]


def _choose_plot(group: h5py.Group, stream: Stream, filled: list[Column]) -> None:
    """Plot a stream's measurement against time; or against a column, if all rows have one time."""
    if stream.log or _distinct(group["time"]) > 1:
        _set_plot(group, stream, filled, axis="time")
        return
    group.attrs.pop("time_indices", None)
    paths = dataset_paths(stream)
    for column in filled[:-1]:  # the last is kept to be plotted
        if _distinct(group.file[paths[column.name]]) > 1:
            others = [other for other in filled if other != column]
            _set_plot(group, stream, others, axis=_dataset_name(stream, column))
            return
    _set_plot(group, stream, filled, axis=_NO_AXIS)


def _set_plot(group: h5py.Group, stream: Stream, columns: list[Column], axis: str) -> None:
    """Plot the measurement among `columns`. A duration is that only if there is nothing else."""
    readings = [column for column in columns if column.unit not in _TIME_UNITS]
    signal = _dataset_name(stream, _measurement(readings or columns))
    group.attrs.update({"signal": signal, "axes": axis})
    if axis != _NO_AXIS:
        group.attrs[f"{axis}_indices"] = 0


def _choose_default_stream(entry: h5py.Group, shown: list[Stream]) -> None:
    """Have a viewer open the first table. A log is the default only if no table has data."""
    tables = [stream for stream in shown if not stream.log]
    if tables:
        entry.attrs["default"] = tables[0].name
    elif shown:
        entry.attrs["default"] = "logs"
        entry["logs"].attrs["default"] = shown[0].name
    else:
        entry.attrs.pop("default", None)


def _distinct(dataset: h5py.Dataset) -> int:
    """How many different numbers a column holds: 0, 1, or 2 for more."""
    seen: set[float] = set()
    for start in range(0, len(dataset), _SCAN_ROWS):
        values = dataset[start : start + _SCAN_ROWS]
        if len(values := values[np.isfinite(values)]):
            seen |= {values.min(), values.max()}
        if len(seen) > 1:
            return 2
    return len(seen)


def write_outcome(file: h5py.File, outcome: Outcome) -> None:
    entry = file["entry"]
    _put(file[RECORD], "outcome", to_json(outcome))
    _put(file[RECORD], "status", outcome.status)
    _put(entry, "end_time", outcome.ended)
    _put(entry, "duration", round(outcome.duration), "s")
    results = _group(entry, "results")
    for name, safe in safe_names(outcome.results).items():
        result = outcome.results[name]
        dataset = _put(results, safe, np.nan if result.value is None else result.value, result.unit)
        dataset.attrs["uncertainty"] = np.nan if result.u is None else result.u
        if result.interval is not None:
            dataset.attrs["interval"] = result.interval
