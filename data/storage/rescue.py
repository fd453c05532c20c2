"""Where runs go on when their folder is deleted, renamed or unmounted."""

from pathlib import Path

from dustbench.data.files import unused, writable_folder


class OutputFolder:
    """A folder for runs, which moves into `rescue` if the one that it began as goes away."""

    def __init__(self, path: Path, rescue: Path | None = None) -> None:
        self.path, self._rescue = path.absolute(), rescue
        self.lost: Path | None = None
        """The folder that went away, if one did."""
        self._identity: tuple[int, int] | None = None

    def present(self) -> Path:
        """The folder to write in now. It is made at the first call."""
        if self._identity is not None and self._found() != self._identity and self._rescue:
            moved = unused(self._rescue / (self.path.name or "runs"))
            self.lost, self.path, self._identity = self.path, moved, None
        if self._identity is None:
            writable_folder(self.path)
            self._identity = self._found()
        return self.path

    def _found(self) -> tuple[int, int] | None:
        try:
            found = self.path.stat()
        except OSError:
            return None
        return found.st_dev, found.st_ino
