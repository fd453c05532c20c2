"""What somebody's supply class shows of itself, beyond what the bench file says of it."""

import re
from dataclasses import dataclass

from pydantic import Field, field_validator

from dustbench.data.units import conversion
from dustbench.instruments.foreign.devices import Properties
from dustbench.instruments.foreign.instrument import ForeignInstrument
from dustbench.instruments.foreign.members import Member

_STATES = ("source_enabled", "output_enabled")
READS_WHAT_IS_SENSED = re.compile(r":?READ\?", re.IGNORECASE)
_LIMITS = ("current_limit", "compliance_current", "current_setpoint")
_OF_A_SOURCE_METER = ("source_voltage", "source_mode", "compliance_current", "enable_source")
_MEASURES = re.compile(r"(^|;)\s*:?(MEAS|READ|INIT)", re.IGNORECASE)
_VOLTS = {
    "kV": r"(?<![A-Za-eg-z])([kK][vV](?![a-z])|[kK]ilovolt)",
    "mV": r"(?<![A-Za-eg-z])(mV|millivolt)",
}
_AMPS = {"mA": r"(?<![A-Za-eg-z])(mA|milliamp)", "uA": r"(?<![A-Za-eg-z])([uµ]A|microamp)"}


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

    @property
    def volts_each(self) -> float:
        """The real output, in V, for each unit of the class's number."""
        return conversion(self.unit or "V", "V")[0] * self.gain


@dataclass(frozen=True)
class Doubt:
    """Why a class's numbers may not mean what is assumed.

    Attributes:
        text: The reason, with what to do about it; empty if there is no doubt.
        worst_volts: The volts for each unit of its readback, if the doubt is right.
    """

    text: str
    worst_volts: float


@dataclass(frozen=True)
class Survey:
    """What the open class shows of itself.

    Attributes:
        state: The path of what says whether it is on; empty if nothing does.
        limit: The path of its current limit; empty if it has none.
        reading_enables: Whether reading it while it is off might turn it on.
        source_meter: Whether it is a source meter.
        doubt: Why its units may not be those assumed.
    """

    state: str
    limit: str
    reading_enables: bool
    source_meter: bool
    doubt: Doubt


class Surveyor:
    """Looks a class over, by the names, queries and documentation of its members.

    Args:
        instrument: The class, which is opened if need be.
        wiring: The role's keys in the bench file.
        most_volts: The role's `max_voltage`, in V.
    """

    def __init__(
        self, instrument: ForeignInstrument, wiring: SupplyProperties, most_volts: float
    ) -> None:
        self._instrument, self._wiring, self._most_volts = instrument, wiring, most_volts
        self._names = wiring.properties
        self._volts_each = abs(wiring.volts_each)
        self._class_name = instrument.kind.__name__

    def survey(self) -> Survey:
        state = self._state_path()
        limit = self._names.get("current_limit") or self.beside_voltage(_LIMITS, "settable")
        source_meter = any(
            Member(self._voltage.owner, name).declared for name in _OF_A_SOURCE_METER
        )
        return Survey(
            state=state,
            limit=limit,
            reading_enables=self._reading_enables(source_meter=source_meter),
            source_meter=source_meter,
            doubt=self._doubt(limit),
        )

    @property
    def _voltage(self) -> Member:
        return self._instrument.member(self._names["voltage"])

    def beside_voltage(self, names: tuple[str, ...], wanted: str) -> str:
        """The path of the first of `names` that the owner of `voltage` has, and that is `wanted`."""
        voltage = self._voltage
        prefix = self._names["voltage"].removesuffix(voltage.name)
        for name in names:
            member = Member(voltage.owner, name)
            if member.declared and not member.is_method and getattr(member, wanted):
                return prefix + member.name
        return ""

    def _state_path(self) -> str:
        """What the bench file names, or else a member with one of the usual names."""
        if named := self._names.get("enabled"):
            return named
        if "enable" in self._names:
            enable = self._instrument.member(self._names["enable"])
            if enable.readable and not enable.is_method:
                return self._names["enable"]
        if usual := self.beside_voltage(_STATES, "readable"):
            return usual
        if self.beside_voltage(("output",), "settable"):  # else it may be a measurement
            return self.beside_voltage(("output",), "readable")
        return ""

    def _queries(self) -> list[str]:
        """What it sends to read its voltage and its current. One that is not known is empty."""
        named = [self._names[key] for key in ("readback", "current") if key in self._names]
        return [self._instrument.member(path).query for path in named]

    def _reading_enables(self, *, source_meter: bool) -> bool:
        """A source meter turns its output on to measure. PyMeasure's plain supplies do not."""
        queries = self._queries()
        if self._wiring.read_when_off is not None:
            return not self._wiring.read_when_off
        if source_meter and "" in queries:
            return True
        is_pymeasures = type(self._voltage.owner).__module__.startswith("pymeasure.")
        if is_pymeasures and not source_meter:
            return False
        return any(_MEASURES.search(query) for query in queries)

    def _doubt(self, limit: str) -> Doubt:
        """The first doubt that there is. A unit that the bench file gives is believed."""
        doubt = self._one_query_for_both()
        if doubt is None and self._wiring.unit is None:
            doubt = self._documented_in_other_volts() or self._range_too_small()
        if doubt is None and self._wiring.current_unit is None:
            doubt = self._documented_in_other_amps(limit)
        return doubt or Doubt("", self._volts_each)

    def _one_query_for_both(self) -> Doubt | None:
        queries = self._queries()
        if len(queries) < 2 or not all(map(READS_WHAT_IS_SENSED.fullmatch, queries)):
            return None
        text = (
            f"{self._class_name} reads voltage and current by the same query. "
            "Take current out of its properties."
        )
        return Doubt(text, self._volts_each)

    def _documented_in_other_volts(self) -> Doubt | None:
        paths = [self._names["voltage"], self._names.get("readback", "")]
        unit = self._documented_unit(paths, _VOLTS)
        if not unit:
            return None
        text = f'{self._class_name} says that it works in {unit}. Add unit = "{unit}" to its role.'
        return Doubt(text, self._volts_each * max(conversion(unit, "V")[0], 1.0))

    def _range_too_small(self) -> Doubt | None:
        """A class that stops below a tenth of `max_voltage` works in kV, or has an amplifier."""
        limits = self._voltage.limits
        if not limits:
            return None
        top = max(abs(limit) for limit in limits)
        if not 0 < 10 * top * self._volts_each < self._most_volts:
            return None
        text = (
            f"{self._class_name} goes up to {top:g}, and max_voltage is {self._most_volts:g} V. "
            'Add unit = "kV" to its role, or unit = "V" and its amplifier\'s gain = 1000.'
        )
        return Doubt(text, max(1000 * self._volts_each, self._most_volts / top))

    def _documented_in_other_amps(self, limit: str) -> Doubt | None:
        unit = self._documented_unit([limit, self._names.get("current", "")], _AMPS)
        if not unit:
            return None
        text = (
            f'{self._class_name} gives currents in {unit}. Add current_unit = "{unit}" to its role.'
        )
        return Doubt(text, self._volts_each)

    def _documented_unit(self, paths: list[str], patterns: dict[str, str]) -> str:
        """The first of these units that the members' names or documentation mention."""
        pieces = [f"{path} {self._instrument.member(path).description}" for path in paths if path]
        # Of the class's own text, only a statement of units counts, and not its rating.
        pieces += re.findall(r"\bin \w+", self._instrument.kind.__doc__ or "")
        text = " ".join(pieces)
        for unit, pattern in patterns.items():
            if re.search(pattern, text):
                return unit
        return ""
