"""Micrographs of dust from any microscope: coverage, particle sizes and outlines."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from dustbench.analysis import dda_scan
from dustbench.analysis.framework.importing import Imported, Importer
from dustbench.analysis.framework.results import Experiment
from dustbench.analysis.particles import results
from dustbench.analysis.particles.background import to_grey
from dustbench.analysis.particles.method import MarksPictures
from dustbench.analysis.particles.scans import MASK, SAMPLE, SHAPED_PARTICLES
from dustbench.analysis.particles.survey import Surveyor, Tile, discarded_on_error, read_mask
from dustbench.data.errors import InputError
from dustbench.data.images import read_pictures
from dustbench.data.model import EventKind
from dustbench.data.storage.journal import Image
from dustbench.data.storage.recorder import Recorder

MAX_PICTURES = 10_000
_SAME_SCALE = 0.01


@dataclass(frozen=True)
class Page:
    """A picture in a file, from 0, and the pixel size in µm that the file's tags give it."""

    path: Path
    number: int
    pixel_size: float | None
    scaled_by: str


class ImagesImporter(MarksPictures, Importer):
    joins_files = True
    shown_first = ("pixel_size", "particles", "threshold")

    def __init__(self, settings: Mapping[str, str]) -> None:
        super().__init__(settings)
        self._pages: list[Page] = []
        self._sizes: set[float | None] = set()
        self._given_size, self._mask = self.pixel_size, read_mask(self.mask)

    def read(self, path: Path) -> Imported:
        known = len(self._pages)
        for number, picture in enumerate(read_pictures(path)):
            if len(self._pages) == MAX_PICTURES:
                raise InputError(f"Import at most {MAX_PICTURES:,} pictures at once.")
            try:
                to_grey(picture.values)
            except InputError as error:
                raise InputError(f"{path.name}: {error}") from None
            self._pages.append(Page(path, number, picture.pixel_size, picture.scaled_by))
        if self._given_size is None:
            self._sizes |= {page.pixel_size for page in self._pages[known:]}
            first = self._pages[0].pixel_size
            self.pixel_size = first if all(_same(size, first) for size in self._sizes) else None
        return Imported()

    def attach(self, paths: Sequence[Path], recorder: Recorder) -> None:
        count = len(self._pages)
        across = math.ceil(math.sqrt(count))
        stacks = {page.path for page in self._pages if page.number}
        pictures = (picture.values for path in paths for picture in read_pictures(path))
        with discarded_on_error(recorder):
            surveyor = Surveyor(self.method, None, self._picture, self._mask, SHAPED_PARTICLES)
            self._tell_of_scale(recorder)
            if self._mask is not None:
                recorder.image(MASK, self._mask)
            for place, (page, picture) in enumerate(zip(self._pages, pictures, strict=True)):
                name, (height, width) = page.path.name, picture.shape[:2]
                if page.path in stacks:
                    name += f", page {page.number + 1}"
                tile = Tile(place, 1, SAMPLE, place, count, across, width, height, name=name)
                try:
                    surveyor.record(recorder, picture, tile)
                except InputError as error:
                    raise InputError(f"{name}: {error}") from None

    def _picture(self, tile: int) -> Image:
        if tile >= len(self._pages):
            raise InputError(f"There is no picture {tile}: they are 0 to {len(self._pages) - 1}.")
        page = self._pages[tile]
        return next(itertools.islice(read_pictures(page.path), page.number, None)).values

    def _tell_of_scale(self, recorder: Recorder) -> None:
        tagged = [page for page in self._pages if page.scaled_by]
        if odd := [page for page in tagged if page.pixel_size is None]:
            text = f"The pixels of {odd[0].path.name} are not square, so its shapes are distorted."
            recorder.event(EventKind.WARNING, text)
        elif tagged and self.pixel_size is None:
            text = "The pictures' tags do not give one pixel size. Import each scale by itself."
            recorder.event(EventKind.WARNING, text)
        elif tagged and self._given_size is None:
            text = (
                f"The pixel size, {self.pixel_size:g} µm, is from the {tagged[0].scaled_by} tags."
            )
            recorder.event(EventKind.IMPORT, text)
        elif other := [page for page in tagged if not _same(page.pixel_size, self.pixel_size)]:
            text = f"The tags of {other[0].path.name} give another pixel size: {other[0].pixel_size:g} µm."
            recorder.event(EventKind.IMPORT, text)


def _same(size: float | None, other: float | None) -> bool:
    return size is not None and other is not None and math.isclose(size, other, rel_tol=_SAME_SCALE)


EXPERIMENT = Experiment("Dust in pictures", dda_scan.analyze, results.methods)
IMPORTER = ImagesImporter
