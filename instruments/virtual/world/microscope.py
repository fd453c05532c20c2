"""What the microscope's camera sees: the panel's dust, electrodes and scratches, or a test slide."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dustbench.data.actions import ActionKind
from dustbench.instruments.virtual.world.panel import DIAMETERS, ELECTRODE_GAP, Panel
from dustbench.instruments.virtual.world.stage import Carriage
from dustbench.instruments.virtual.world.state import Part, State
from dustbench.physics.arrays import Floats, floats
from dustbench.physics.charge import QUARTZ_DENSITY

Picture = NDArray[np.float32]
Box = tuple[float, float, float, float]
"""Left, right, bottom and top on the panel, in µm."""

ELECTRODE_WIDTH = 100.0  # µm
ELECTRODE_PITCH = ELECTRODE_WIDTH + 1e6 * ELECTRODE_GAP
_ELECTRODE_TILT = 0.01
_SHADE = {
    "dust": 0.15,
    "electrode": 0.68,
    "scratch": 0.55,
    "rule": 0.2,
}  # of the mirror's brightness
_CELL = 1000.0  # µm; each square of the panel has its own grains, whichever picture shows them
_SIZES = 1e6 * DIAMETERS
_GRAINS_PER_GRAM = 1e-3 / (QUARTZ_DENSITY * np.pi / 6 * DIAMETERS**3)
_OPAQUE = 4.0  # layers of dust beyond which more looks no different


def _chance(*keys: int | NDArray[np.int64]) -> Floats:
    """A number from 0 to 1 that depends only on `keys` (SplitMix64's mixing)."""
    state = np.zeros(1, np.uint64)
    for key in keys:
        state = state + np.asarray(key).astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    return floats(state / 2.0**64)


def _cells(box: Box, margin: float) -> list[tuple[int, int]]:
    left, right, bottom, top = (math.floor(e / _CELL) for e in np.add(box, (-margin, margin) * 2))
    return [(i, j) for i in range(left, right + 1) for j in range(bottom, top + 1)]


@dataclass(frozen=True)
class Dusting:
    """Grains in a fixed order of arrival, so that a lighter `loading` leaves the rest in place."""

    key: int
    loading: Floats

    def grains(self, box: Box) -> Floats:
        """Rows of x, y and diameter, in µm, for the grains that reach into `box`."""
        expected = self.loading * _GRAINS_PER_GRAM * (_CELL * 1e-6) ** 2
        expected /= max(float(expected @ (np.pi / 4 * _SIZES**2)) / _CELL**2 / _OPAQUE, 1.0)
        classes, found = np.arange(len(_SIZES)), []
        for i, j in _cells(box, _SIZES[-1]):
            counts = (expected + _chance(self.key, i, j, classes)).astype(np.int64)
            kind = np.repeat(classes, counts)
            rank = np.arange(len(kind)) - np.repeat(np.cumsum(counts) - counts, counts)
            x, y, size = (_chance(self.key, i, j, kind, 3 * rank + n) for n in range(3))
            diameter = _SIZES[kind] * (_SIZES[1] / _SIZES[0]) ** (size - 0.5)
            found.append(np.column_stack(((i + x) * _CELL, (j + y) * _CELL, diameter)))
        grains = np.vstack(found)
        x, y, reach = grains[:, 0], grains[:, 1], grains[:, 2] / 2
        seen = (
            (box[0] - reach < x)
            & (x < box[1] + reach)
            & (box[2] - reach < y)
            & (y < box[3] + reach)
        )
        return floats(grains[seen])

    def cover(self, box: Box, pixel: float) -> Picture:
        """The share of each pixel that lies under a grain."""
        width, height = round((box[1] - box[0]) / pixel), round((box[3] - box[2]) / pixel)
        x, y, diameter = ((self.grains(box) - (box[0], box[2], 0)) / pixel).T
        reaches, clear = (
            np.ceil(diameter / 2 + 0.5).astype(int),
            np.ones(width * height, np.float32),
        )
        for reach in np.unique(reaches):
            own, offsets = reaches == reach, np.arange(-reach, reach + 1)
            xs, ys, radius = (each[own, None, None] for each in (x, y, diameter / 2))
            columns, rows = np.floor(xs) + offsets, np.floor(ys) + offsets[:, None]
            share = np.clip(radius + 0.5 - np.hypot(columns + 0.5 - xs, rows + 0.5 - ys), 0, 1)
            share = np.minimum(
                share * np.pi * radius**2 / share.sum((1, 2), keepdims=True).clip(1e-3), 1
            )
            inside = (
                (share > 0) & (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
            )
            pixels = (rows * width + columns)[inside].astype(int)
            np.multiply.at(clear, pixels, (1 - share[inside]).astype(np.float32))
        return (1 - clear.reshape(height, width)).astype(np.float32)


def _bands(position: Floats, width: float, pitch: float, pixel: float) -> Picture:
    turns = position / pitch
    distance = np.abs((turns - np.rint(turns)).astype(np.float32))
    return np.asarray(np.clip((width / 2 - pitch * distance) / pixel + 0.5, 0, 1), np.float32)


@functools.lru_cache(maxsize=2)
def _lighting(width: int, height: int) -> Picture:
    x, y = np.linspace(-1, 1, width), np.linspace(-0.75, 0.75, height)[:, None]
    return np.asarray((1 + 0.04 * x) / (1 + 0.11 * (x**2 + y**2)) ** 2, np.float32)


class Microscope(Part):
    """Bright field: dust is dark on the mirror. `pixel` is in µm, and `blur` in pixels."""

    def __init__(self, state: State, panel: Panel, carriage: Carriage) -> None:
        super().__init__(state)
        self._panel, self._carriage = panel, carriage
        self.pixel = 2.0 * (1 + self.noise(0.005))
        self.offset = (0.0, 0.0)
        self._pitch = 10.0
        self._key = int(self.random.integers(1 << 62))
        self.adjust()
        state.actions |= {
            ActionKind.ADJUST_MICROSCOPE: lambda _: self.adjust(),
            ActionKind.CARRY_PANEL: lambda _: self._put_back(),
            ActionKind.DUSTY_SAMPLE: lambda _: self._bring_sample(),
            ActionKind.DUSTY_SLIDE: functools.partial(self._mount, "dusty-slide"),
            ActionKind.BLANK_SLIDE: functools.partial(self._mount, "blank-slide"),
            ActionKind.MICROMETER: functools.partial(self._mount, "micrometer"),
        }

    def adjust(self) -> None:
        self.blur, self.lamp = 0.8, 190.0

    def _mount(self, slide: str, pitch: float) -> None:
        self.state.mounted, self._pitch = slide, pitch

    def _put_back(self) -> None:
        self.state.mounted, self.offset = "panel", (self.noise(12), self.noise(12))

    def _bring_sample(self) -> None:
        """A panel that nothing has been done to yet arrives soiled."""
        self.state.mounted = "panel"
        if not (self._panel.wipes or self._panel.loading.any()):
            self._panel.deposit(3.0)

    @property
    def dusting(self) -> Dusting:
        return Dusting(self._key + self._panel.wipes, self._panel.loading)

    def scene(self) -> Callable[[int, int], Picture]:
        centre = np.add((1e3 * self._carriage.x, 1e3 * self._carriage.y), self.offset)
        return functools.partial(self._draw, centre, self.state.mounted, self.dusting)

    def _draw(
        self, centre: Floats, subject: str, dust: Dusting, width: int, height: int
    ) -> Picture:
        import cv2

        pixel = self.pixel
        left, bottom = centre - (width * pixel / 2, height * pixel / 2)
        box = (left, left + width * pixel, bottom, bottom + height * pixel)
        x = left + pixel * (np.arange(width) + 0.5)
        y = bottom + pixel * (np.arange(height)[:, None] + 0.5)
        shade = np.ones((height, width), np.float32)
        if subject == "panel":
            electrodes = _bands(x + _ELECTRODE_TILT * y, ELECTRODE_WIDTH, ELECTRODE_PITCH, pixel)
            shade *= 1 - (1 - _SHADE["electrode"]) * electrodes
            shade *= 1 - (1 - _SHADE["scratch"]) * self._scratches(box, shade.shape)
        elif subject == "micrometer":
            rules = _bands(x + 0.03 * y, self._pitch / 4, self._pitch, pixel)
            shade *= 1 - (1 - _SHADE["rule"]) * rules * (np.abs(y - centre[1]) < height * pixel / 6)
        elif subject == "dusty-slide":
            dust = Dusting(self._key - 1, np.where((_SIZES > 8) & (_SIZES < 40), 0.15, 0.0))
        if subject in ("panel", "dusty-slide"):
            shade += (_SHADE["dust"] - shade) * dust.cover(box, pixel)
        light = self.lamp * _lighting(width, height) * cv2.GaussianBlur(shade, (0, 0), self.blur)
        noise = self.random.standard_normal(light.shape, np.float32)
        return np.asarray(light + noise * np.sqrt(1 + light / 50), np.float32)

    def _scratches(self, box: Box, shape: tuple[int, ...]) -> Picture:
        """In every other cell, one that is 300 to 700 µm long."""
        import cv2

        drawn = np.zeros(shape, np.uint8)
        for i, j in _cells(box, 700):
            there, x, y, turn, length = _chance(self._key, -1, i, j, np.arange(5))
            if there < 0.5:
                start = np.array(((i + x) * _CELL - box[0], (j + y) * _CELL - box[2]))
                end = start + (300 + 400 * length) * np.array((np.cos(7 * turn), np.sin(7 * turn)))
                ends = np.rint(16 * (np.array((start, end)) / self.pixel)).astype(int).tolist()
                cv2.line(drawn, ends[0], ends[1], 255, 2, cv2.LINE_AA, 4)
        return (drawn / np.float32(255)).astype(np.float32)
