"""The bench between runs: readings, camera frames and manual commands."""

import contextlib
import functools
import queue
import threading
from collections.abc import Iterator

from dustbench.analysis.particles.viewfinder import appraise
from dustbench.data.errors import DustbenchError, InputError, describe
from dustbench.data.files import write_atomically
from dustbench.data.images import encode_png
from dustbench.data.units import parse_quantity
from dustbench.instruments.clock import Job, awake
from dustbench.instruments.errors import NotZeroedError, StopError, TripError
from dustbench.instruments.roles.actuators import Camera, Stage
from dustbench.instruments.roles.eds import Eds
from dustbench.instruments.roles.hv import Hv
from dustbench.instruments.roles.meters import Meter, ZeroingMeter
from dustbench.instruments.roles.supply import Supply
from dustbench.instruments.safety.table import SAFE
from dustbench.runtime.channel.mailbox import FRAME
from dustbench.runtime.channel.messages import Command, Message, Viewfinder
from dustbench.runtime.channel.requests import EnergizeRequest, JogRequest
from dustbench.runtime.runner.arming import authorize
from dustbench.runtime.runner.control import Control
from dustbench.runtime.runner.station import Station
from dustbench.runtime.service.manual import ManualRecord

READ_PERIOD = 0.5
VIEWER_SILENCE = 1.5
"""Seconds without a viewer before manual high voltage goes off."""
LINGER = 10.0
_TICK = 0.05
_TO_CUT = 15.0  # seconds for the off commands, if their instruments are silent


class ViewerInterlock:
    """Manual high voltage needs a window that keeps saying that it is there."""

    name, period, by_hand = "dashboard", 0.1, False

    def __init__(self, control: Control) -> None:
        self._control = control

    def objection(self, *, fresh: bool = False) -> str:
        is_gone = awake() - self._control.viewer_seen > VIEWER_SILENCE
        return "the dashboard went away" if is_gone else ""


