"""The real supervisor, roles, drivers, marker, memory and takeover, held to the world's truth.

Hypothesis chooses what the operator, the procedure and the faults do next. Processes are benches on
one virtual clock, and a kill drops one without letting it send anything more.
"""

import contextlib
import os
import shutil
import tempfile
from collections import Counter
from pathlib import Path

import hypothesis
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from dustbench.data import DustbenchError
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.clock import VirtualClock
from dustbench.instruments.errors import StopError, TripError
from dustbench.instruments.operator import Prompt
from dustbench.instruments.safety.holds import Hold
from dustbench.instruments.safety.table import Phase, Voltage
from dustbench.instruments.virtual.links import InProcess
from dustbench.instruments.virtual.rig import make_emulator, virtual_config, virtual_tables
from dustbench.instruments.virtual.world.state import Fault
from dustbench.instruments.virtual.world.world import World
from dustbench.runtime.channel.marker import Marker
from dustbench.runtime.channel.memory import Memory, recall
from dustbench.runtime.guardian.link import LEASE
from dustbench.runtime.guardian.takeover import Takeover
from dustbench.runtime.runner.arming import authorize
from dustbench.runtime.runner.control import Control
from dustbench.runtime.runner.guard import MarkerKeeper
from dustbench.runtime.runner.listeners import Console
from dustbench.runtime.runner.station import Station

ROLES = ("hv", "eds", "duster", "door")
SUPPLY = st.sampled_from(["hv", "eds"])
SAFE_VOLTS = 55  # safe_voltage, and the readback's noise
seen = Counter()
"""What the sequences have met, to show that the checks had something to check."""


class Cable(InProcess):
    """It leads to the bench's own instrument, to another of the same model, or nowhere."""

    def __init__(self, ours, another):
        super().__init__(ours)
        self._ends, self.leads_to, self._was_moved = (
            {"ours": ours, "another": another},
            "ours",
            False,
        )

    def move(self, to):
        self._was_moved |= to != self.leads_to
        self.leads_to, self._pending = to, b""
        self.emulator = self._ends.get(to, self.emulator)

    def write_bytes(self, content, **_):
        was_moved, self._was_moved = self._was_moved, False
        if was_moved or self.leads_to == "nowhere":
            raise OSError("the cable is unplugged")
        super().write_bytes(content)

    def read_bytes(self, *arguments, **_):
        content = super().read_bytes(*arguments)
        return content.replace(b"SIMULATED", b"ANOTHER") if self.leads_to == "another" else content


