"""Scanning an area with the stage and the microscope camera."""

import math
import shutil
from collections.abc import Iterator
from dataclasses import dataclass

from dustbench.analysis.particles.background import saturation, to_grey
from dustbench.analysis.particles.checks import MOST_SATURATED
from dustbench.analysis.particles.measuring import measure, prepare
from dustbench.analysis.particles.method import VERSION, FindsParticles, Method
from dustbench.analysis.particles.scans import TILES, scans_of
from dustbench.analysis.particles.survey import Surveyor, Tile
from dustbench.data.actions import ActionKind
from dustbench.data.errors import DustbenchError, InputError
from dustbench.data.model import EventKind
from dustbench.data.parameters import Choice, Quantity
from dustbench.data.storage.journal import Image
from dustbench.instruments.roles.actuators import Camera, Stage
from dustbench.procedures.core.base import BenchProcedure
from dustbench.procedures.core.needs import Needs

MAX_TILES = 10_000
ADJUSTMENTS = 3
_TWO_METHODS = (
    "This run was continued with a newer way of finding particles. To measure all its pictures "
    "alike, use `dustbench reanalyze RUN --set threshold=auto`."
)
_DARKEST = 8  # grey levels that the brightest part of a picture must reach
_TYPICAL_SHAPE, _TYPICAL_PIXEL = (480, 640), 2.0  # for estimates before there is a calibration


def picture_fault(picture: Image, max_blur: float) -> str:
    """What is wrong with the exposure or the focus, if anything."""
    if saturation(picture) > MOST_SATURATED:
        return "The picture is overexposed."
    if picture.dtype.kind != "f" and to_grey(picture).max() < _DARKEST:
        return "The picture is black."
    found = measure(prepare(picture, Method()), Method())
    if found.blur > max_blur and not found.in_noise:
        return f"The picture is out of focus: edges are blurred by {found.blur:.1f} pixels."
    return ""


class UsesCamera(BenchProcedure):
    settle_time = Quantity("Wait after each move, for vibration to die down", "s", 0.3, 0, 600)
    max_blur = Quantity("Pixels of blur beyond which a picture is out of focus", "", 3, 0.5, 1000)

    camera = Needs(Camera)

    def settled_picture(self) -> Image:
        self.wait(self.settle_time)
        return self.camera.picture()

    def checked_picture(self) -> Image:
        """Have the operator adjust the microscope until its picture is fit to measure."""
        self.step("Checking focus and exposure")
        for tries_left in reversed(range(ADJUSTMENTS + 1)):
            picture = self.settled_picture()
            if not (fault := picture_fault(picture, self.max_blur)):
                break
            if not tries_left:
                raise DustbenchError(
                    f"{fault} Adjust the lamp, the focus or the bench file's exposure; raise "
                    "`max_blur` if the lens is no sharper."
                )
            self.prompt(
                f"{fault} Adjust the microscope's lamp and focus.", ActionKind.ADJUST_MICROSCOPE
            )
        return picture


@dataclass(frozen=True)
class Grid:
    """Windows of `window` pixels that fill the area, and so count each spot of it once."""

    corner: tuple[float, float]
    step: tuple[float, float]
    across: int
    down: int
    window: tuple[int, int]

    def __len__(self) -> int:
        return self.across * self.down

    def serpentine(self) -> Iterator[int]:
        for row in range(self.down):
            yield from range(row * self.across, (row + 1) * self.across)[:: -1 if row % 2 else 1]

    def centre(self, place: int) -> tuple[float, float]:
        row, column = divmod(place, self.across)
        (left, bottom), (width, height) = self.corner, self.step
        return left + (column + 0.5) * width, bottom + (row + 0.5) * height


