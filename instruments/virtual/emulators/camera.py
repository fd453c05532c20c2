"""A USB camera as OpenCV's back ends show it, with their stale frames and silent settings."""

from collections import deque
from collections.abc import Callable

import cv2
import numpy as np
from numpy.typing import NDArray

from dustbench.instruments.virtual.emulators.base import SERIAL

Picture = NDArray[np.float32]
Scene = Callable[[], Callable[[int, int], Picture]]
"""Freezes what is in view, and returns a function that draws it at a width and height."""
QUEUE = 4
NOMINAL_EXPOSURE = 100


class CameraEmulator:
    def __init__(self, scene: Scene, unplugged: Callable[[], bool] = lambda: False) -> None:
        self._scene, self.unplugged = scene, unplugged
        self.sizes = {(320, 240), (640, 480), (1280, 960), (2592, 1944)}
        self.backend, self.has_exposure = "V4L2", True
        self.failures = 0
        self._values: dict[int, float] = {cv2.CAP_PROP_AUTO_EXPOSURE: 3, cv2.CAP_PROP_EXPOSURE: 156}
        self._queue: deque[Callable[[int, int], Picture]] = deque()
        self._current: Callable[[int, int], Picture] | None = None

    def isOpened(self) -> bool:
        return not self.unplugged()

    def getBackendName(self) -> str:
        return f"{self.backend} {SERIAL}"

    def release(self) -> None:
        self._queue.clear()

    def set(self, key: int, value: float, /) -> bool:
        exposure_keys = (cv2.CAP_PROP_AUTO_EXPOSURE, cv2.CAP_PROP_EXPOSURE)
        sizes = (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT)
        if key not in (*sizes, *(exposure_keys if self.has_exposure else ())):
            return False
        if key == cv2.CAP_PROP_EXPOSURE and self.backend != "V4L2":
            self._values[cv2.CAP_PROP_AUTO_EXPOSURE] = 1  # setting one turns the automatic off
        self._values[key] = min(max(round(value), int(key == cv2.CAP_PROP_EXPOSURE)), 5000)
        return True

    def get(self, key: int, /) -> float:
        if key == cv2.CAP_PROP_EXPOSURE and self.backend == "MSMF":
            return 156  # the camera's default, whatever is in force
        return self._values.get(key, -1.0) if self.has_exposure else -1.0

    def grab(self) -> bool:
        return self.backend == "DSHOW" or self._take()

    def _take(self) -> bool:
        if self.failures or self.unplugged():
            self.failures = max(self.failures - 1, 0)
            return False
        self._current = self._queue.popleft() if self._queue else self._scene()
        return True

    def read(self) -> tuple[bool, NDArray[np.generic] | None]:
        if not self._take() or self._current is None:
            return False, None
        asked = (
            self._values.get(cv2.CAP_PROP_FRAME_WIDTH),
            self._values.get(cv2.CAP_PROP_FRAME_HEIGHT),
        )
        picture = self._current(*next((size for size in self.sizes if size == asked), (640, 480)))
        if self._values[cv2.CAP_PROP_AUTO_EXPOSURE] == 1:
            gain = self._values[cv2.CAP_PROP_EXPOSURE] / NOMINAL_EXPOSURE
        else:
            gain = 128 / max(float(picture.mean()), 1.0)
        while len(self._queue) < QUEUE:  # the queue fills now, and is what the next read gets
            self._queue.append(self._scene())
        grey = np.clip(np.rint(picture * gain), 0, 255).astype(np.uint8)
        return True, cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR)
