import math
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest

from dustbench.data.errors import InputError
from dustbench.instruments.clock import VirtualClock
from dustbench.instruments.drivers import FolderCamera, OpenCVCamera
from dustbench.instruments.errors import CommunicationError, InstrumentError
from dustbench.instruments.virtual.emulators.camera import CameraEmulator


class Microscope:
    def __init__(self, **options):
        self.grey = 50
        self.emulator = CameraEmulator(self._scene)
        options = {"exposure": 100, "width": 320, "height": 240} | options
        self.camera = OpenCVCamera(lambda: self.emulator, **options)

    def _scene(self):
        grey = self.grey
        return lambda width, height: np.full((height, width), grey, np.float32)

    def sees(self):
        return self.camera.picture().mean()


def test_a_picture_is_never_stale_nor_brightened():
    scope = Microscope()
    assert scope.sees() == 50
    scope.grey = 20
    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(lambda _: scope.sees(), range(6))) == {20}
    assert "SIMULATED" in scope.camera.identity


def test_a_failed_read_is_retried_and_an_unplugged_camera_comes_back():
    scope = Microscope()
    scope.camera.connect()
    scope.emulator.failures = 1
    assert scope.sees() == 50
    scope.emulator.unplugged = lambda: True
    with pytest.raises(CommunicationError):
        scope.sees()
    scope.emulator = CameraEmulator(scope._scene)
    assert scope.sees() == 50


@pytest.mark.parametrize(
    ("options", "message"), [({"exposure": 9999}, "fixed exposure"), ({"width": 333}, "pixels")]
)
def test_a_setting_that_the_camera_ignores_is_an_error(options, message):
    with pytest.raises(InstrumentError, match=message):
        Microscope(**options).sees()


@pytest.mark.parametrize("options", [{"exposure": math.nan}, {"width": 0}, {"hieght": 240}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        Microscope(**options)


@pytest.mark.parametrize("bgr", [(10, 20, 30), (10, 200, 10)])
def test_colour_comes_as_rgb(bgr):
    scope = Microscope()
    scope.emulator.read = lambda: (True, np.full((240, 320, 3), bgr, np.uint8))
    assert tuple(scope.camera.picture()[0, 0]) == bgr[::-1]


def test_a_folder_gives_only_a_new_and_whole_picture(tmp_path):
    def png(grey):
        return cv2.imencode(".png", np.full((8, 8), grey, np.uint8))[1].tobytes()

    (tmp_path / "old.png").write_bytes(png(1))
    clock = VirtualClock()
    camera = FolderCamera(str(tmp_path), clock=clock, timeout=5)
    with pytest.raises(InstrumentError, match="No picture"):
        camera.picture()
    stages = iter([png(2)[:30], png(2)])
    clock.every(2, lambda: (tmp_path / "new.png").write_bytes(next(stages)))
    assert (camera.picture() == 2).all()


def test_a_missing_folder_is_an_error_of_ours(tmp_path):
    with pytest.raises(CommunicationError, match="Cannot watch"):
        FolderCamera(str(tmp_path / "absent")).connect()


@pytest.mark.parametrize("backend", ["MSMF", "DSHOW"])
def test_on_windows_an_exposure_is_set_and_no_picture_is_the_one_before(backend):
    scope = Microscope(exposure=50)
    scope.emulator.backend = backend
    first = scope.sees()
    scope.grey *= 2
    assert (first, scope.sees()) == (25, 50)
