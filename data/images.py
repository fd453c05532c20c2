"""Reading users' pictures, within stated limits."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image as Pillow

from dustbench.data.errors import InputError
from dustbench.data.storage.journal import Image

SUFFIXES = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".bmp")
MAX_PIXELS = 80_000_000
MAX_BYTES = 600_000_000
_FORMATS = ("PNG", "TIFF", "JPEG", "BMP")


def read_image(path: Path) -> Image:
    """A picture's stored values: rows × columns of grey, or of RGB, at 8 or 16 bits."""
    import cv2

    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the pictures in it.")
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path.name} is larger than {MAX_BYTES / 1e6:.0f} MB.")
        # Pillow reads the size without decoding; OpenCV keeps 16-bit colour, which Pillow cuts.
        with warnings.catch_warnings(action="ignore"), Pillow.open(path, formats=_FORMATS) as file:
            if file.width * file.height > MAX_PIXELS:
                raise Pillow.DecompressionBombError
            if file.mode == "P" and file.format == "TIFF" and _has_grey_palette(file):
                return np.array(file)  # ImageJ's lookup tables change the display, not the values
            file.load()
        image = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
    except Pillow.DecompressionBombError:
        raise InputError(f"{path.name} has over {MAX_PIXELS / 1e6:.0f} megapixels.") from None
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except (OSError, SyntaxError, cv2.error):
        image = None
    if image is None or image.dtype.kind not in "uif":
        raise InputError(f"{path.name} is not a whole PNG, TIFF, JPEG or BMP picture.")
    if image.ndim == 3 and (image[..., :3] == image[..., :1]).all():
        image = image[..., 0]
    return np.ascontiguousarray(image[..., 2::-1] if image.ndim == 3 else image)


def encode_png(image: Image) -> bytes:
    import cv2

    pixels = np.array(image[..., ::-1] if image.ndim == 3 else image, image.dtype.name)
    return cv2.imencode(".png", pixels)[1].tobytes()


def _has_grey_palette(file: Pillow.Image) -> bool:
    colours = np.reshape(file.getpalette() or (), (-1, 3))
    return bool((colours == colours[:, :1]).all())
