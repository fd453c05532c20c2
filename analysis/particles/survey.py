"""Measuring a run's tiles: as they are taken, and again from the stored pictures."""

import contextlib
import functools
import math
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from dustbench.analysis.framework.saving import Saved, conclude
from dustbench.analysis.particles import features
from dustbench.analysis.particles.background import Pixels, saturation
from dustbench.analysis.particles.classifier import Classifier
from dustbench.analysis.particles.marks import parse_points, parse_strokes
from dustbench.analysis.particles.measuring import (
    Measured,
    Prepared,
    dust_only_on,
    marks_within,
    measure,
    prepare,
)
from dustbench.analysis.particles.method import VERSION, Method, Settings
from dustbench.analysis.particles.scans import (
    MASK,
    PARTICLES,
    SHAPE_DECIMALS,
    SHAPED_PARTICLES,
    SHAPES,
    TILES,
    Tally,
    picture_name,
)
from dustbench.calibration.records import Calibration
from dustbench.calibration.store import calibration_of
from dustbench.data.errors import InputError
from dustbench.data.events import Amended, Context
from dustbench.data.images import read_image
from dustbench.data.model import Header, Stream
from dustbench.data.parameters import settings_of
from dustbench.data.run import Run
from dustbench.data.storage.journal import Columns, Image, journal_path
from dustbench.data.storage.reading import open_run
from dustbench.data.storage.recorder import Recorder
from dustbench.physics.arrays import Floats, floats


@dataclass(frozen=True)
class Tile:
    """Where a picture belongs, and the size of the central window in which it counts."""

    tile: int
    cycle: int
    stage: str
    place: int
    places: int
    across: int
    width: int
    height: int
    x: float = math.nan
    y: float = math.nan
    name: str = ""

    @classmethod
    def of(cls, row: "pd.Series[float]") -> "Tile":
        return cls(
            *(int(row.tile), int(row.cycle), str(row.stage)),
            *(int(row.place), int(row.places), int(row.across), int(row.width), int(row.height)),
            *(float(row.x), float(row.y), str(row["name"])),
        )


def flat_field(calibration: Calibration | None) -> Floats | None:
    grid = calibration.extras.get("flat_field") if calibration else None
    return floats(np.array(grid)) if grid else None


def read_mask(path: str) -> Pixels | None:
    """1 where the picture in that file is not black. None if no file is named."""
    return (np.atleast_3d(read_image(Path(path))).max(axis=2) > 0).view(np.uint8) if path else None


@contextlib.contextmanager
def discarded_on_error(recorder: Recorder) -> Iterator[None]:
    """A new run that holds only copies is of no use half made."""
    try:
        yield
    except InputError:
        recorder.close()
        for path in (recorder.path, journal_path(recorder.path)):
            path.unlink(missing_ok=True)
        raise


class Surveyor:
    """Remembers the electrodes and scratches in the first clean picture of each place.

    `picture` gives any tile's picture by its number, for the marks that a user has made on it.
    """

    def __init__(
        self,
        method: Method,
        calibration: Calibration | None = None,
        picture: Callable[[int], Image] | None = None,
        mask: Pixels | None = None,
        particles: Stream = PARTICLES,
    ) -> None:
        self.method, self.flat, self.mask = method, flat_field(calibration), mask
        self._features: dict[int, bytes] = {}
        self._texture: dict[int, float] = {}  # how much stands out on the clean features
        self._exchanged: set[int] = set()  # places whose features turned out to be the glass
        self._streams = {stream.name: stream for stream in (TILES, particles, SHAPES)}
        self._excluded = parse_points(method.exclude)
        self._classifier: Classifier | None = None
        if picture is not None:
            for number in {number for number, _ in self._excluded if number is not None}:
                picture(number)  # refuses a tile that there is not
            if strokes := parse_strokes(method.strokes):
                self._classifier = Classifier(strokes, picture)

    @classmethod
    def before(cls, run: Run) -> "Surveyor":
        """With the settings of `run`, before it has seen any tile."""
        return cls(
            Method.of(run),
            calibration_of(run, "camera"),
            lambda number: run.image(picture_name(number)),
            run.image(MASK) if MASK in run.images else None,
            SHAPED_PARTICLES if run.procedure == "images" else PARTICLES,
        )

    @classmethod
    def of(cls, run: Run, place: int | None = None) -> "Surveyor":
        """As it was at the end of `run`: for one place, or for all."""
        surveyor, tiles = cls.before(run), run.table(TILES)
        # A run that an earlier version began goes on with the columns that it has.
        surveyor._streams |= {
            key: run.layout[key] for key in surveyor._streams if key in run.layout
        }
        # A soiled tile can have changed what is remembered only if it was in doubt.
        doubted = (tiles.stage == "soiled") & (tiles.doubtful > 0)
        first_clean = (tiles.stage == "clean") & ~tiles.duplicated(["place", "stage"])
        for _, row in tiles[first_clean | doubted].iterrows():
            if place in (None, (tile := Tile.of(row)).place):
                surveyor.measure(run.image(picture_name(tile.tile)), tile)
        return surveyor

    def measure(self, picture: Image, tile: Tile) -> Measured:
        prepared, fixed = self._prepare(picture, tile)
        found = measure(
            prepared,
            self.method,
            (tile.width, tile.height),
            fixed,
            chance=self._classifier.chance(picture) if self._classifier else None,
            excluded=[point for number, point in self._excluded if number in (None, tile.tile)],
        )
        return replace(found, doubtful=True) if tile.place in self._exchanged else found

    def _prepare(self, picture: Image, tile: Tile) -> tuple[Prepared, Pixels | None]:
        """The picture, levelled on the glass, and where the clean panel's features lie in it."""
        prepare_beside = functools.partial(prepare, picture, self.method, self.flat, self.mask)
        prepared = prepare_beside(None)
        field = prepared.field
        if tile.stage == "clean" and tile.place not in self._features:
            found = features.fixed_features(field)
            self._features[tile.place] = zlib.compress(found.tobytes(), 1)
            self._texture[tile.place] = marks_within((found != 0).view("u1"), field, self.method)
        if tile.place not in self._features:
            return prepared, None
        stored = np.frombuffer(zlib.decompress(self._features[tile.place]), np.int8)
        if stored.size != field.grey.size:
            raise InputError(
                f"Picture {tile.name or tile.tile} differs in size from the clean one."
            )
        clean = stored.reshape(field.grey.shape)
        fixed = features.registered(clean, field)
        if field.lies_on(fixed):
            prepared = prepare_beside(fixed)
            fixed = features.registered(clean, prepared.field)
        # A clean picture cannot tell wide electrodes from the glass between them, but dust can.
        texture = self._texture[tile.place]
        if tile.stage == "soiled" and dust_only_on(fixed, prepared.field, self.method, texture):
            self._exchanged.add(tile.place)
        if tile.place in self._exchanged:
            fixed = features.all_but(fixed)
            prepared = prepare_beside(fixed)
        return prepared, fixed

    def record(
        self, recorder: Recorder, picture: Image, tile: Tile, time: float | None = None
    ) -> None:
        """The picture, then its particles, then the row that tells readers all is there."""
        recorder.declare(self._streams[TILES.name])
        recorder.image(picture_name(tile.tile), picture)
        found = self.measure(picture, tile)
        rows = rows_of(found, picture, tile, recorder.elapsed() if time is None else time)
        for name, columns in rows.items():
            stream = self._streams[name]
            recorder.block(stream, {each.name: columns[each.name] for each in stream.all_columns})


