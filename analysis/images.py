"""Micrographs of dust from any microscope: coverage, particle sizes and outlines."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from dustbench.analysis import dda_scan
from dustbench.analysis.core.importing import Imported, Importer
from dustbench.analysis.core.results import Experiment
from dustbench.analysis.particles import results
from dustbench.analysis.particles.background import to_grey
from dustbench.analysis.particles.method import RULES, FindsParticles
from dustbench.analysis.particles.scans import SAMPLE
from dustbench.analysis.particles.survey import Surveyor, Tile
from dustbench.data.errors import InputError
from dustbench.data.images import read_image
from dustbench.data.storage.recorder import Recorder

MAX_FILES = 10_000


class ImagesImporter(FindsParticles, Importer):
    joins_files = True

    def __init__(self, settings: Mapping[str, str]) -> None:
        super().__init__(settings)
        self._shapes: list[tuple[int, ...]] = []

    def read(self, path: Path) -> Imported:
        if len(self._shapes) == MAX_FILES:
            raise InputError(f"Import at most {MAX_FILES:,} pictures at once.")
        picture = read_image(path)
        try:
            self._shapes.append(to_grey(picture).shape)
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from None
        if self.threshold not in RULES and picture.dtype.kind == "u":
            top = 256**picture.itemsize - 1
            if not 0 <= float(self.threshold) <= top:
                raise InputError(f"The threshold must be a grey value of {path.name}: 0 to {top}.")
        return Imported()

    def attach(self, paths: Sequence[Path], recorder: Recorder) -> None:
        surveyor, across = Surveyor(self.method), math.ceil(math.sqrt(len(paths)))
        for place, (path, (height, width)) in enumerate(zip(paths, self._shapes, strict=True)):
            tile = Tile(place, 1, SAMPLE, place, len(paths), across, width, height, name=path.name)
            surveyor.record(recorder, read_image(path), tile)


EXPERIMENT = Experiment("Dust in pictures", dda_scan.analyze, results.methods)
IMPORTER = ImagesImporter
