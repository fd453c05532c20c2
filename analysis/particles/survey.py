"""Measuring a run's tiles: as they are taken, and again from the stored pictures."""

import contextlib
import math
import zlib
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from dustbench.analysis.core.saving import Saved, conclude
from dustbench.analysis.particles import features
from dustbench.analysis.particles.background import Pixels, sampled, to_grey
from dustbench.analysis.particles.measuring import Measured, measure, prepare
from dustbench.analysis.particles.method import FindsParticles, Method
from dustbench.analysis.particles.scans import PARTICLES, TILES, picture_name
from dustbench.calibration.records import Calibration
from dustbench.calibration.store import calibration_of
from dustbench.data.errors import InputError
from dustbench.data.parameters import Parametrized, settings_of
from dustbench.data.run import Run
from dustbench.data.storage.journal import Image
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


def saturation(picture: Image) -> float:
    """The percentage of pixels at the top of their type's range."""
    if picture.dtype.kind == "f":
        return 0.0
    return 100 * float(np.mean(sampled(to_grey(picture)) >= np.iinfo(picture.dtype.name).max))


class Surveyor:
    """Remembers the electrodes and scratches in the first clean picture of each place."""

    def __init__(self, method: Method, calibration: Calibration | None = None) -> None:
        self.method, self.flat = method, flat_field(calibration)
        self._features: dict[int, bytes] = {}

    @classmethod
    def of(cls, run: Run, place: int | None = None) -> "Surveyor":
        """As it was at the end of `run`: for one place, or for all."""
        surveyor = cls(Method.of(run), calibration_of(run, "camera"))
        tiles = run.table(TILES)
        for _, row in tiles[tiles.stage == "clean"].drop_duplicates("place").iterrows():
            if place in (None, (tile := Tile.of(row)).place):
                surveyor.measure(run.image(picture_name(tile.tile)), tile)
        return surveyor

    def measure(self, picture: Image, tile: Tile) -> Measured:
        field = prepare(picture, self.method, self.flat)
        if tile.stage == "clean" and tile.place not in self._features:
            self._features[tile.place] = zlib.compress(features.fixed_features(field).tobytes(), 1)
        fixed: Pixels | None = None
        if tile.place in self._features:
            clean = np.frombuffer(zlib.decompress(self._features[tile.place]), np.uint8)
            if clean.size != field.grey.size:
                raise InputError(
                    f"Picture {tile.name or tile.tile} differs in size from the clean one."
                )
            fixed = features.registered(clean.reshape(field.grey.shape), features.marks(field))
        return measure(field, self.method, (tile.width, tile.height), fixed)

    def record(
        self, recorder: Recorder, picture: Image, tile: Tile, time: float | None = None
    ) -> None:
        """The picture, then its particles, then the row that tells readers all is there."""
        recorder.declare(TILES)
        recorder.image(picture_name(tile.tile), picture)
        found = self.measure(picture, tile)
        shared = {"time": recorder.elapsed() if time is None else time, "tile": tile.tile}
        count = len(found.particles.area)
        repeated = {name: np.full(count, value) for name, value in shared.items()}
        recorder.block(PARTICLES, repeated | vars(found.particles))
        recorder.block(
            TILES,
            asdict(tile)
            | shared
            | {
                "examined": found.examined,
                "covered": found.covered,
                "covered_low": found.covered_low,
                "covered_high": found.covered_high,
                "polarity": found.polarity,
                "blur": found.blur,
                "saturated": saturation(picture),
                "in_noise": float(found.in_noise),
            },
        )


class _Settings(FindsParticles, Parametrized):
    pass


def remeasure(path: str | Path, out: Path | None = None, **changes: object) -> Saved:
    """Find a run's particles again in its stored pictures, into a new run.

    `changes` are as for `import images`, such as `threshold="otsu"`.
    """
    run = open_run(path)
    if TILES.name not in run.columns:
        raise InputError(f"{run.path.name} holds no pictures of dust.")
    given = {
        name: new for name, new in settings_of(_Settings(**changes)).items() if name in changes
    }
    header = replace(
        run.header,
        parameters=run.header.parameters | given,
        context=run.header.context | {"reanalysis_of": run.path.name},
    )
    surveyor = Surveyor(Method.of(replace(run, header=header)), calibration_of(run, "camera"))
    others = {name: s for name, s in run.layout.items() if name not in (TILES.name, PARTICLES.name)}
    recorder = Recorder.create(out or run.path.parent, header, name=f"{run.path.stem}_remeasured")
    with contextlib.closing(recorder):
        for _, row in run.table(TILES).iterrows():
            tile = Tile.of(row)
            surveyor.record(recorder, run.image(picture_name(tile.tile)), tile, row.time)
        recorder.copy(replace(run, layout=others, images={}))
        return conclude(recorder, run.status, run.outcome.reason if run.outcome else "")
