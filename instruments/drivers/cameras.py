"""Cameras: a USB microscope through OpenCV, or a folder that other software saves pictures in.

The image libraries are imported only once a camera is used: reading a bench file needs just its keys.
"""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Literal, Protocol, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from dustbench.data.errors import InputError
from dustbench.data.userfiles import Seconds, Section
from dustbench.instruments.clock import Clock
from dustbench.instruments.devices import Imager
from dustbench.instruments.drivers.core.filler import Packaged
from dustbench.instruments.errors import CommunicationError, InstrumentError

Frame = NDArray[np.generic]
_WARM_UP_FRAMES = 10


class Capture(Protocol):
    """The part of `cv2.VideoCapture` that is used."""

    def isOpened(self) -> bool: ...
    def getBackendName(self) -> str: ...
    def grab(self) -> bool: ...
    def read(self) -> tuple[bool, Frame | None]: ...
    def get(self, key: int, /) -> float: ...
    def set(self, key: int, value: float, /) -> bool: ...
    def release(self) -> None: ...


class Camera(Packaged, Imager):
    roles = ("camera",)


class OpenCVOptions(Section):
    """`exposure` is in the backend's own unit. "none" is for a camera with no such control."""

    exposure: float | Literal["none"]
    backend: Literal["any", "v4l2", "dshow", "msmf"] = "any"
    width: int = Field(1280, gt=0)
    height: int = Field(960, gt=0)
    stale_frames: int = Field(5, ge=1, le=100)


class OpenCVCamera(Camera):
    """A USB microscope, through OpenCV.

    Args:
        address: The camera's number or its device file, as text.
        clock: What it waits by. By default, that is real time.
        **options: You must give `exposure` in the backend's own unit, or as "none" if the camera
            has no such control. You may give `backend`, `width` and `height` in pixels, and the
            number of `stale_frames` to drop before each picture.
    """

    Options = OpenCVOptions
    model = "OpenCV camera"
    config: OpenCVOptions

    def __init__(
        self, address: str | Callable[[], Capture], *, clock: Clock | None = None, **options: object
    ) -> None:
        super().__init__(clock=clock, **options)
        self._address = address
        self._name = f"The camera at {address}" if isinstance(address, str) else "The camera"
        self._capture: Capture | None = None

    def connect(self) -> Self:
        self.picture()
        return self

    def _open(self) -> Capture:
        import cv2

        address, options = self._address, self.config
        capture: Capture
        if isinstance(address, str):
            source = int(address) if address.isdigit() else address
            capture = cv2.VideoCapture(source, getattr(cv2, f"CAP_{options.backend.upper()}"))
        else:
            capture = address()
        self._capture = capture
        if not capture.isOpened():
            raise CommunicationError(f"{self._name} is missing, or another program is using it.")
        capture.set(cv2.CAP_PROP_FRAME_WIDTH, options.width)
        capture.set(cv2.CAP_PROP_FRAME_HEIGHT, options.height)
        capture.set(cv2.CAP_PROP_AUTO_WB, 0)
        capture.set(cv2.CAP_PROP_AUTOFOCUS, 0)
        if options.exposure != "none":
            self._fix_exposure(capture, options.exposure)
        _drop_frames(capture, _WARM_UP_FRAMES)
        self.identity = f"OpenCV {capture.getBackendName()}, {options.width} × {options.height}"
        return capture

    def _fix_exposure(self, capture: Capture, exposure: float) -> None:
        import cv2

        v4l2 = capture.getBackendName().startswith("V4L")
        for mode in (3, 1) if v4l2 else (0,):  # some cameras need automatic first, then manual
            capture.set(cv2.CAP_PROP_AUTO_EXPOSURE, mode)
        accepted = capture.set(cv2.CAP_PROP_EXPOSURE, exposure)
        # MSMF reads back the camera's default, whatever is in force.
        tells = not capture.getBackendName().startswith("MSMF")
        held = capture.get(cv2.CAP_PROP_EXPOSURE) if tells or not accepted else exposure
        manual = not v4l2 or capture.get(cv2.CAP_PROP_AUTO_EXPOSURE) == 1
        if not (accepted and manual and abs(held - exposure) <= 0.01 * abs(exposure)):
            raise InstrumentError(
                f"{self._name} did not take a fixed exposure of {exposure:g} (it reports "
                f'{held:g}). Choose another, or set exposure = "none" if it has no such control.'
            )

    def picture(self) -> Frame:
        with self.lock:
            try:
                return self._fresh_frame()
            except CommunicationError:
                return self._fresh_frame()

    def _fresh_frame(self) -> Frame:
        import cv2

        try:
            capture = self._capture or self._open()
            drained = _drop_frames(capture, self.config.stale_frames)
            good, frame = capture.read()
            if not (drained and good) or frame is None:
                raise CommunicationError(f"{self._name} gave no picture. Check its cable.")
            if frame.shape[:2] != (self.config.height, self.config.width):
                raise InstrumentError(
                    f"{self._name} gives {frame.shape[1]} × {frame.shape[0]} pixels, not the size "
                    "asked for. Set width and height to a size that it has."
                )
        except cv2.error as error:
            self.close()
            raise CommunicationError(f"{self._name} failed: {str(error).strip()}") from None
        except BaseException:  # it may be only half set up
            self.close()
            raise
        if frame.ndim == 3 and (frame == frame[..., :1]).all():
            return np.ascontiguousarray(frame[..., 1])
        return np.ascontiguousarray(frame[..., ::-1]) if frame.ndim == 3 else frame

    def close(self) -> None:
        with self.lock:
            if self._capture is not None:
                self._capture.release()
                self._capture = None