class Nights(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.former_state = os.environ.get("DUSTBENCH_STATE", "")
        os.environ["DUSTBENCH_STATE"] = str(self.folder / "account")
        self.name = str(self.folder / "bench.toml")
        self.clock = VirtualClock()
        self.world, elsewhere = World(self.clock), World(self.clock)
        self.config = virtual_config({role: virtual_tables()[role] for role in ROLES})
        self.cables = {
            each.roles[0]: Cable(
                *(make_emulator(w, self.config, each) for w in (self.world, elsewhere))
            )
            for each in self.config.instruments.values()
        }
        self.station = self.guardian = self.keeper = None
        self.run = contextlib.ExitStack()
        self.dosed_since, self.faulty_since = {}, {}
        self.trip_is_unseen = False

    def teardown(self):
        os.environ["DUSTBENCH_STATE"] = self.former_state
        self.run.pop_all()
        shutil.rmtree(self.folder)

    # The truth.

    def is_live(self, role):
        self.world.advance()
        if role == "hv":
            return self.world.supply.enabled or self.world.supply.volts > SAFE_VOLTS
        return self.world.state.wave is not None or self.world.phases.peak(0) > SAFE_VOLTS

    @property
    def live(self):
        return [role for role in ("hv", "eds") if self.is_live(role)]

    def awake(self):
        return self.clock.now() - self.clock.slept()

    # What the bench calls: its operator, and its recorder.

    def answer(self, prompt):
        if prompt.touch:
            seen["touches"] += 1
            assert not self.live, "Rule 2: asked to touch a live bench"
        return ""

    def post_row(self, *_, **__):
        pass

    def post_event(self, kind, text, **details):
        if kind == "dose" and (since := self.dosed_since.pop(details["role"], None)) is not None:
            seen["doses"] += 1
            passed, slept = self.clock.now() - since[0], self.clock.slept() - since[1]
            seen["doses with sleep"] += slept > 0
            discharging = 1.0  # at most, from the cut to the reading that confirms it
            assert passed - discharging <= details["seconds"] <= passed + 0.01, f"Rule 4: {text}"

    # Processes.

    def new_bench(self):
        return Bench(self.config, self.clock, lambda filler: self.cables[filler.roles[0]])

    @property
    def bench(self):
        return self.station.bench

    def begin_run(self, *roles):
        bench = self.new_bench()
        bench.context.operator = bench.context.recorder = self
        self.keeper = MarkerKeeper(bench, self.name)
        control = Control(bench, None, None, self.name)
        self.station = Station(bench, control, None, None, Console(), None, [], Memory(self.name))
        self.account = self.run.enter_context(self.station.memory.noting(self.folder / "run.h5"))
        with self.procedure():
            bench.open(["duster", *roles])

    @contextlib.contextmanager
    def procedure(self):
        """Whatever is raised ends the run, as in `Station.running`."""
        try:
            yield
            self.bench.safety.check()
        except DustbenchError as error:
            self.end_run(error)
        else:
            self.keeper.catch_up()

    def end_run(self, error):
        safety = self.bench.safety
        problems = safety.make_safe()
        self.trip_is_unseen |= isinstance(safety.cause, TripError)
        seen["trips"] += isinstance(safety.cause, TripError)
        self.station.account_for(self.account, "failed", str(error))
        self.run.close()
        self.keeper.catch_up()
        self.leave(to_guardian=bool(problems))

    def leave(self, *, to_guardian):
        doubts, bench = self.bench.safety.bequest(), self.bench
        self.station, self.dosed_since = None, {}
        bench.close()
        if to_guardian:
            self.take_over(doubts)

    def take_over(self, doubts):
        bench = self.new_bench()
        bench.include_actuators()
        self.guardian = bench, Takeover(bench, self.name, doubts)
        self.guardian_tries()

    @precondition(lambda self: self.guardian)
    @rule()
    def guardian_tries(self):
        bench, takeover = self.guardian
        takeover.try_once(others=True)
        doubts = bench.safety.bequest()
        Marker(self.name).write(doubts)
        for role in ("hv", "eds"):
            if self.cables[role].leads_to == "ours" and not self.world.state.has("stuck-on"):
                takeover.try_once(others=True)  # the first may have found its link broken
                assert not self.is_live(role), "Rule 3: the guardian left on what it can reach"
        seen["doubts kept beside another instrument"] += any(
            self.cables[role].leads_to == "another" for role in doubts
        )
        if not doubts:
            self.guardian = None

    @initialize(role=SUPPLY, crash=st.sampled_from([False, False, True]))
    def first_run(self, role, crash):
        if crash:
            self.crash_and_begin_another_run("nowhere", wipe=role == "hv")
        else:
            self.switch_on(role)

    @precondition(lambda self: self.station or self.guardian)
    @rule(guardian_too=st.booleans())
    def kill(self, guardian_too):
        seen["kills while on"] += bool(self.live)
        if self.station is not None:
            self.run.close()  # what a killed run leaves in the memory is tested with real processes
            self.leave(to_guardian=not guardian_too)
        elif guardian_too:
            self.guardian = None

    @precondition(lambda self: not self.station)
    @rule()
    def bench_off(self):
        self.take_over(Marker(self.name).read())
        self.guardian = None

    # The procedure and the operator.

    @precondition(lambda self: not self.guardian)
    @rule(role=SUPPLY)
    def switch_on(self, role):
        if self.station is None:
            self.begin_run(role)
        if self.station is None:
            return
        with self.procedure():
            self.bench.open([role])
            supply, was_armed = self.bench.role(role), self.bench.safety.armed
            seen["armings tried in doubt"] += bool(self.bench.safety.alarms())
            authorize(self.station, [role], 600)
            if not was_armed:
                assert not self.live, "Rule 2: armed beside a live supply"
                self.trip_is_unseen = False
            if self.cables[role].leads_to == "another":  # which would then be the bench's own
                return
            supply.turn_off()
            supply.turn_on(600) if role == "hv" else supply.turn_on(600, 10)
            self.dosed_since[role] = self.clock.now(), self.clock.slept()

    @precondition(lambda self: self.station)
    @rule(role=SUPPLY)
    def switch_off(self, role):
        with self.procedure():
            self.bench.role(role).turn_off()

    @precondition(lambda self: not self.guardian)
    @rule(off_first=st.booleans())
    def ask_for_hands(self, off_first):
        if self.station is None:  # a run that needs only the sieve
            self.begin_run()
        if self.station is None:
            return
        with self.procedure():
            for role in ("hv", "eds") if off_first else ():
                self.bench.role(role).turn_off()
            self.bench.context.ask(Prompt("Wipe the panel."))

    @precondition(lambda self: self.station)
    @rule(busy=st.booleans(), dusting=st.booleans())
    def pause(self, busy, dusting):
        context, moving = self.bench.context, []

        def resume():
            job.cancel()
            obeys = self.cables["eds"].leads_to == "ours"
            moving.extend(self.world.state.on if obeys else ())
            if self.bench.safety.voltage is Voltage.OFF:
                moving.extend(self.live)
            context.hold(Hold.HUMIDITY, None)

        with self.procedure():
            self.bench.role("duster").set(dusting)
            were_on = [role for role in ("hv", "eds") if self.bench.role(role).driving]
            context.hold(Hold.HUMIDITY, "Damp.")
            job = self.clock.every(2.0, resume)
            try:
                self.clock.sleep(3.0 * busy)
                context.attend()
            finally:
                job.cancel()
            seen["pauses while on"] += bool(were_on)
            assert not moving, "something ran on in a pause"
            assert self.live == were_on or self.faulty_since, "a pause changed what is on"

    @precondition(lambda self: self.station)
    @rule()
    def stop(self):
        with self.procedure():
            self.bench.safety.halt(StopError("Stopped."))

    @precondition(lambda self: not self.station and not self.guardian)
    @rule()
    def switch_off_by_hand_and_say_so(self):
        self.world.act("mend:stuck-on")
        self.world.act("supply:hv", 0)
        self.clock.sleep(3)  # by when the controller's watchdog has acted
        self.cables["eds"]._ends["ours"].exchange()
        self.clock.sleep(1)
        Marker(self.name).write({})

    @rule()
    def see_the_trip(self):
        Memory(self.name).dismiss_trip()
        self.trip_is_unseen = False

    # Time and faults.

    @rule(seconds=st.sampled_from([0.1, 1.0, LEASE]))
    def wait(self, seconds):
        self.clock.sleep(seconds)
        if self.station is not None:
            self.check_the_lease()
            with self.procedure():
                pass

    def check_the_lease(self):
        for fault, since in self.faulty_since.items():
            if self.awake() - since < LEASE - 1e-6:
                continue
            for role in ("hv", "eds") if fault == "door-open" else [fault]:
                state = self.bench.safety.state(role)
                seen["leases run out"] += state.phase is Phase.UNKNOWN
                settled = state.alarm or state.phase in (Phase.UNREAD, Phase.OFF)
                assert settled, f"Rule 3: {role} is {state.phase.name} after {fault} failed"

    @rule(seconds=st.sampled_from([5.0, 8000.0]))
    def computer_sleeps(self, seconds):
        was_on = self.station is not None and Phase.ON in self.bench.safety.phases
        self.clock.suspend(seconds)
        self.clock.sleep(0.5)
        if was_on:
            assert self.bench.safety.cause is not None, "Rule 4: a sleep went unnoticed"
            self.end_run(self.bench.safety.cause)

    @rule(role=SUPPLY, to=st.sampled_from(["ours", "nowhere", "another"]), then_wait=st.booleans())
    def move_cable(self, role, to, then_wait):
        self.cables[role].move(to)
        self.faulty_since.pop(role, None)
        if to != "ours":
            self.faulty_since[role] = self.awake()
        if then_wait:
            self.wait(LEASE)

    @precondition(lambda self: not self.guardian)
    @rule(role=SUPPLY, to=st.sampled_from(["nowhere", "another"]))
    def lose_a_live_supply(self, role, to):
        self.switch_on(role)
        self.move_cable(role, to, then_wait=True)

    @precondition(lambda self: not self.guardian)
    @rule(to=st.sampled_from(["ours", "nowhere", "another"]), wipe=st.booleans())
    def crash_and_begin_another_run(self, to, wipe):
        self.switch_on("hv")
        if self.station is not None:
            self.kill(guardian_too=True)
            self.move_cable("hv", to, then_wait=False)
            self.ask_for_hands(off_first=False) if wipe else self.switch_on("eds")

    @rule(fault=st.sampled_from(["door-open", "stuck-on"]))
    def break_or_mend(self, fault):
        if self.world.state.has(fault):
            self.world.act(f"mend:{fault}")
            self.faulty_since.pop(fault, None)
        else:
            self.world.inject(Fault(fault))
            if fault == "door-open":
                self.faulty_since[fault] = self.awake()

    # What always holds.

    @invariant()
    def off_is_true(self):
        for role in self.live:
            assert role in Marker(self.name).read(), f"Rule 1: {role} is live, and not marked"
            assert not (self.station and self.bench.safety.voltage is Voltage.OFF), "Rule 1"

    @invariant()
    def a_trip_is_shown_until_it_is_seen(self):
        assert bool(recall(self.name).trip) == self.trip_is_unseen, "Rule 5"


def run_sequences(count, seed=0):
    """Returns how often they met each situation."""
    seen.clear()
    settings = hypothesis.settings(
        max_examples=count,
        stateful_step_count=20,
        deadline=None,
        database=None,
        phases=[hypothesis.Phase.generate],  # shrinking takes minutes, and 20 steps can be read
        derandomize=False,
        suppress_health_check=list(hypothesis.HealthCheck),
    )

    @hypothesis.seed(seed)
    def counted():
        seen["sequences"] += 1
        return Nights()

    run_state_machine_as_test(counted, settings=settings)
    return seen