def rows_of(found: Measured, picture: Image, tile: Tile, time: float) -> dict[str, Columns]:
    """What one tile adds to each stream."""
    shared = {"time": time, "tile": tile.tile}
    repeated = {name: np.full(len(found.particles.area), value) for name, value in shared.items()}
    row = asdict(tile) | shared
    row |= {
        "examined": found.examined,
        "covered": found.covered,
        "covered_low": found.covered_low,
        "covered_high": found.covered_high,
        "polarity": found.polarity,
        "blur": found.blur,
        "saturated": saturation(picture, found.ignored),
        "in_noise": float(found.in_noise),
        "contrast": found.contrast,
        "doubtful": float(found.doubtful),
        "mixed": float(found.mixed),
        "by_colour": float(found.by_colour),
        "left_out": "; ".join(found.left_out),
        "method": VERSION,
    }
    shapes = []
    for number, (name, decimals) in enumerate(SHAPE_DECIMALS.items()):
        values = vars(found.particles)[name].round(decimals)
        tally = Tally.of(values, np.ones(len(values)), found.particles.weight)
        fixed = [np.full(len(tally.values), each) for each in (time, tile.tile, number)]
        shapes.append([*fixed, tally.values, tally.counts, tally.weights])
    names = [column.name for column in SHAPES.all_columns]
    return {
        PARTICLES.name: repeated | vars(found.particles),
        SHAPES.name: dict(zip(names, np.hstack(shapes), strict=True)),
        TILES.name: {name: np.array([value]) for name, value in row.items()},
    }


def with_settings(header: Header, changes: Mapping[str, object]) -> Header:
    """`header` with those of the particle settings that `changes` names, once they are checked."""
    given = {key: new for key, new in settings_of(Settings(**changes)).items() if key in changes}
    return replace(header, parameters=header.parameters | given)


def record_again(run: Run, changes: Mapping[str, object], out: Path, name: str) -> Recorder:
    """A new, open run that holds all of `run`, but with its particles found again."""
    if TILES.name not in run.columns:
        raise InputError(f"{run.path.name} holds no pictures of dust.")
    remade = (TILES.name, PARTICLES.name, SHAPES.name)
    header = replace(
        with_settings(run.header, changes),
        context=run.header.context | Context(reanalysis_of=run.path.name).stored(),
    )
    images = dict(run.images)
    if "mask" in changes:
        images.pop(MASK, None)
        if (mask := read_mask(Settings(**changes).mask)) is not None:
            images[MASK] = lambda: mask
    surveyor = Surveyor.before(replace(run, header=header, images=images))
    recorder = Recorder.create(out, header, name=name)
    with contextlib.ExitStack() as on_failure, discarded_on_error(recorder):
        on_failure.callback(recorder.close)
        for _, row in run.table(TILES).iterrows():
            tile = Tile.of(row)
            surveyor.record(recorder, images.pop(picture_name(tile.tile))(), tile, row.time)
        layout = {key: stream for key, stream in run.layout.items() if key not in remade}
        # Amendments to the old measurements would land on other rows.
        events = [event for event in run.events if Amended.of(event).stream not in remade]
        recorder.copy(replace(run, layout=layout, images=images, events=events))
        on_failure.pop_all()
    return recorder


def remeasure(path: str | Path, out: Path | None = None, **changes: object) -> Saved:
    """Find a run's particles again in its stored pictures, into a new run.

    Args:
        path: The run's file, which is left as it is.
        out: The folder for the new run. By default, that of the old one.
        **changes: Settings of `import images`, such as `threshold="otsu"` or `pixel_size="0.5 um"`.

    Returns:
        The new run's `path`, with its `outcome` and `analysis`.

    Raises:
        InputError: If the run holds no pictures of dust, or a setting is refused.
    """
    run = open_run(path)
    recorder = record_again(run, changes, out or run.path.parent, f"{run.path.stem}_remeasured")
    return conclude(recorder, run.status, run.outcome.reason if run.outcome else "")
