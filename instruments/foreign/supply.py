"""A high-voltage supply made of somebody's class. Nothing about it is taken on trust."""

import contextlib
import functools
import threading
from typing import Any

from pymeasure.instruments import Instrument, SCPIMixin, SCPIUnknownMixin

from dustbench.data.errors import DustbenchError
from dustbench.data.units import conversion
from dustbench.instruments import devices
from dustbench.instruments.clock import awake
from dustbench.instruments.devices import Drive, Output, Ratings
from dustbench.instruments.errors import CommunicationError, InstrumentError
from dustbench.instruments.foreign.devices import ForeignSwitch
from dustbench.instruments.foreign.instrument import (
    ForeignInstrument,
    NotANumberError,
    RefusedValueError,
)
from dustbench.instruments.foreign.members import Member
from dustbench.instruments.foreign.survey import (
    READS_WHAT_IS_SENSED,
    SupplyProperties,
    Survey,
    Surveyor,
)

_WORDS = {"ON": True, "1": True, "TRUE": True, "OFF": False, "0": False, "FALSE": False}


class _OffWaitsError(Exception):
    """A reading gives way to an off command."""


class ForeignSupply(ForeignSwitch, devices.Supply):
    Wiring = SupplyProperties

    def __init__(
        self, instrument: ForeignInstrument, wiring: SupplyProperties, most_volts: float
    ) -> None:
        super().__init__(instrument, wiring)
        self.reads_back = "readback" in self.names
        self._wiring, self._most_volts = wiring, most_volts
        self._surveyor = Surveyor(instrument, wiring, most_volts)
        self._volts = wiring.volts_each
        self._amps = conversion(wiring.current_unit or "A", "A")[0]
        self._on = self._limits_current = self._reading_enabled = False
        self._tells_state: bool | None = None
        self._off_waits = threading.Lock()  # held by an off command, from before it has its turn

    @functools.cached_property
    def _survey(self) -> Survey:
        return self._surveyor.survey()

    def refusal(self) -> str:
        return self._survey.doubt.text

    def limit(self, ratings: Ratings) -> None:
        self._limits_current = ratings.amps > 0

    def cautions(self) -> list[str]:
        survey, kind, found = self._survey, self.instrument.kind.__name__, []
        if survey.doubt.text:
            found.append(f"It cannot be armed: {survey.doubt.text}")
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
            if mode := self._surveyor.beside_voltage(("source_mode",), "settable"):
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
        if READS_WHAT_IS_SENSED.fullmatch(readback.query) and chooser.declared:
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
        volts = abs(self.number("readback")) * survey.doubt.worst_volts
        if says_on is False and not self._on and self._says_on():
            self._reading_enabled = True
            self._switch_off()
            return Output(self._says_on() is not False, (), unmeasured=True)
        # Some classes misread their own status word, so the voltage that we asked for counts too.
        on = on or (self._on and volts > 0.01 * self._most_volts)
        return Output(on, (volts,), amps, survey.doubt.text if volts else "")
