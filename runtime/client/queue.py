"""The runs that wait for their turn at a bench."""

from dustbench.runtime.channel.requests import RunRequest


class RunQueue:
    """Each run is armed by itself, when its turn comes.

    Attributes:
        runs: In the order in which they will run.
        held: After a stop or a failure, the queue goes on only when it is released.
    """

    def __init__(self) -> None:
        self.runs: list[RunRequest] = []
        self.held = False
        self._overlooks_last_run = False

    def add(self, run: RunRequest) -> None:
        if not self.runs:
            self.held = False
        self.runs.append(run)

    def move(self, place: int, step: int) -> bool:
        """Move a run by `step` places. Returns False if there is no such run or place."""
        if place >= len(self.runs) or not 0 <= place + step < len(self.runs):
            return False
        self.runs.insert(place + step, self.runs.pop(place))
        return True

    def remove(self, place: int) -> None:
        del self.runs[place : place + 1]

    def clear(self) -> None:
        self.runs, self.held = [], True

    def release(self, *, last_run_has_ended: bool) -> None:
        """Go on. That overlooks how the last run ended, but not how one that is going will."""
        self.held, self._overlooks_last_run = False, last_run_has_ended

    def take(self, *, last_run_succeeded: bool) -> RunRequest | None:
        """The run whose turn it is on an idle bench, if any."""
        if not self.runs or self.held:
            return None
        if not (last_run_succeeded or self._overlooks_last_run):
            self.held = True
            return None
        return self.runs.pop(0)

    def note_request_sent(self) -> None:
        self._overlooks_last_run = False
