"""The dashboard's only way to the bench: a `Viewer` with a timer, and a signal for each change."""

from pathlib import Path

from PyQt6.QtCore import QObject, QTimer, pyqtSignal

from dustbench.data.run import Run
from dustbench.gui.background import Background
from dustbench.runtime.client.changes import Change, ChangeFinder
from dustbench.runtime.client.following import RunFollowing
from dustbench.runtime.client.viewer import POLL_PERIOD, Viewer

_LOOK_AGAIN_EVERY = 10  # polls


class Link(Viewer, QObject):
    """`runtime.client.changes` lists the facts that each `_changed` signal covers."""

    activity_changed = pyqtSignal(arguments=[])
    voltage_changed = pyqtSignal(arguments=[])
    question_changed = pyqtSignal(arguments=[])
    news_changed = pyqtSignal(arguments=[])
    instruments_changed = pyqtSignal(arguments=[])
    readings_changed = pyqtSignal(arguments=[])
    queue_changed = pyqtSignal(arguments=[])
    run_changed = pyqtSignal(object, arguments=["value"])
    """The run that is followed has grown or ended, or there is none."""
    reconfigured = pyqtSignal(arguments=[])
    """The bench file has been read."""

    def __init__(self, parent: QObject, out: Path) -> None:
        QObject.__init__(self, parent)
        Viewer.__init__(self, out)
        self._finder, self._following = ChangeFinder(self), RunFollowing()
        self._reader = Background(self)
        self._signals = {
            Change.ACTIVITY: self.activity_changed,
            Change.VOLTAGE: self.voltage_changed,
            Change.QUESTION: self.question_changed,
            Change.NEWS: self.news_changed,
            Change.INSTRUMENTS: self.instruments_changed,
            Change.READINGS: self.readings_changed,
            Change.QUEUE: self.queue_changed,
        }
        self._timer = QTimer(self)
        self._timer.setInterval(round(1000 * POLL_PERIOD))
        self._timer.timeout.connect(self._tick)
        self._timer.start()

    @property
    def run(self) -> Run | None:
        """The runner's present or last run, as far as it has been read."""
        return self._following.run

    def attach(self, bench: str) -> None:
        """Join the runner on `bench`, or start one."""
        is_another = bench != self.bench
        super().attach(bench)
        if is_another:
            self._forget_run()
        self.reconfigured.emit()
        self._timer.start()
        self._tick()

    def detach(self) -> None:
        self._timer.stop()
        super().detach()

    def _tick(self) -> None:
        self.poll()
        if self.bench:
            self._follow()
        for change in self._finder.changes():
            self._signals[change].emit()

    def _follow(self) -> None:
        if self.busy and not self.status.path:  # the next run has no file yet
            self._forget_run()
        look_again = self.polls % _LOOK_AGAIN_EVERY == 0
        follower = self._following.due(self.status, look_again=look_again)
        if follower is not None and not self._reader.busy:
            self._reader.submit(follower.poll, self._arrived)

    def _arrived(self, run: Run) -> None:
        if self._following.take(run):
            self.run_changed.emit(run)

    def _forget_run(self) -> None:
        if self._following.forget():
            self.run_changed.emit(None)
