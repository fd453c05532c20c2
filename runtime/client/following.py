"""Which run file a viewer should be reading, as its runner goes from one run to the next."""

from pathlib import Path

from dustbench.data.run import Run
from dustbench.data.storage.reading import Follower
from dustbench.runtime.channel.messages import RunnerStatus


class RunFollowing:
    """The viewer does the reading, on whichever thread suits it. `run` is what it read last."""

    def __init__(self) -> None:
        self.run: Run | None = None
        self._follower: Follower | None = None

    def forget(self) -> bool:
        """Returns whether a run was being followed."""
        was_following = self._follower is not None
        self._follower = self.run = None
        return was_following

    def due(self, status: RunnerStatus, *, look_again: bool) -> Follower | None:
        """What to poll now, if anything.

        Args:
            status: Of the runner, which names the file.
            look_again: Whether to read an ended run afresh, in case it has been taken up again.
        """
        is_another = self._follower is None or self._follower.path != Path(status.path)
        if status.path and is_another:
            self._follower, self.run = Follower(status.path), None
        if self.run is None or self.run.status == "running":
            return self._follower
        if look_again and status.procedure:
            self._follower, self.run = Follower(status.path or self.run.path), None
            return self._follower
        return None

    def take(self, run: Run) -> bool:
        """Keep what a poll gave. Returns False if another run is being followed by now."""
        if self._follower is None or run.path != self._follower.path:
            return False
        self.run = run
        return True
