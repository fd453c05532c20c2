"""Playing a recorded run back. Nothing here can reach a bench."""

import time
from pathlib import Path

from PyQt6.QtCore import Qt, QTimer, pyqtSignal
from PyQt6.QtWidgets import QSlider, QWidget

from dustbench.data.model import EventKind
from dustbench.data.progress import duration_text
from dustbench.data.run import Run
from dustbench.data.storage.reading import Follower
from dustbench.gui.background import Background
from dustbench.gui.band import Band, BandState
from dustbench.gui.files import Pages
from dustbench.gui.frame import Card, Readouts, readouts_of
from dustbench.gui.views.run_view import RunView
from dustbench.gui.widgets import Menu, button, column, label, row

SPEEDS = (0.25, 0.5, 1, 2, 5, 10, 30, 100, 300, 1000)
_NOTCHES = 10_000
_FRAME_MS = 50


class Player(QWidget):
    """A run's views, with the controls that choose the moment."""

    moved = pyqtSignal(object, arguments=["value"])

    def __init__(self) -> None:
        super().__init__()
        self.run: Run | None = None
        self.now = 0.0
        self.view, self.clock = RunView(), label()
        self.play_button = button("Play", self.toggle, "primary")
        self.play_button.setMinimumWidth(80)
        self.next_button = button("Next event", self.next_event)
        self.slider, self.speed = QSlider(Qt.Orientation.Horizontal), Menu()
        self.slider.setRange(0, _NOTCHES)
        self.slider.setPageStep(_NOTCHES // 20)
        self.slider.valueChanged.connect(lambda notch: self.seek(self._length * notch / _NOTCHES))
        self.speed.addItems([f"{speed:g}×" for speed in SPEEDS])
        self.speed.setCurrentIndex(SPEEDS.index(30))
        controls = row(
            self.play_button, self.speed, self.slider, self.clock, self.next_button, grow=[2]
        )
        self.setLayout(column(self.view, controls, grow=[0], gap=4))
        self._follower: Follower | None = None
        self._reader, self._last_frame = Background(self), 0.0
        self._player, self._watcher = QTimer(self), QTimer(self)
        self._player.timeout.connect(self._advance)
        self._watcher.timeout.connect(self._catch_up)

    @property
    def _length(self) -> float:
        return self.run.duration if self.run else 0.0

    @property
    def playing(self) -> bool:
        return self._player.isActive()

    def load(
        self, follower: Follower, run: Run, at: float | None = None, *, wait: bool = False
    ) -> None:
        self._follower, self.run = follower, run
        self._set_playing(playing=False)
        self.seek(run.duration if at is None else at, wait=wait)
        self._watcher.start(500)

    def _catch_up(self) -> None:
        if self._follower and self.run and self.run.status == "running" and not self._reader.busy:
            self._reader.submit(self._follower.poll, self._grown)

    def _grown(self, run: Run) -> None:
        if self.run is not None and run.path == self.run.path:
            at_end, self.run = self.now >= self.run.duration, run
            self.seek(run.duration if at_end else self.now)

    def seek(self, seconds: float, *, wait: bool = False) -> None:
        if self.run is None:
            return
        self.now = min(max(seconds, 0.0), self._length)
        past = self.run.until(self.now)
        self.view.show_run(past, self.now, wait=wait)
        self.slider.blockSignals(True)
        self.slider.setValue(
            round(_NOTCHES * self.now / self._length) if self._length else _NOTCHES
        )
        self.slider.blockSignals(False)
        self.clock.setText(f"of {duration_text(self._length)}")
        self.moved.emit(past)

    def next_event(self) -> None:
        later = (
            event.time for event in (self.run.events if self.run else ()) if event.time > self.now
        )
        self.seek(next(later, self._length))

    def toggle(self) -> None:
        if not self.playing and self.now >= self._length:
            self.seek(0)
        self._set_playing(playing=not self.playing)

    def _set_playing(self, *, playing: bool) -> None:
        self._last_frame = time.monotonic()
        self._player.start(_FRAME_MS) if playing else self._player.stop()
        self.play_button.setText("Pause" if playing else "Play")

    def _advance(self) -> None:
        last, self._last_frame = self._last_frame, time.monotonic()
        self.seek(self.now + (self._last_frame - last) * SPEEDS[self.speed.currentIndex()])
        if self.run is not None and self.now >= self._length and self.run.status != "running":
            self._set_playing(playing=False)


def banners(run: Run) -> list[str]:
    return ["REPLAY", *([run.origin.upper()] if run.origin != "measured" else [])]


class ReplayWindow(QWidget):
    def __init__(self, path: Path, at: float | None = None) -> None:
        follower = Follower(path)
        run = follower.poll()
        super().__init__()
        self.setWindowTitle(f"dustbench replay: {path.name}")
        self.top, self.readouts, self.card, self.player = Band(None), Readouts(), Card(), Player()
        self.pages = Pages()
        self.pages.addWidget(self.player)
        self.pages.told.connect(lambda text, _: self.top.detail.setText(text))
        self.setLayout(column(self.top, self.readouts, self.card, self.pages, grow=[3], margin=10))
        self.player.moved.connect(self._show)
        self.player.load(follower, run, at, wait=True)

    def _show(self, run: Run) -> None:
        progress, ended = self.player.view.progress, run.status != "running"
        readouts, trips = readouts_of(run, run.duration), run.events_of(EventKind.TRIP)
        state, detail, volts = BandState.OFF, run.header.bench or run.path.name, None
        if progress.energized:
            state = BandState.UNKNOWN if ended else BandState.ON
            volts = max(
                (each.value or 0.0 for each in readouts if each.coarse and not each.stale),
                default=None,
            )
        elif trips and run.status in ("running", "failed"):
            state, detail = BandState.TRIPPED, trips[-1].text
        elif run.events_of(EventKind.ARMED) and not ended:
            state = BandState.ARMED
        self.top.show_state(state, detail, banners(run), volts=volts)
        self.readouts.show_values(readouts)
        if progress.prompt and not ended:
            self.card.ask(progress.prompt, {})
        else:
            self.card.hide()
