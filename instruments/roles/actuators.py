"""Roles that switch, move or take pictures."""

import contextlib
import functools
import math
import threading
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from dustbench.data.actions import ActionKind
from dustbench.data.errors import DustbenchError
from dustbench.data.units import parse_quantity
from dustbench.data.userfiles import Millimetres, in_unit
from dustbench.instruments import devices
from dustbench.instruments.errors import InstrumentError
from dustbench.instruments.limits import within
from dustbench.instruments.operator import Prompt
from dustbench.instruments.roles.base import Role, RoleSettings
from dustbench.instruments.safety.holds import Activity
from dustbench.instruments.safety.switchgear import cut_in

_SPIN, _MOVE = "stage's spindle", "stage"


class Switch(Role):
    """Something that is on or off, such as the sieve. It is switched off on every way out of a run.

    The bench makes it. A procedure asks for it with `Needs(Switch)`.

    Args:
        name: Its name in the bench file.
        instrument: What fills it. Roles on one instrument share this name.
        device: The part of that instrument, or the person, that does the work.
        settings: Its keys in the bench file.
        context: The bench's clock, supervisor, record and operator.

    Example:
        ```python
        self.duster.run_for(30)
        with self.shaker.running():
            self.wait(5)
        ```
    """

    needs = devices.Switch
    device: devices.Switch
    keeps_the_air = False
    """Whether it goes on working while a run waits for the humidity."""

    def join(self) -> None:
        self.is_on = False
        self._lock = threading.RLock()
        self.context.safety.others.append(self)

    def set(self, on: bool) -> None:
        """Switch it on or off. A pause switches it off, and on again afterwards.

        Args:
            on: True for on, and False for off.
        """
        holds = self.context.safety.holds
        if not on:
            holds.end(self.name)
            self.command(False)
            return
        self.context.safety.check()
        activity = Activity(
            self.label,
            stop=self._switch_off,
            take_up=functools.partial(self.set, True),
            cut=None if self.by_hand else self.cut,
            keeps_the_air=self.keeps_the_air,
        )
        if holds.begin_unless_held(self.name, activity):
            self.command(True)
            if holds.is_stopped(self.name):  # by a pause that overtook this command
                self.cut()

    def command(self, on: bool) -> None:
        """Switch it, whatever holds the run. This is for a supply's own enable line.

        Args:
            on: True for on, and False for off.
        """
        with self._lock:
            if on:
                self.context.safety.check()
            self.is_on |= on
            self.device.switch(on)
            self.is_on = on

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Keep it on for the length of a `with` block.

        Returns:
            A context manager, which switches it off on every way out of the block.

        Raises:
            InstrumentError: If it went off by itself meanwhile.
        """
        self.context.attend()
        try:
            self.set(True)
            yield
            self.context.safety.check()
            if not self.context.safety.holds.is_stopped(self.name) and self.device.dropped():
                raise InstrumentError(f"The {self.label} went off early. Was the door opened?")
        except BaseException:
            with contextlib.suppress(DustbenchError):  # the first error says more
                self.confirm_off()
            raise
        self.set(False)

    def run_for(self, seconds: float) -> None:
        """Switch it on for a time, and then off.

        Args:
            seconds: How long it is on, in s. A pause does not count.

        Raises:
            InstrumentError: If it went off by itself meanwhile.
        """
        seconds = parse_quantity(seconds, "s")
        if isinstance(self.device, devices.TimedSwitch):
            self.device.run_for(seconds)
            return
        with self.running():
            self.context.work_for(seconds)

    def cut(self) -> None:
        """Send off at once, from any thread."""

        def off() -> None:
            self.device.switch(False)
            self.is_on = False

        if not self.by_hand:
            cut_in(self._lock, off)

    def confirm_off(self) -> None:
        """Make sure that it is off."""
        self.context.safety.holds.end(self.name)
        self._switch_off()

    def _switch_off(self) -> None:
        if self.is_on:
            self.command(False)


class StageSettings(RoleSettings):
    x_travel: Millimetres
    y_travel: Millimetres
    speed: Annotated[float, in_unit("mm/s"), Field(gt=0)] = 8.0
    max_rpm: float = Field(300.0, ge=0)


class Stage(Role):
    """An XY stage, with a spindle. Its places are in mm from the home corner.

    The bench makes it. A procedure asks for it with `Needs(Stage)`.

    Args:
        name: Its name in the bench file.
        instrument: What fills it. Roles on one instrument share this name.
        device: The part of that instrument, or the person, that does the work.
        settings: Its travel in mm, and its highest speed in mm/s and rotation in rpm.
        context: The bench's clock, supervisor, record and operator.

    Example:
        ```python
        self.stage.home()
        self.stage.move_to(20, 10)
        ```
    """

    Settings = StageSettings
    needs = devices.Mover
    device: devices.Mover
    settings: StageSettings

    def join(self) -> None:
        self.is_on = False
        """Whether it is spinning."""
        self._homed = False
        self.context.safety.others.append(self)

    def check(self, x: float, y: float, speed: float | None = None, rpm: float = 0.0) -> None:
        """Refuse a move that the bench file does not allow. Nothing moves.

        Args:
            x: The distance from the home corner along x, in mm.
            y: The distance from the home corner along y, in mm.
            speed: In mm/s. The bench file's `speed` is both the default and the highest allowed.
            rpm: The spindle's rotation, in revolutions a minute.

        Raises:
            InputError: If a value is outside the bench file's limits.
        """
        settings = self.settings
        within(x, (0, settings.x_travel), "On this bench, the stage's x in mm")
        within(y, (0, settings.y_travel), "On this bench, the stage's y in mm")
        if speed is not None:
            within(speed, (0.001, settings.speed), "On this bench, the stage's speed in mm/s")
        within(rpm, (0, settings.max_rpm), "On this bench, the rotation in rpm")

    def prepare(self) -> None:
        """Now, while somebody is there: a run may not home the stage until days later."""
        self._confirm_origin()

    def _confirm_origin(self) -> None:
        if self.device.needs_origin():
            text = (
                "The stage has no homing, so it counts from where it stands. See that this is its "
                "origin, the corner of lowest x and y, and move it there by hand if not."
            )
            self.context.ask(Prompt(text, ActionKind.READY))
            self.device.take_origin()

    def home(self) -> None:
        """Find the home corner."""
        self.context.attend()
        self._confirm_origin()
        holds = self.context.safety.holds  # homing cannot be held, and a pause must say so
        holds.begin(_MOVE, Activity(_MOVE, lambda: None, lambda: None, None))
        try:
            self.device.home()
        finally:
            holds.end(_MOVE)
        self._homed = True

    def park(self) -> None:
        """Leave a stage that cannot home at its origin, where the next command will take it to be."""
        if self._homed and not self.device.can_home():
            self.move_to(0, 0)

    def position(self) -> tuple[float, float]:
        """Ask the stage where it is.

        Returns:
            Its x and y, in mm from the home corner.
        """
        x, y = self.device.position()
        self.context.show("stage_x", x, "mm")
        self.context.show("stage_y", y, "mm")
        return x, y

    @contextlib.contextmanager
    def moving_to(self, x: float, y: float, speed: float | None = None) -> Iterator[None]:
        """Move while a `with` block runs.

        Args:
            x: The distance from the home corner along x, in mm.
            y: The distance from the home corner along y, in mm.
            speed: In mm/s. The bench file's `speed` is both the default and the highest allowed.

        Returns:
            A context manager, whose block ends only once the stage has arrived.

        Raises:
            InputError: If a value is outside the bench file's limits.
            InstrumentError: If it does not arrive in time.
        """
        self.check(x, y, speed)
        context, speed = self.context, speed or self.settings.speed
        holds, due, patience = context.safety.holds, 0.0, 0.0

        def set_off() -> None:
            nonlocal due, patience
            duration = math.dist(self.position(), (x, y)) / speed
            self.device.start_move(x, y, speed)
            due, patience = context.clock.now() + duration, 2 * duration + 30

        context.attend()
        set_off()
        cut = None if self.by_hand else self.device.come_to_rest
        holds.begin(_MOVE, Activity(_MOVE, self.device.come_to_rest, set_off, cut))
        try:
            yield
            if not self.by_hand:
                context.attend()
                context.work_for(due - context.clock.now())
            while self._under_way():
                if context.clock.now() > due + patience and not self._still_going():
                    raise InstrumentError(f"The stage did not reach {x:g}, {y:g} mm in time.")
                context.work_for(0.2)
        finally:
            holds.end(_MOVE)
        context.safety.check()

    def _under_way(self) -> bool:
        """A move that was stopped for a hold is under way still, whatever the stage says."""
        holds = self.context.safety.holds
        try:
            return self.device.moving() or holds.is_stopped(_MOVE)
        except InstrumentError:
            if holds.is_stopped(_MOVE):
                return True
            raise

    def _still_going(self) -> bool:
        """Another maker's stage may be slower than it was asked to be."""
        before = self.position()
        self.context.work_for(1.0)
        return math.dist(before, self.position()) > 0.01

    def move_to(self, x: float, y: float, speed: float | None = None) -> None:
        """Go to a place, and wait until it is there.

        Args:
            x: The distance from the home corner along x, in mm.
            y: The distance from the home corner along y, in mm.
            speed: In mm/s. The bench file's `speed` is both the default and the highest allowed.

        Raises:
            InputError: If a value is outside the bench file's limits.
            InstrumentError: If it does not arrive in time.
        """
        with self.moving_to(x, y, speed):
            pass

    @contextlib.contextmanager
    def spinning(self, rpm: float) -> Iterator[None]:
        """Turn the spindle for the length of a `with` block.

        Args:
            rpm: In revolutions a minute. With 0, it does not turn.

        Returns:
            A context manager, which stops the spindle on every way out of the block.

        Raises:
            InputError: If a value is outside the bench file's limits.
        """
        self.check(0, 0, rpm=rpm)
        self.context.attend()
        holds = self.context.safety.holds
        try:
            if rpm:
                self._spin(rpm)
                cut = None if self.by_hand else self.confirm_off
                again = functools.partial(self._spin, rpm)
                holds.begin(_SPIN, Activity(_SPIN, self.confirm_off, again, cut))
            yield
        except BaseException:
            with contextlib.suppress(DustbenchError):
                self.cut()
            raise
        finally:
            holds.end(_SPIN)
        self.confirm_off()

    def _spin(self, rpm: float) -> None:
        self.context.safety.check()
        self.is_on = True
        self.device.spin(rpm)

    def cut(self) -> None:
        """Stop it at once, from any thread."""
        if not self.by_hand:
            self.device.halt()
            self.is_on = False

    def confirm_off(self) -> None:
        """Make sure that it is at rest."""
        if self.is_on:
            self.device.spin(0)
            self.is_on = False

    def inspect(self) -> str:
        x, y = self.position()
        return f"at {x:g}, {y:g} mm" if self._homed else "answers; it is homed when a run needs it"


class Camera(Role):
    """The microscope's camera.

    The bench makes it. A procedure asks for it with `Needs(Camera)`.

    Args:
        name: Its name in the bench file.
        instrument: What fills it. Roles on one instrument share this name.
        device: The part of that instrument, or the person, that does the work.
        settings: Its keys in the bench file.
        context: The bench's clock, supervisor, record and operator.

    Example:
        ```python
        pixels = self.camera.picture()
        ```
    """

    needs = devices.Imager
    device: devices.Imager

    @property
    def needs_calibration(self) -> bool:
        """Whether a run needs its pixel size to be calibrated."""
        return self.settings.calibrated is not False

    def picture(self) -> NDArray[np.generic]:
        """Take a fresh picture.

        Returns:
            Its pixels, by row and column. A colour picture has a third axis, for red, green and
            blue.
        """
        self.context.safety.check()
        return self.device.picture()

    def inspect(self) -> str:
        return "{1} × {0} pixels".format(*self.picture().shape)