class Idle:
    def __init__(self, station: Station) -> None:
        self.station, self.bench, self.control = station, station.bench, station.control
        self.service, self._findings = (
            self.control.activity.service,
            self.control.activity.instruments,
        )
        self._lost: set[str] = set()
        """The roles of which it is only known that their instrument has stopped answering."""
        self._jobs: list[Job] = []
        self._filming = False
        self._agreed_volts = 0.0
        self._stage_in_use = threading.Lock()
        self._manual = ManualRecord(station)
        self.bench.safety.interlocks.append(ViewerInterlock(self.control))

    def serve(self) -> Message | None:
        """Returns the run or plan that is asked for next, or None when it is time to leave."""
        self._look_round()
        self.control.activity.has_started = True
        try:
            while not self.control.quitting:
                self._recover()
                if awake() - self.control.viewer_seen > LINGER:
                    break
                self._note_losses()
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
            self._found(finding.role, finding.ok, finding.message)
            if not finding.ok:
                self.bench.forget(finding.role)
                continue
            role = self.bench.role(finding.role)
            if role.needs_calibration and not role.by_hand:
                with contextlib.suppress(DustbenchError):
                    self.station.calibrations.use(role.name)
            if isinstance(role, Meter | Supply) and not role.by_hand:
                self._jobs.append(
                    self.bench.clock.every(READ_PERIOD, functools.partial(self._read, role))
                )
            elif isinstance(role, Stage) and not role.by_hand:
                look = functools.partial(self._look_at_stage, role)
                self._jobs.append(self.bench.clock.every(READ_PERIOD, look))

    def _read(self, role: Meter | Supply) -> None:
        if role.name == "door" and self.bench.safety.live:
            return  # a reading here would use up what the interlock must see
        try:
            self._found(role.name, True, role.inspect())
        except NotZeroedError:
            pass
        except Exception as error:
            self._found(role.name, False, describe(error))
            self.bench.context.show(role.name, None, role.unit)

    def _note_losses(self) -> None:
        """A role that is never read between runs is lost with the instrument that it is on."""
        lost = set(self.bench.out_of_reach())
        for name in lost:
            answered, _ = self._findings[name]
            if answered:
                self._found(name, False, "Its instrument has stopped answering.")
                self._lost.add(name)
        for name in self._lost - lost:
            self._found(name, True, "answers again")

    def _found(self, role: str, answers: bool, message: str) -> None:
        self._findings[role] = (answers, message)
        self._lost.discard(role)

    def _look_at_stage(self, stage: Stage) -> None:
        if not self._stage_in_use.acquire(blocking=False):  # it does not answer while it homes
            return
        try:
            self._found(stage.name, True, stage.inspect())
        except DustbenchError as error:
            self._found(stage.name, False, describe(error))
        finally:
            self._stage_in_use.release()

    def _make_safe(self) -> None:
        """It covers the supplies that did not answer earlier too, since off must mean all."""
        bench, safety = self.bench, self.bench.safety
        supplies = [bench.role(name, Supply) for name in bench.names_of(Supply)]
        reminders = [
            f"The {supply.title} is worked by hand: switch it off yourself."
            for supply in supplies
            if supply.by_hand and supply.phase in SAFE
        ]
        self.station.problems = safety.make_safe(trusted=bench.blind_supplies())
        others = [text for text in self.station.problems if text not in safety.alarms().values()]
        so_far = self.service.report.message
        self.service.tell(" ".join(filter(None, [so_far, *others, *reminders])))

    def _recover(self) -> None:
        """After a stop or a trip: confirm that all is off, and disarm."""
        if (cause := self.bench.safety.cause) is not None:
            self.bench.safety.halted.wait(_TO_CUT)
            self.bench.safety.settle()
            if isinstance(cause, StopError):
                self.service.complain("")
            else:  # an interlock, or a supply that failed
                self.service.complain(str(cause))
                self.station.memory.note_trip(str(cause))
            self._make_safe()
            self._manual.end()
            self.bench.safety.reset()

    def _attempt(self, request: Message) -> None:
        self.service.complain("")
        try:
            self._obey(request)
        except StopError:
            pass
        except DustbenchError as error:
            self.service.tell(str(error))

    def _obey(self, request: Message) -> None:
        bench = self.bench
        if request.command is Command.ZERO:
            bench.role(request.text, ZeroingMeter).zero()
        elif request.command is Command.CONFIRM_OFF:
            for supply in bench.safety.alarms():
                bench.safety.vouch(supply)
            self.station.problems = []
        elif request.command is Command.CAMERA:
            self._filming, self.service.viewfinder = bool(request.number), None
        elif request.command in (Command.HOME, Command.JOG):
            with self._stage_in_use:
                self._move(request)
        elif request.command is Command.ENERGIZE:
            self._energize(EnergizeRequest.of(request))

    def _move(self, request: Message) -> None:
        self.bench.open(["stage"])
        authorize(self.station, ["stage"])
        stage = self.bench.role("stage", Stage)
        if request.command is Command.HOME:
            stage.home()
            self.service.homed = True
        else:
            (x, y), step = stage.position(), JogRequest.of(request)
            stage.move_to(x + parse_quantity(step.x, "mm"), y + parse_quantity(step.y, "mm"))
        self._found("stage", True, stage.inspect())

    def _energize(self, request: EnergizeRequest) -> None:
        supply = self.bench.role(request.supply, Supply)
        volts, hertz = parse_quantity(request.voltage, "V"), parse_quantity(request.frequency, "Hz")
        if isinstance(supply, Eds):
            supply.check(volts, hertz)
        else:
            supply.check_voltage(volts)
        if supply.by_hand:
            raise InputError("This supply is worked by hand, at its own panel.")
        if volts == 0:
            with self._halting_on_error():
                supply.turn_off()
            return
        if volts > self._agreed_volts and self.bench.safety.armed:
            self._make_safe()  # a question is not left waiting with the voltage on
            self._manual.end()
            self.bench.safety.disarm()
        was_armed = self.bench.safety.armed
        self.bench.open([supply.name])
        authorize(self.station, [supply.name], volts)
        if not was_armed:
            self._agreed_volts = volts
        self._manual.begin(supply.name)
        with self._halting_on_error():
            if isinstance(supply, Hv):
                supply.go_to(volts)
            elif isinstance(supply, Eds):
                supply.turn_off()
                supply.turn_on(volts, hertz)

    @contextlib.contextmanager
    def _halting_on_error(self) -> Iterator[None]:
        try:
            yield
        except DustbenchError as error:
            self.bench.safety.halt(error)
            raise

    def _film(self) -> None:
        if not self._filming or self.control.mailbox is None:
            return
        try:
            camera = self.bench.role("camera", Camera)
            picture = camera.picture()
            seen, scale = appraise(picture), camera.calibration
            self.service.viewfinder = Viewfinder(
                seen.focus, seen.histogram, seen.saturated, scale.coefficients[1] if scale else None
            )
            write_atomically(self.control.mailbox.folder / FRAME, encode_png(picture))
        except (DustbenchError, OSError) as error:
            self._filming, self.service.viewfinder = False, None
            self.service.tell(describe(error))
            if isinstance(error, DustbenchError) and not isinstance(error, StopError | TripError):
                self._found("camera", False, describe(error))
