"""The software versions that every run records."""

import functools
import platform
from importlib import metadata

_PACKAGES = ("dustbench", "pymeasure", "pyvisa", "pyserial", "numpy", "scipy", "pandas", "h5py")


@functools.cache
def versions() -> dict[str, str]:
    system = {"python": platform.python_version(), "system": platform.platform()}
    return {name: metadata.version(name) for name in _PACKAGES} | system
