"""Where the stage is, and the light that reaches the sensor under the glass."""

from collections.abc import Callable

from dustbench.data.actions import ActionKind
from dustbench.instruments.virtual.world.panel import Panel
from dustbench.instruments.virtual.world.state import Part, State

CLEAN_LUX, DARK_LUX = 18_000.0, 40.0
Point = tuple[float, float]


class Carriage(Part):
    """In millimetres from the home corner. The stage's emulator moves it."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.x = self.y = self.rpm = 0.0
        self.on_move: list[Callable[[Point, Point], None]] = []

    def move_to(self, x: float, y: float) -> None:
        for tell in self.on_move:
            tell((self.x, self.y), (x, y))
        self.x, self.y = x, y


class Light(Part):
    def __init__(self, state: State, panel: Panel) -> None:
        super().__init__(state)
        self._panel = panel
        self._standard: float | None = None
        self.through_glass: Callable[[], float] = lambda: 1.0
        state.actions[ActionKind.LIGHT_STANDARD] = self.show_standard

    def show_standard(self, percent: float) -> None:
        self._standard, self.state.mounted = percent / 100, "standard"

    def lux(self) -> float:
        share = self.through_glass() if self.state.mounted == "glass" else self._panel.transmittance
        if self.state.mounted == "standard" and self._standard is not None:
            share = self._standard
        return DARK_LUX + CLEAN_LUX * share + self.noise(15)
