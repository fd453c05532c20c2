"""The bench between runs: readings, camera frames and manual commands."""

import contextlib
import functools
import queue
import time

from dustbench.data.errors import DustbenchError, InputError, describe
from dustbench.data.files import write_atomically
from dustbench.data.images import encode_png
from dustbench.data.units import parse_quantity
from dustbench.instruments.clock import Job
from dustbench.instruments.errors import NotZeroedError, StopError
from dustbench.instruments.roles.actuators import Camera, Stage
from dustbench.instruments.roles.meters import Meter, ZeroingMeter
from dustbench.instruments.roles.supplies import Eds, Hv, Supply
from dustbench.runtime.channel.mailbox import FRAME
from dustbench.runtime.channel.messages import Command, Message, State
from dustbench.runtime.runner.station import Station
from dustbench.runtime.service.manual import ManualRecord

READ_PERIOD = 0.5
VIEWER_SILENCE = 1.5
"""Seconds without a viewer before manual high voltage goes off."""
LINGER = 10.0
_TICK = 0.05


class Idle:
    def __init__(self, station: Station) -> None:
        self.station, self.bench, self.control = station, station.bench, station.control
        self.status = station.control.status
        self._jobs: list[Job] = []
        self._filming = False
        self._manual = ManualRecord(station)

    def serve(self) -> Message | None:
        """Returns the run or plan that is asked for next, or None when it is time to leave."""
        self._look_round()
        self.status.state = State.IDLE
        try:
            while not self.control.quitting:
                alone = time.monotonic() - self.control.viewer_seen
                if alone > LINGER:
                    break
                if alone > VIEWER_SILENCE and self.bench.safety.live:
                    self.bench.safety.trip("the dashboard went away")
                self._recover()
                if not self.bench.safety.live:
                    self._manual.end()
                try:
                    request = self.control.requests.get_nowait()
                except queue.Empty:
                    self._film()
                    self.bench.clock.sleep(_TICK)
                    continue
                if request.command in (Command.RUN, Command.PLAN, Command.RELOAD):
                    return request
                self._attempt(request)
        finally:
            for job in self._jobs:
                job.cancel()
            if self.bench.safety.live:
                self._make_safe()
            self._manual.end()
        return None

    def _look_round(self) -> None:
        for finding in self.bench.inspect_all():
            self.status.instruments[finding.role] = (finding.ok, finding.message)
            if not finding.ok:
                self.bench.forget(finding.role)
                continue
            role = self.bench.role(finding.role)
            if isinstance(role, Meter | Supply) and not role.by_hand:
                if role.needs_calibration:
                    with contextlib.suppress(DustbenchError):
                        self.station.use_calibration(role.name)
                self._jobs.append(
                    self.bench.clock.every(READ_PERIOD, functools.partial(self._read, role))
                )

    def _read(self, role: Meter | Supply) -> None:
        if role.name == "door" and self.bench.safety.live:
            return  # a reading here would use up what the interlock must see
        try:
            self.status.instruments[role.name] = (True, role.inspect())
        except NotZeroedError:
            pass
        except Exception as error:
            self.status.instruments[role.name] = (False, describe(error))
            self.bench.context.show(role.name, None, role.unit)

    def _make_safe(self) -> None:
        """It covers the supplies that did not answer earlier too, since HV OFF must mean all."""
        bench, guard, reminders = self.bench, self.control.guard, []
        for name in bench.names_of(Supply):
            supply = bench.role(name, Supply)
            supply.doubt = supply.doubt or (guard.doubts.get(name, "") if guard else "")
            if supply.by_hand and not (supply.is_on or supply.doubt):
                reminders.append(f"The {supply.title} is worked by hand: switch it off yourself.")
            if not (supply.device.reads_back or supply.is_on or supply.doubt):
                supply.take_as_off()  # we never switched it on, so nobody is asked
        self.station.problems = bench.safety.make_safe()
        doubts = [supply.doubt for supply in bench.safety.supplies]
        others = [text for text in self.station.problems if text not in doubts]
        self.status.message = " ".join(filter(None, [self.status.message, *others, *reminders]))

    def _recover(self) -> None:
        """After HV OFF or a trip: confirm that all is off, and disarm."""
        if (cause := self.bench.safety.cause) is not None and self.bench.safety.halted.is_set():
            self.bench.safety.settle()
            self.status.succeeded = False
            self.status.message = "" if isinstance(cause, StopError) else str(cause)
            self._make_safe()
            self._manual.end()
            self.bench.safety.reset()

    def _attempt(self, request: Message) -> None:
        self.status.message, self.status.succeeded = "", False
        try:
            self._obey(request)
        except StopError:
            pass
        except DustbenchError as error:
            self.status.message = str(error)

    def _obey(self, request: Message) -> None:
        bench, values = self.bench, request.values
        if request.command is Command.ZERO:
            bench.role(request.text, ZeroingMeter).zero()
        elif request.command is Command.CONFIRM_OFF:
            if self.control.guard is not None:
                self.control.guard.take_as_off()
                self.station.problems = []
        elif request.command is Command.CAMERA:
            self._filming = bool(request.number)
        elif request.command in (Command.HOME, Command.JOG):
            bench.open(["stage"])
            self.station.guard()
            stage = bench.role("stage", Stage)
            if request.command is Command.HOME:
                stage.home()
            else:
                x, y = stage.position()
                stage.move_to(
                    x + parse_quantity(values["x"], "mm"), y + parse_quantity(values["y"], "mm")
                )
            self.status.instruments["stage"] = (True, stage.inspect())
        elif request.command is Command.ENERGIZE:
            self._energize(bench.role(request.text, Supply), values)

    def _energize(self, supply: Supply, values: dict[str, str]) -> None:
        volts = parse_quantity(values.get("voltage", ""), "V")
        hertz = parse_quantity(values.get("frequency", 0), "Hz")
        supply.check(volts, hertz) if isinstance(supply, Eds) else supply.check_voltage(volts)
        if supply.by_hand:
            raise InputError("This supply is worked by hand, at its own panel.")
        self.bench.open([supply.name])
        self.station.guard()
        supply.require_fit()
        self.station.arm(supply.settings.max_voltage)
        self._manual.begin(supply.name)
        try:
            if isinstance(supply, Hv):
                supply.go_to(volts)
            elif isinstance(supply, Eds):
                supply.turn_off()
                supply.turn_on(volts, hertz)
        except DustbenchError as error:
            self.bench.safety.halt(error)
            raise

    def _film(self) -> None:
        if not self._filming or self.control.mailbox is None:
            return
        try:
            picture = self.bench.role("camera", Camera).picture()
            write_atomically(self.control.mailbox.folder / FRAME, encode_png(picture))
        except (DustbenchError, OSError) as error:
            self._filming, self.status.message = False, describe(error)
