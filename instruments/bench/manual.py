"""Roles filled by `manual`: the operator is prompted, and types the reading or flips the switch."""

from pathlib import Path
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from dustbench.data.actions import ActionKind
from dustbench.data.errors import InputError
from dustbench.instruments import devices
from dustbench.instruments.devices import Abilities, Drive, Output, Wave, Waveform
from dustbench.instruments.operator import Prompt
from dustbench.instruments.roles.context import Context
from dustbench.instruments.roles.spec import Kind, RoleSpec

_RANGES = {"%": (0.0, 105.0), "": (0.0, 1.0)}


class Manual(
    devices.ZeroingSensor, devices.TimedSwitch, devices.Supply, devices.Mover, devices.Imager
):
    """A person can stand in for any device."""

    by_hand = True
    reads_back = False

    def __init__(self, spec: RoleSpec, unit: str, context: Context) -> None:
        self.role, self.unit = spec.name, unit
        self._spec, self._label = spec, spec.title
        self._context = context
        self._position = (0.0, 0.0)
        self._last: float | None = None

    def _do(self, text: str, kind: ActionKind, value: float = 0.0, *, off: bool = False) -> None:
        # While high voltage is on, this is refused unless it is done at the supply's own panel.
        touch = kind is not ActionKind.SUPPLY and self._spec.by_hand.needs_voltage_off and not off
        self._context.ask(Prompt(text, kind.of(self.role), value, touch=touch, urgent=off))

    def measure(self) -> float:
        if self._spec.kind is Kind.DOOR:
            self._context.ask(
                Prompt("Close the enclosure, and stand clear.", ActionKind.CLOSE_DOOR, touch=False)
            )
            return 0.0
        low, high = _RANGES.get(self.unit, (-np.inf, np.inf))
        if self.unit == "%":
            low = self._spec.by_hand.least_percent
        text, action = f"Read the {self._label}, in {self.unit}.", ActionKind.READ.of(self.role)
        prompt = Prompt(
            text, action, unit=self.unit, minimum=low, maximum=high, touch=False, last=self._last
        )
        self._last = prompt.number(self._context.ask(prompt))
        return self._last

    def zero(self) -> None:
        self._do(f"Zero the {self._label}.", ActionKind.ZERO)
        self._last = None

    def switch(self, on: bool) -> None:
        self._do(
            f"Switch the {self._label} {'on' if on else 'off'}.", ActionKind.SWITCH, on, off=not on
        )

    def run_for(self, seconds: float) -> None:
        self._do(
            f"Run the {self._label} for {seconds:g} s, then switch it off.", ActionKind.RUN, seconds
        )

    def abilities(self) -> Abilities:
        """Only the operator knows."""
        return Abilities(get_args(Wave), get_args(Waveform), (0.0, 100.0))

    def turn_on(self, drive: Drive) -> None:
        extra = f" and {drive.frequency:g} Hz, {drive.wave}" if drive.frequency else ""
        if not drive.is_plain:
            extra += (
                f", {drive.duty:g} % duty" if drive.waveform == "square" else f", {drive.waveform}"
            )
        text = f"Set the {self._label} to {drive.volts:g} V{extra}, and switch it on."
        self._do(text, ActionKind.SUPPLY, drive.volts)

    def adjust(self, drive: Drive) -> None:
        self._do(f"Set the {self._label} to {drive.volts:g} V.", ActionKind.SUPPLY, drive.volts)

    def turn_off(self) -> None:
        """The role asks for this itself, since it needs the operator's word."""

    def output(self) -> Output:
        return Output(False, ())

    def home(self) -> None:
        self.start_move(0, 0, 0)

    def start_move(self, x: float, y: float, speed: float) -> None:
        self._do(f"Move the stage to x = {x:g} mm, y = {y:g} mm.", ActionKind.MOVE)
        self._position = x, y

    def moving(self) -> bool:
        return False

    def position(self) -> tuple[float, float]:
        return self._position

    def spin(self, rpm: float) -> None:
        self._do(f"Set the rotation to {rpm:g} rpm.", ActionKind.SPIN, rpm, off=not rpm)

    def halt(self) -> None:
        """Nothing moves but by hand."""

    def picture(self) -> NDArray[np.generic]:
        from dustbench.data.images import read_image  # few benches need the image libraries

        text = "Take a picture, save it, and type the path of its file."
        problem = ""
        while True:
            answer = self._context.ask(
                Prompt(problem + text, ActionKind.PICTURE, words=True, touch=False)
            )
            try:
                return read_image(Path(answer.strip().strip('"')))
            except InputError as error:
                problem = f"{error} "
