"""Keeping a run's files: syncing its journal, folding it into HDF5, and carrying it to safety."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from filelock import BaseFileLock

from dustbench.data.errors import InputError, describe
from dustbench.data.files import patiently
from dustbench.data.model import (
    EventKind,
)
from dustbench.data.storage.fold import JournalFolder
from dustbench.data.storage.journal import (
    JournalWriter,
    StorageError,
    journal_path,
)
from dustbench.data.storage.locks import release_and_remove, try_lock, writer_lock
from dustbench.data.storage.naming import claim, require_space
from dustbench.data.storage.rescue import OutputFolder

SYNC_PERIOD = 1.0
"""Seconds between syncs of the journal, which is the most that a power cut loses."""
SYNCS_PER_FOLD = 5


class Writer(Protocol):
    """What a keeper needs of the recorder whose files it keeps."""

    on_trouble: Callable[[StorageError], None]

    @property
    def hurried(self) -> bool: ...
    def opening(self) -> bytes: ...
    def elapsed(self) -> float: ...
    def post_event(self, kind: EventKind, text: str, /) -> None: ...


class Keeper:
    """It works on a thread of its own, from `start` to `stop`.

    Attributes:
        path: The HDF5 file.
        home: Where the run is carried if its journal goes away. With None, that is not looked for.
        losses: Why rows that were recorded are not in this run.
        folding: Held while the HDF5 file is written.
    """

    def __init__(
        self, path: Path, lock: BaseFileLock, journal: JournalWriter, writer: Writer
    ) -> None:
        self.path = path
        self.home: OutputFolder | None = None
        self.losses: list[str] = []
        self.folding = threading.Lock()
        self._file_lock, self._journal, self._writer = lock, journal, writer
        self._folder = JournalFolder(path)
        self._mending = threading.RLock()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep, name="recorder", daemon=True)

    def start(self) -> None:
        """Make the HDF5 file, and keep it and the disk up to date from now on."""
        self._folder.fold()
        self._thread.start()

    def _keep(self) -> None:
        ticks = last_fold = 0
        while not self._stopping.wait(SYNC_PERIOD / 2):
            ticks += 1
            self.mend()
            if ticks % 2 == 0:
                self._sync_or_report()
            with self.folding:
                if ticks - last_fold >= 2 * SYNCS_PER_FOLD and not self._writer.hurried:
                    self._folder.fold()
                    last_fold = ticks

    def _sync_or_report(self) -> None:
        try:
            self._journal.sync()
            try:
                require_space(self.path.parent)
            except StorageError:  # the folder may have gone since it was last looked for
                self.mend()
                require_space(self.path.parent)
        except StorageError as error:
            self._writer.on_trouble(error)

    def mend(self) -> bool:
        """Returns whether the journal had gone, and is now being written again."""
        with self._mending:
            if self.home is None or self._journal.in_place():
                return False
            former = self.path
            try:
                path = self._claim_place(self.home.present())
                with self._journal.lock:
                    is_whole = self._journal.carry_to(journal_path(path), self._writer.opening())
            except (OSError, InputError) as error:
                self.home = None
                self._report(f"{former} went away, and no copy can be made: {describe(error)}")
                return False
            self.path, self._folder = path, JournalFolder(path)
        self._tell_of_move(former, path, is_whole=is_whole)
        return True

    def _claim_place(self, folder: Path) -> Path:
        """The run's path in `folder`, with its lock held."""
        path = self.path
        if folder != path.parent:
            release_and_remove(self._file_lock)
            path, self._file_lock = claim(folder / path.name)
        elif not writer_lock(path).exists():
            release_and_remove(self._file_lock)
            self._file_lock = try_lock(writer_lock(path)) or self._file_lock
        return path

    def _tell_of_move(self, former: Path, path: Path, *, is_whole: bool) -> None:
        writer = self._writer
        if not is_whole:
            self._report(
                f"{journal_path(former)} went away, and can no longer be read. The rows up to "
                f"{writer.elapsed():.0f} s are only in what is left there; later ones are in {path}."
            )
        elif path == former:
            writer.post_event(EventKind.NOTICE, "The journal was removed, and was put back whole.")
        else:
            text = f"The folder {former.parent} went away. The whole run was carried to {path}."
            writer.post_event(EventKind.NOTICE, text)

    def _report(self, text: str) -> None:
        self.losses.append(text)
        on_trouble = self._writer.on_trouble
        threading.Thread(target=on_trouble, args=[StorageError(text)], daemon=True).start()

    def finish(self) -> bool:
        """Fold the rest of a journal that has its outcome. Returns whether that could be removed."""
        self._join()
        self.mend()
        syncing = threading.Thread(target=self._sync_or_report)
        syncing.start()  # the disk works while the file is folded
        is_folded = self._folder.finish() or (self.mend() and self._folder.finish())
        syncing.join()
        self.home = None
        self._journal.close()
        return is_folded and self._remove_journal()

    def _remove_journal(self) -> bool:
        try:
            patiently(lambda: journal_path(self.path).unlink(missing_ok=True))
        except PermissionError:
            return False
        return True

    def stop(self) -> None:
        """From now on nothing is synced, folded or carried anywhere."""
        self._join()
        self.home = None

    def _join(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()

    def close(self) -> None:
        """Let go of the journal and of the run's lock."""
        self._journal.close()
        if self._file_lock.is_locked:
            release_and_remove(self._file_lock)
