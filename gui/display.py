"""Whether a window can be opened, found out before Qt can abort the process over it."""

import ctypes
import importlib.util
import os
import sys
from pathlib import Path

from dustbench.data.errors import DustbenchError

_PACKAGES = (
    "libegl1 libgl1 libglib2.0-0 libfontconfig1 libdbus-1-3 libxkbcommon-x11-0 libxcb-cursor0 "
    "libxcb-icccm4 libxcb-keysyms1 libxcb-shape0"
)


def has_display() -> bool:
    if os.environ.get("QT_QPA_PLATFORM") in ("offscreen", "minimal"):
        return False
    return sys.platform != "linux" or bool(
        os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    )


def require_qt(*, on_screen: bool) -> None:
    if not on_screen:
        if sys.platform != "win32":  # whose offscreen platform has no fonts
            os.environ["QT_QPA_PLATFORM"] = "offscreen"
    elif not has_display() and "QT_QPA_PLATFORM" not in os.environ:
        raise DustbenchError(
            "There is no display. Use the terminal's commands, or `replay --screenshot`."
        )
    try:
        importlib.import_module("PyQt6.QtWidgets")
        spec = importlib.util.find_spec("PyQt6")
        plugin = Path(spec.origin or "" if spec else "").parent / "Qt6/plugins/platforms/libqxcb.so"
        on_x11 = (
            "WAYLAND_DISPLAY" not in os.environ
            and os.environ.get("QT_QPA_PLATFORM", "xcb") == "xcb"
        )
        if on_x11 and plugin.exists():
            ctypes.CDLL(str(plugin))
    except (ImportError, OSError) as error:
        raise DustbenchError(
            f"Qt cannot start: {error}. On Debian or Ubuntu: sudo apt install {_PACKAGES}"
        ) from None
