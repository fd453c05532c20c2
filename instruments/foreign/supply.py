"""A high-voltage supply made of somebody's class. Nothing about it is taken on trust."""

import contextlib
import functools
import re
import threading
from dataclasses import dataclass
from typing import Any

from pydantic import Field, field_validator
from pymeasure.instruments import Instrument, SCPIMixin, SCPIUnknownMixin

from dustbench.data.errors import DustbenchError
from dustbench.data.units import conversion
from dustbench.instruments import devices
from dustbench.instruments.clock import awake
from dustbench.instruments.devices import Drive, Output, Ratings
from dustbench.instruments.errors import CommunicationError, InstrumentError
from dustbench.instruments.foreign.devices import ForeignSwitch, Properties
from dustbench.instruments.foreign.instrument import (
    ForeignInstrument,
    NotANumberError,
    RefusedValueError,
)
from dustbench.instruments.foreign.members import Member

_STATES = ("source_enabled", "output_enabled")
_READS_WHAT_IS_SENSED = re.compile(r":?READ\?", re.IGNORECASE)
_LIMITS = ("current_limit", "compliance_current", "current_setpoint")
_OF_A_SOURCE_METER = ("source_voltage", "source_mode", "compliance_current", "enable_source")
_MEASURES = re.compile(r"(^|;)\s*:?(MEAS|READ|INIT)", re.IGNORECASE)
_VOLTS = {
    "kV": r"(?<![A-Za-eg-z])([kK][vV](?![a-z])|[kK]ilovolt)",
    "mV": r"(?<![A-Za-eg-z])(mV|millivolt)",
}
_AMPS = {"mA": r"(?<![A-Za-eg-z])(mA|milliamp)", "uA": r"(?<![A-Za-eg-z])([uµ]A|microamp)"}
_WORDS = {"ON": True, "1": True, "TRUE": True, "OFF": False, "0": False, "FALSE": False}


class _OffWaitsError(Exception):
    """A reading gives way to an off command."""


class SupplyProperties(Properties):
    """`unit` and `current_unit` are the class's own. The real output is `gain` times its number."""

    required = {"voltage"}
    optional = {
        "enable",
        "on",
        "off",
        "enabled",
        "frequency",
        "readback",
        "current",
        "current_limit",
    }
    unit: str | None = None
    current_unit: str | None = None
    gain: float = Field(default=1.0, allow_inf_nan=False)
    read_when_off: bool | None = None

    @field_validator("unit")
    @classmethod
    def _of_voltage(cls, unit: str) -> str:
        conversion(unit, "V")
        return unit

    @field_validator("current_unit")
    @classmethod
    def _of_current(cls, unit: str) -> str:
        conversion(unit, "A")
        return unit

    @field_validator("gain")
    @classmethod
    def _not_zero(cls, gain: float) -> float:
        if not gain:
            raise ValueError("it cannot be 0")
        return gain


@dataclass(frozen=True)
class Survey:
    """What the open class shows of itself. `doubt` is why its units may not be those assumed."""

    state: str
    limit: str
    reading_enables: bool
    source_meter: bool
    doubt: str
    worst_volts: float
    """Volts for each unit of its readback, if the doubt is right."""