class Scans(FindsParticles, UsesCamera):
    scan_width = Quantity("Width of the scanned area, along the stage's x", "mm", 4.5, 0.001, 5000)
    scan_height = Quantity("Height of the scanned area", "mm", 3.4, 0.001, 5000)
    scan_x = Quantity("Its corner nearest the stage's home", "mm", 10, 0, 5000)
    scan_y = Quantity("Its corner nearest the stage's home", "mm", 10, 0, 5000)
    overlap = Quantity("Least overlap of tiles; it keeps particles on a seam whole", "%", 10, 0, 80)
    lines = Choice("Whether straight lines across a picture count as dust", "ignore", "count")
    margins = Choice("Whether margins and a field stop are left out", "count", "auto")

    stage = Needs(Stage)
    _surveyor: Surveyor | None = None
    _taken = 0

    def check_area(self) -> None:
        self.stage.check(self.scan_x, self.scan_y)
        self.stage.check(self.scan_x + self.scan_width, self.scan_y + self.scan_height)

    def grid(self, shape: tuple[int, ...], pixel: float) -> Grid:
        """For pictures of `shape`, with pixels of so many µm."""
        record = self.camera.calibration
        turned = record is not None and abs(math.remainder(record.extra("angle"), 180)) > 45
        order = slice(None, None, -1 if turned else 1)
        counts, windows = [], []
        for length, side in zip(
            (self.scan_width, self.scan_height), shape[1::-1][order], strict=True
        ):
            pixels = 1000 * length / pixel
            counts.append(math.ceil(pixels / max(math.floor(side * (1 - self.overlap / 100)), 1)))
            windows.append(max(round(pixels / counts[-1]), 1))
        width, height = windows[order]
        step = windows[0] * pixel / 1000, windows[1] * pixel / 1000
        return Grid((self.scan_x, self.scan_y), step, counts[0], counts[1], (width, height))

    @property
    def pixel(self) -> float | None:
        record = self.camera.calibration
        return self.pixel_size or (record.coefficients[1] if record else None)

    def scan_time(self, scans: int) -> float:
        """Also refuses too many tiles, as soon as the camera's field is known."""
        record, shape = self.camera.calibration, _TYPICAL_SHAPE
        if record is not None and record.extra("width"):
            shape = int(record.extra("height")), int(record.extra("width"))
        grid = self.grid(shape, self.pixel or _TYPICAL_PIXEL)
        if record is not None:
            _require_few(scans * len(grid))
        moving = grid.step[0] / self.stage.settings.speed + 0.2
        return scans * (len(grid) + 1) * (self.settle_time + moving)

    def ready_microscope(self, scans: int) -> None:
        """Home the stage, and make sure that so many scans can be taken and stored."""
        if (pixel := self.pixel) is None:
            raise InputError("Without a camera calibration, give --set pixel_size=MICROMETRES.")
        self.step("Homing the stage")
        self.stage.home()
        self.stage.move_to(self.scan_x + self.scan_width / 2, self.scan_y + self.scan_height / 2)
        picture, record = self.settled_picture(), self.camera.calibration
        if record and picture.shape[1] != record.extra("width", picture.shape[1]):
            raise InputError("The pictures have another size now. Run dda-calibration again.")
        self._grid = self.grid(picture.shape, pixel)
        _require_few(tiles := scans * len(self._grid))
        # Until the run ends, each picture is in the journal as well as in the file.
        needed = 2 * tiles * picture.nbytes
        if needed > shutil.disk_usage(self.session.recorder.path.parent).free:
            raise InputError(
                f"The pictures need {needed / 1e9:.1f} GB, which the disk lacks. Scan a smaller "
                "area, or choose another --out."
            )
        if (earlier := self.session.earlier) is not None and TILES.name in earlier.columns:
            self._surveyor, self._taken = Surveyor.of(earlier), len(earlier.images)
            if any(scan.version != VERSION for scan in scans_of(earlier)):
                self.session.recorder.event(EventKind.WARNING, _TWO_METHODS)

    def scan(self, stage: str, cycle: int = 1) -> None:
        """Each tile is measured while the stage moves on to the next."""
        grid, recorder = self._grid, self.session.recorder
        self._surveyor = surveyor = self._surveyor or Surveyor(self.method, self.camera.calibration)
        places = list(grid.serpentine())
        self.stage.move_to(*grid.centre(places[0]))
        self.checked_picture()
        for done, place in enumerate(places):
            if done % grid.across == 0:
                self.step(f"Scanning, {stage}: row {done // grid.across + 1} of {grid.down}")
            picture, (x, y) = self.settled_picture(), self.stage.position()
            tile = Tile(
                self._taken, cycle, stage, place, len(grid), grid.across, *grid.window, x, y
            )
            self._taken += 1
            with self.stage.moving_to(*grid.centre(places[min(done + 1, len(places) - 1)])):
                surveyor.record(recorder, picture, tile)


def _require_few(tiles: int) -> None:
    if tiles > MAX_TILES:
        raise InputError(
            f"That makes {tiles:,} tiles, and a run holds at most {MAX_TILES:,}. Lower scan_width "
            "or scan_height."
        )