def _drop_frames(capture: Capture, count: int) -> bool:
    """Only V4L2 is known to take a frame at `grab`, which is cheaper. DSHOW takes none."""
    if capture.getBackendName().startswith("V4L"):
        return all(capture.grab() for _ in range(count))
    return all(capture.read()[0] for _ in range(count))


class FolderOptions(Section):
    timeout: Seconds = 120.0


class FolderCamera(Camera):
    """A microscope's own software: it waits for the next picture to be saved in a folder.

    Args:
        address: The folder.
        clock: What it waits by. By default, that is real time.
        **options: `timeout` is the longest wait for a picture, in s.
    """

    Options = FolderOptions
    model = "watched folder"
    config: FolderOptions
    by_hand = True

    def __init__(self, address: str, *, clock: Clock | None = None, **options: object) -> None:
        super().__init__(clock=clock, **options)
        self.folder = Path(address)

    def connect(self) -> Self:
        self._pictures()
        self.identity = f"Pictures saved in {self.folder.name}"
        return self

    def _pictures(self) -> dict[Path, tuple[int, int]]:
        from dustbench.data.images import SUFFIXES

        try:
            paths = [path for path in self.folder.iterdir() if path.suffix.lower() in SUFFIXES]
        except OSError as error:
            raise CommunicationError(f"Cannot watch {self.folder}: {error.strerror}.") from None
        found = {}
        for path in paths:
            with contextlib.suppress(OSError):  # a temporary file, renamed meanwhile
                status = path.stat()
                found[path] = status.st_mtime_ns, status.st_size
        return found

    def picture(self) -> Frame:
        from dustbench.data.images import read_image

        old = last = self._pictures()
        cause = "No picture was saved"
        for _ in self.clock.ticks(0.25, round(self.config.timeout / 0.25) + 1):
            self.on_wait()
            now = self._pictures()
            # A file counts once it has stopped growing.
            for path in sorted(now, key=now.__getitem__, reverse=True):
                if old.get(path) != now[path] == last.get(path):
                    try:
                        return read_image(path)
                    except InputError:
                        cause = f"{path.name} is not a whole picture, and no other was saved"
            last = now
        raise InstrumentError(f"{cause} in {self.folder} within {self.config.timeout:g} s.")
