"""The air around a run: logged, held at a humidity, and kept within a working band."""

import contextlib

from dustbench.data.actions import ActionKind
from dustbench.data.errors import DustbenchError, InputError
from dustbench.data.model import Column, Stream
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.errors import InstrumentError
from dustbench.instruments.operator import Prompt
from dustbench.instruments.roles.actuators import Switch
from dustbench.instruments.roles.meters import Hygrometer, Meter
from dustbench.instruments.safety.holds import Hold
from dustbench.procedures.core.session import Session

CLIMATE = Stream(
    "climate", (Column("humidity", "%", "Relative humidity"), Column("temperature", "degC")), True
)
PERIOD = 5.0
TOLERANCE = 2.0  # points of humidity
STABLE_FOR = 60.0
REACH_WITHIN = 3600.0
TYPICAL_SETTLING = 300.0
_DEAD_BAND = 0.5
_HYSTERESIS = 0.5


def chamber_roles(
    bench: Bench, target: float | None, band: tuple[float, float] | None
) -> list[str]:
    """The roles that a run's air needs, after checking what is asked of it."""
    roles: list[str] = [name for name in ("humidity", "temperature") if name in bench.config.roles]
    if target is None and band is None:
        return roles
    hygrometer = bench.role("humidity", Hygrometer)
    limit = hygrometer.settings.max_humidity
    if target is not None and target + TOLERANCE > limit:
        raise InputError(f"{target:g} % is too near this bench's humidity limit of {limit:g} %.")
    if band is not None:
        if not band[0] < band[1] < limit:
            raise InputError(f"The humidity band must run upwards, and end below {limit:g} %.")
        if hygrometer.by_hand:
            raise InputError("A humidity band needs a sensor that the computer can read.")
        if target is not None and not band[0] <= target <= band[1]:
            raise InputError(f"The humidity of {target:g} % lies outside its own band.")
    valves: list[str] = [name for name in ("humidifier", "dry_air") if name in bench.config.roles]
    return roles + (valves if target is not None else [])


class Chamber:
    def __init__(self, session: Session) -> None:
        self._session, bench = session, session.bench
        self._meters = {
            c.name: bench.role(c.name, Meter)
            for c in CLIMATE.columns
            if c.name in bench.config.roles
        }
        self._target: float | None = None
        self._band: tuple[float, float] | None = None
        self._valves: dict[int, Switch] = {}
        self._humidity: float | None = None

    def start(
        self, target: float | None, soak: float, band: tuple[float, float] | None, *, soaked: bool
    ) -> None:
        """A sample that has `soaked` does not soak again, unless the air has changed since."""
        session = self._session
        if any(not meter.by_hand for meter in self._meters.values()):
            session.log(CLIMATE, PERIOD, self._tend)
        if target is not None and soaked and self._holds(target):
            self._take_valves(target)
        elif target is not None:
            session.step(f"Bringing the humidity to {target:g} %")
            self._reach(target)
            session.step(f"Soaking at {target:g} % humidity", soaks=True)
            session.wait(soak)
        if typed := {name: meter.read() for name, meter in self._meters.items() if meter.by_hand}:
            session.recorder.row(CLIMATE, **typed)
        self._band = band
        if band is not None:
            self._tend()

    def _tend(self) -> dict[str, float]:
        self._humidity = None
        try:
            values = {name: m.read() for name, m in self._meters.items() if not m.by_hand}
            self._humidity = values.get("humidity")
        finally:
            self._regulate()
            self._judge()
        return values

    def _regulate(self) -> None:
        for direction, valve in self._valves.items():
            wanted = False
            if self._humidity is not None and self._target is not None:
                shortfall = direction * (self._target - self._humidity)
                wanted = shortfall > (0 if valve.is_on else _DEAD_BAND)
            if wanted or valve.is_on:  # said again each time: an open door drops the outputs
                with contextlib.suppress(DustbenchError):
                    valve.set(wanted)

    def _judge(self) -> None:
        if self._band is None:
            return
        (low, high), now = self._band, self._humidity
        context = self._session.context
        margin = min(_HYSTERESIS, (high - low) / 4) if context.holds else 0.0
        if now is not None and low + margin <= now <= high - margin:
            context.hold(Hold.HUMIDITY, None)
        else:
            found = "unknown" if now is None else f"{now:.0f} %"
            reason = f"Suspended: the humidity is {found}, outside {low:g} to {high:g} %."
            context.hold(Hold.HUMIDITY, reason)

    def _holds(self, target: float) -> bool:
        hygrometer = self._meters["humidity"]
        return hygrometer.by_hand or abs(hygrometer.read() - target) <= TOLERANCE

    def _take_valves(self, target: float) -> None:
        bench, hygrometer = self._session.bench, self._meters["humidity"]
        self._target = target
        for direction, name in ((1, "humidifier"), (-1, "dry_air")):
            if name in bench.config.roles and not (hygrometer.by_hand or bench.role(name).by_hand):
                self._valves[direction] = bench.role(name, Switch)

    def _reach(self, target: float) -> None:
        session, hygrometer = self._session, self._meters["humidity"]
        self._take_valves(target)
        now = target if hygrometer.by_hand else hygrometer.read()
        lacking = abs(target - now) > TOLERANCE and (1 if target > now else -1) not in self._valves
        if hygrometer.by_hand or lacking:
            text = f"Bring the chamber to {target:g} % relative humidity, and keep it there."
            session.context.ask(Prompt(text, ActionKind.SET_HUMIDITY, target))
        if hygrometer.by_hand:
            return
        start = since = session.clock.now()
        while session.clock.now() - since < STABLE_FOR:
            if session.clock.now() - start > REACH_WITHIN:
                raise InstrumentError(
                    f"{target:g} % humidity is out of reach: after an hour it is "
                    f"{hygrometer.read():.0f} %. Check the water, the dry air and the seals."
                )
            session.wait(PERIOD)
            if self._humidity is None or abs(self._humidity - target) > TOLERANCE:
                since = session.clock.now()