class ForeignSupply(ForeignSwitch, devices.Supply):
    Wiring = SupplyProperties

    def __init__(
        self, instrument: ForeignInstrument, wiring: SupplyProperties, most_volts: float
    ) -> None:
        super().__init__(instrument, wiring)
        self.reads_back = "readback" in self.names
        self._wiring, self._most_volts = wiring, most_volts
        self._volts = conversion(wiring.unit or "V", "V")[0] * wiring.gain
        self._amps = conversion(wiring.current_unit or "A", "A")[0]
        self._on = self._limits_current = self._reading_enabled = False
        self._tells_state: bool | None = None
        self._off_waits = threading.Lock()  # held by an off command, from before it has its turn

    def _beside_voltage(self, names: tuple[str, ...], wanted: str) -> str:
        """The path of the first of `names` that the owner of `voltage` has, and that is `wanted`."""
        voltage = self.instrument.member(self.names["voltage"])
        prefix = self.names["voltage"].removesuffix(voltage.name)
        members = (Member(voltage.owner, name) for name in names)
        found = (each for each in members if each.declared and not each.is_method)
        return next((prefix + each.name for each in found if getattr(each, wanted)), "")

    @functools.cached_property
    def _survey(self) -> Survey:
        member, names = self.instrument.member, self.names
        state = names.get("enabled", "")
        if not state and "enable" in names:
            enable = member(names["enable"])
            state = names["enable"] if enable.readable and not enable.is_method else ""
        state = state or self._beside_voltage(_STATES, "readable")
        if self._beside_voltage(("output",), "settable"):  # else it may be a measurement
            state = state or self._beside_voltage(("output",), "readable")
        limit = names.get("current_limit") or self._beside_voltage(_LIMITS, "settable")
        owner = member(names["voltage"]).owner
        source_meter = any(Member(owner, name).declared for name in _OF_A_SOURCE_METER)
        known_to_be_plain = type(owner).__module__.startswith("pymeasure.") and not source_meter
        queries = [member(names[key]).query for key in ("readback", "current") if key in names]
        enables = any(_MEASURES.search(each) or (source_meter and not each) for each in queries)
        if self._wiring.read_when_off is not None:
            enables = not self._wiring.read_when_off
        elif known_to_be_plain:
            enables = False
        return Survey(state, limit, enables, source_meter, *self._doubt(limit))

    def _doubt(self, limit: str) -> tuple[str, float]:
        member, wiring, kind = self.instrument.member, self._wiring, self.instrument.kind.__name__
        volts = abs(self._volts)

        def documented(paths: list[str], units: dict[str, str]) -> str:
            text = " ".join(f"{path} {member(path).description}" for path in paths if path)
            # Of the class's own text, only a statement of units counts, and not its rating.
            text += " ".join(["", *re.findall(r"\bin \w+", self.instrument.kind.__doc__ or "")])
            return next((unit for unit, pattern in units.items() if re.search(pattern, text)), "")

        queries = [member(self.names[k]).query for k in ("readback", "current") if k in self.names]
        if len(queries) == 2 and all(map(_READS_WHAT_IS_SENSED.fullmatch, queries)):
            advice = "Take current out of its properties."
            return f"{kind} reads voltage and current by the same query. {advice}", volts
        if wiring.unit is None:
            if unit := documented([self.names["voltage"], self.names.get("readback", "")], _VOLTS):
                worst = volts * max(conversion(unit, "V")[0], 1.0)
                return (
                    f'{kind} says that it works in {unit}. Add unit = "{unit}" to its role.',
                    worst,
                )
            limits = member(self.names["voltage"]).limits
            if limits and 0 < 10 * (top := max(map(abs, limits))) * volts < self._most_volts:
                advice = (
                    'Add unit = "kV" to its role, or unit = "V" and its amplifier\'s gain = 1000.'
                )
                text = f"{kind} goes up to {top:g}, and max_voltage is {self._most_volts:g} V. {advice}"
                return text, max(1000 * volts, self._most_volts / top)
        if wiring.current_unit is None and (
            unit := documented([limit, self.names.get("current", "")], _AMPS)
        ):
            return (
                f'{kind} gives currents in {unit}. Add current_unit = "{unit}" to its role.',
                volts,
            )
        return "", volts

    def refusal(self) -> str:
        return self._survey.doubt

    def limit(self, ratings: Ratings) -> None:
        self._limits_current = ratings.amps > 0

    def cautions(self) -> list[str]:
        survey, kind, found = self._survey, self.instrument.kind.__name__, []
        if survey.doubt:
            found.append(f"It cannot be armed: {survey.doubt}")
        elif self._wiring.unit is None:
            found.append(f'{kind} is taken to work in volts. If so, add unit = "V" to its role.')
        if self._limits_current and not survey.limit:
            found.append(
                f"max_current is not sent to {kind}: name its current_limit in properties."
            )
        if self._tells_state is False or not survey.state:
            found.append(f"{kind} does not say whether it is on: name `enabled` in properties.")
        if (
            survey.reading_enables
            and not survey.source_meter
            and self._wiring.read_when_off is None
        ):
            found.append(
                f"{kind} is not read while it is off, since its query may turn it on. If it cannot, "
                "add read_when_off = true, so that its discharge is waited for."
            )
        return found

    def tells_state(self) -> bool:
        return bool(self._tells_state)

    def idle_for(self) -> float:
        return awake() - self.instrument.active_at

    def turn_on(self, drive: Drive) -> None:
        with self.instrument.lock:
            survey = self._survey
            self._queued_errors()  # those of whoever had it before
            if mode := self._beside_voltage(("source_mode",), "settable"):
                self.instrument.put(mode, "voltage")  # left sourcing current, it knows no limit
            if survey.limit and drive.amps:
                self._set(survey.limit, drive.amps / self._amps, slack=0.1)
            self._set_points(drive)
            if errors := self._queued_errors():
                raise InstrumentError(f"{self.instrument.name} refused a setting: {errors}.")
            self._on = True
            self.switch(True)

    def adjust(self, drive: Drive) -> None:
        self._set_points(drive)

    def _set_points(self, drive: Drive) -> None:
        least = 0.005 * self._most_volts / abs(self._volts)  # its own steps may be that coarse
        self._set(self.names["voltage"], drive.volts / self._volts, least=least)
        if "frequency" in self.names:
            self._set(self.names["frequency"], drive.frequency)

    def _set(self, path: str, value: float, slack: float = 0.02, least: float = 0.0) -> None:
        """And read it back where it can be: classes and instruments both clip in silence."""
        instrument = self.instrument
        self._put_in_its_steps(path, value, slack * abs(value) + least)
        if (member := instrument.member(path)).is_method or not member.readable:
            return
        try:
            held = instrument.number_once(path)
        except NotANumberError:
            if self.reads_back:  # then its output will tell
                return
            raise
        if abs(held - value) > slack * abs(value) + least:
            raise InstrumentError(
                f"{instrument.name} kept {path} = {held:g} when set to {value:g}."
            )

    def _put_in_its_steps(self, path: str, value: float, allowed: float) -> None:
        """Some classes take only multiples of 0.01, or the like."""
        rounded = (round(value, digits) for digits in (3, 2, 1, 0))
        near = [each for each in rounded if abs(each - value) <= allowed]
        *first, last = dict.fromkeys([value, *near])
        for each in first:
            try:
                return self.instrument.put(path, each)
            except RefusedValueError:
                continue
        return self.instrument.put(path, last)

    def _sense_voltage(self) -> None:
        """A bare READ? gives whatever a source meter was left measuring."""
        readback = self.instrument.member(self.names["readback"])
        chooser = Member(readback.owner, "measure_voltage")
        if _READS_WHAT_IS_SENSED.fullmatch(readback.query) and chooser.declared:
            self.instrument.get(self.names["readback"].removesuffix(readback.name) + chooser.name)

    def _queued_errors(self) -> list[object]:
        def ask(opened: Any) -> list[object]:
            is_scpi = isinstance(opened, SCPIMixin) or (
                isinstance(opened, Instrument) and opened.SCPI
            )
            own = getattr(type(opened), "check_errors", None) not in (None, Instrument.check_errors)
            return list(opened.check_errors() or []) if is_scpi or own else []

        try:
            return self.instrument.use(ask)
        except CommunicationError:
            if issubclass(self.instrument.kind, SCPIUnknownMixin):  # it may have no queue at all
                return []
            raise

    def turn_off(self) -> None:
        """Zero first, so that nothing comes back if it is enabled again; off last, come what may."""
        with self._off_waits, self.instrument.lock:
            self._switch_off()

    def _switch_off(self) -> None:
        self._on = False
        with contextlib.suppress(DustbenchError):
            low, high = self.instrument.member(self.names["voltage"]).limits or (0.0, 0.0)
            self.put("voltage", min(max(0.0, low), high))
        self.switch(False)

    def _says_on(self) -> bool | None:
        """None if it cannot say."""
        if not self._survey.state or self._tells_state is False:
            return None
        try:
            value = self._state_twice()
        except CommunicationError:
            if self._tells_state or self._survey.reading_enables or not self.reads_back:
                raise
            self.number("readback")  # if that is answered, it is the question that it does not know
            self._tells_state = False
            return None
        self._tells_state = True
        return value

    def _state_twice(self) -> bool:
        with contextlib.suppress(CommunicationError):
            return self._state()
        return self._state()

    def _state(self) -> bool:
        value = self.instrument.get(self._survey.state)
        word = f"{value:g}" if isinstance(value, int | float) else str(value).strip().upper()
        if word not in _WORDS:
            raise CommunicationError(
                f"{self.instrument.name} gave {value!r:.60} for whether it is on."
            )
        return _WORDS[word]

    def output(self) -> Output:
        while True:
            with self._off_waits:
                pass
            # No off command may come between the state and the reading. So one that waits ends
            # this try, and the next begins after it.
            with self.instrument.lock, contextlib.suppress(_OffWaitsError):
                return self._output()

    def _give_way(self) -> None:
        if self._off_waits.locked():
            raise _OffWaitsError

    def _output(self) -> Output:
        survey, says_on = self._survey, self._says_on()
        on = self._on if says_on is None else says_on
        if not self.reads_back:
            return Output(on, ())
        if not on and (survey.reading_enables or self._reading_enabled):
            if says_on is None:
                raise InstrumentError(
                    f"{self.instrument.name} cannot be read without the risk of turning it on. "
                    "Name `enabled` in its properties, or add read_when_off = true."
                )
            return Output(False, (), unmeasured=True)
        self._give_way()
        self._sense_voltage()
        amps = abs(self.number("current")) * self._amps if "current" in self.names else None
        self._give_way()
        volts = abs(self.number("readback")) * survey.worst_volts
        if says_on is False and not self._on and self._says_on():
            self._reading_enabled = True
            self._switch_off()
            return Output(self._says_on() is not False, (), unmeasured=True)
        # Some classes misread their own status word, so the voltage that we asked for counts too.
        on = on or (self._on and volts > 0.01 * self._most_volts)
        return Output(on, (volts,), amps, survey.doubt if volts else "")
