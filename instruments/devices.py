"""What a role needs from whatever fills it: one of our drivers, another class, or a person."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from dustbench.physics.arrays import Floats

Wave = Literal["forward", "reverse", "single"]
Waveform = Literal["square", "sine", "triangle"]
EVEN_DUTY = 50.0


class Device:
    by_hand = False
    """A person does the work, so it is never polled in the background."""
    has_watchdog = False
    """It goes off by itself when the computer falls silent."""

    def cautions(self) -> list[str]:
        """What a user should know of how it is set up, once it is open."""
        return []


class Sensor(Device, ABC):
    unit = ""

    @abstractmethod
    def measure(self) -> float:
        """One fresh, finite reading in `unit`."""


class BufferedSensor(Sensor):
    buffer_size: ClassVar[int]

    @abstractmethod
    def transfer_time(self, count: int) -> float:
        """Seconds after a burst of so many readings, during which it takes no others."""

    @abstractmethod
    def reading_time(self) -> float:
        """Seconds for one reading that is asked for by itself."""

    @abstractmethod
    def burst(self, count: int, interval: float) -> tuple[Floats, Floats]:
        """Readings that the instrument times itself: the clock's times, and values (NaN if over)."""


class ZeroingSensor(Sensor):
    """A balance or an electrometer."""

    @abstractmethod
    def zero(self) -> None: ...


class Switch(Device, ABC):
    @abstractmethod
    def switch(self, on: bool) -> None: ...

    def dropped(self) -> bool:
        """Whether it has gone off by itself since it was switched on."""
        return False


class TimedSwitch(Switch):
    @abstractmethod
    def run_for(self, seconds: float) -> None: ...


@dataclass(frozen=True)
class Drive:
    """What a supply is asked for. `volts` is a magnitude; the rest applies to some supplies."""

    volts: float
    amps: float = 0.0
    frequency: float = 0.0
    wave: Wave = "forward"
    waveform: Waveform = "square"
    duty: float = EVEN_DUTY
    """The % of each period for which a square wave is at its voltage."""

    @property
    def is_plain(self) -> bool:
        return self.waveform == "square" and self.duty == EVEN_DUTY


@dataclass(frozen=True)
class Abilities:
    """The waves that an EDS supply can be set to give. `duty` is the lowest and the highest, in %."""

    waves: tuple[Wave, ...] = ("forward",)
    waveforms: tuple[Waveform, ...] = ("square",)
    duty: tuple[float, float] = (EVEN_DUTY, EVEN_DUTY)


@dataclass(frozen=True)
class Ratings:
    """The bench file's limits, for a supply that can enforce them itself."""

    volts: tuple[float, float]
    amps: float = 0.0
    frequency: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class Output:
    """What a supply says of itself. `volts` has a magnitude per phase, or none if not yet known.

    `unmeasured` means that it says it is off, and that to measure its output would turn it on.
    """

    on: bool
    volts: tuple[float, ...]
    amps: float | None = None
    fault: str = ""
    unmeasured: bool = False


class Supply(Device, ABC):
    reads_back = True

    def tells_state(self) -> bool:
        """False if `output` gives as `on` only what was last commanded."""
        return True

    def idle_for(self) -> float:
        """Seconds since an exchange with it last succeeded or failed. It grows if we are stuck."""
        return 0.0

    def commanded_at(self) -> float | None:
        """The clock's time at which this thread's last command went out, if that is known."""
        return None

    def off_sent_at(self) -> float | None:
        """The clock's time at which the last `turn_off` got its command out, if that is known."""
        return None

    def refusal(self) -> str:
        """Why it must not be energized as it is set up; empty if it may be."""
        return ""

    def abilities(self) -> Abilities:
        """Known from the bench file alone."""
        return Abilities()

    def limit(self, ratings: Ratings) -> None:
        """Refuse limits that the supply cannot meet, and pass on those it can enforce."""

    @abstractmethod
    def turn_on(self, drive: Drive) -> None:
        """Energize. Never sent twice for one call, and never waits."""

    @abstractmethod
    def adjust(self, drive: Drive) -> None:
        """Change the set point. This never turns on an output that has tripped."""

    @abstractmethod
    def turn_off(self) -> None:
        """Send the off command at once, whatever state the link is in."""

    @abstractmethod
    def output(self) -> Output: ...


class CapturingSupply(Supply):
    @abstractmethod
    def capture(self, count: int, interval: float) -> Floats:
        """Rows of seconds and the volts on phases A, B and C."""


class Mover(Device, ABC):
    """An XY stage, in millimetres from its home corner."""

    def needs_origin(self) -> bool:
        """Whether it cannot home, and has not been told where its origin is."""
        return False

    def take_origin(self) -> None:
        """It stands at its origin now."""

    def can_home(self) -> bool:
        return True

    @abstractmethod
    def home(self) -> None: ...

    @abstractmethod
    def start_move(self, x: float, y: float, speed: float) -> None:
        """Begin a straight move at `speed` mm/s."""

    @abstractmethod
    def moving(self) -> bool:
        """False once the move has truly ended at its target."""

    @abstractmethod
    def position(self) -> tuple[float, float]: ...

    @abstractmethod
    def spin(self, rpm: float) -> None: ...

    @abstractmethod
    def halt(self) -> None:
        """Stop motion and the spindle."""

    def come_to_rest(self) -> None:
        """As `halt`, for a pause: it may take a moment more, so as to keep its position."""
        self.halt()


class Imager(Device, ABC):
    @abstractmethod
    def picture(self) -> NDArray[np.generic]:
        """A picture taken after this call began: grey, or RGB."""
