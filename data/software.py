"""The software versions that every run records."""

import functools
import platform
import subprocess
from importlib import metadata
from pathlib import Path

_LIBRARIES = ("pymeasure", "pyvisa", "pyserial", "numpy", "scipy", "pandas", "h5py")
_SOURCE = Path(__file__).resolve().parents[1]
_GIT_PATIENCE = 5.0  # seconds
_COMMIT_HEADING = "# branch.oid "


@functools.cache
def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    system = {"python": platform.python_version(), "system": platform.platform()}
    return {"dustbench": own_version()} | libraries | system


def own_version(source: Path = _SOURCE) -> str:
    """Such as "0.2.dev412+g1a2b3c4d5", where what follows "+g" is the commit.

    An installed copy has the version that git gave when it was built. Code that runs from a
    clone may have changed since it was installed, so there git is asked again.
    """
    installed = metadata.version("dustbench")
    if not (source / ".git").exists():
        return installed
    release = installed.partition("+")[0]
    return f"{release}+{_state_of(source)}"


def _state_of(clone: Path) -> str:
    """Its commit, with ".dirty" if a tracked file was edited; "unknown" if git cannot say."""
    command = ["git", "--no-optional-locks", "status", "--porcelain=v2", "--branch", "-uno"]
    try:
        reply = subprocess.run(
            command,
            cwd=clone,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_GIT_PATIENCE,
            check=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except (OSError, subprocess.SubprocessError):
        return "unknown"
    commit, is_edited = "", False
    for line in reply.stdout.decode(errors="replace").splitlines():
        if line.startswith(_COMMIT_HEADING):
            commit = line.removeprefix(_COMMIT_HEADING)
        elif not line.startswith("#"):
            is_edited = True
    if not commit.isalnum():  # a clone with no commit yet
        return "unknown"
    if is_edited:
        return f"g{commit[:9]}.dirty"
    return f"g{commit[:9]}"
