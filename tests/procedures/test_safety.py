"""Limits, interlocks and prompts, in virtual time."""

import threading

import pytest
from benches import QUICK_TRIAL, twin, virtual

from dustbench.analysis.plotting.plots import energized_spans
from dustbench.data import DustbenchError, InputError
from dustbench.instruments import Eds, Hv, TripError
from dustbench.instruments.clock import VirtualClock
from dustbench.instruments.safety.table import Phase
from dustbench.instruments.virtual.rig import VirtualRig
from dustbench.instruments.virtual.world.state import Fault
from dustbench.procedures import BenchProcedure, Needs
from dustbench.runtime.channel.messages import Command, Message

SWEEP = {"voltages": "2 kV, 4 kV", "dwell": 20}
MODELS = pytest.mark.parametrize("model", ["ps300", "glassman"])


@pytest.fixture
def rig():
    rig = VirtualRig(VirtualClock())
    rig.bench.open(["hv", "eds"])
    return rig


def test_nothing_energizes_unarmed_or_beyond_the_limits(rig):
    hv, eds = rig.bench.role("hv", Hv), rig.bench.role("eds", Eds)
    with pytest.raises(DustbenchError, match="not armed"), hv.energized(1000):
        pass
    rig.bench.safety.arm()
    for volts in (12_001, -1, float("nan")):
        with pytest.raises(InputError), hv.energized(volts):
            pass
    with pytest.raises(InputError), eds.energized(1000, 21):
        pass
    assert rig.world.supply.volts == 0
    assert not rig.bench.safety.live


def test_a_trip_never_re_energizes(rig):
    rig.bench.safety.arm()
    hv = rig.bench.role("hv", Hv)
    with pytest.raises(TripError, match="door"), hv.energized(1000):
        rig.world.inject(Fault("door-open"))
        rig.bench.context.wait(5)
    rig.world.act("mend:door-open")
    with pytest.raises(TripError), hv.energized(1000):
        pass
    assert not rig.world.energized


@MODELS
@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ("door-open", "door"),
        ("over-current", "current"),
        ("humid", "humidity"),
        ("silent-door", "cannot be read"),
    ],
)
def test_interlocks(tmp_path, model, fault, named):
    done = virtual(
        tmp_path, "hv-sweep", config=twin({"hv": model}), faults=[f"{fault}@10"], **SWEEP
    )
    assert (done.status, done.world.supply.enabled) == ("failed", False)
    trip = done.run.events_of("trip")[0]
    assert named in trip.text
    assert 10 <= trip.time <= 11.1


def test_an_open_door_keeps_it_from_going_on(tmp_path):
    done = virtual(tmp_path, "hv-sweep", faults=["door-open"], **SWEEP)
    assert "not turned on" in done.reason
    assert done.world.supply.volts == 0


@MODELS
@pytest.mark.parametrize("fault", ["stuck-on", "silent-hv"])
def test_off_that_cannot_be_confirmed_is_said_loudly(tmp_path, model, fault):
    done = virtual(
        tmp_path, "hv-sweep", config=twin({"hv": model}), faults=[f"{fault}@10"], **SWEEP
    )
    assert done.status == "failed"
    assert done.reason.startswith("HIGH VOLTAGE MAY STILL BE ON")


class TwoSteps(BenchProcedure):
    hv = Needs(Hv)

    def execute(self):
        for volts in (1000, 2000):
            with self.hv.energized(volts):
                self.wait(20)


@MODELS
@pytest.mark.parametrize(("late_by", "status", "steps"), [(1, "finished", 2), (8, "failed", 1)])
def test_a_supply_that_stuck_on_is_not_switched_on_again(tmp_path, model, late_by, status, steps):
    def stick_once(held):
        bench, told_off = held.station.bench, []

        def play():
            phase, now = bench.safety.state("hv").phase, bench.clock.now()
            if phase is Phase.ON and not told_off and not held.world.state.has("stuck-on"):
                held.world.inject(Fault("stuck-on"))
            if phase in (Phase.CUTTING, Phase.DISCHARGING):
                told_off.append(now)
            if told_off and now > told_off[0] + late_by and held.world.state.has("stuck-on"):
                held.world.act("mend:stuck-on")

        bench.clock.every(0.1, play)

    done = virtual(tmp_path, TwoSteps, config=twin({"hv": model}), prepare=stick_once)
    doses = [event.number("seconds") for event in done.run.events_of("dose")]
    assert done.status == status
    assert doses == pytest.approx([20 + late_by, 20][:steps], abs=0.7)
    assert ("or more" in done.run.events_of("dose")[0].text) == (status == "failed")
    for kind in ("warning", "trip"):  # a warning is printed at once
        said = [each for each in done.run.events_of(kind) if "still read on" in each.text]
        assert len(said) == (status == "failed")


class Both(BenchProcedure):
    eds, hv = Needs(Eds), Needs(Hv)

    def execute(self):
        self.eds.turn_on(1000, 5)
        self.hv.turn_on(1000)
        self.wait(100)


@pytest.mark.parametrize(("silent", "other"), [("hv", "eds"), ("eds", "hv")])
def test_one_instrument_failing_does_not_keep_the_other_on(tmp_path, silent, other):
    world = virtual(tmp_path, Both, faults=[f"silent-{silent}@10"]).world
    assert not {"eds": world.state.wave, "hv": world.supply.enabled}[other]


def test_a_supply_left_on_by_a_procedure_goes_off(tmp_path):
    done = virtual(tmp_path, Both)
    assert (done.status, done.world.energized) == ("finished", False)


def test_no_prompt_while_the_voltage_is_on(tmp_path):
    class Careless(BenchProcedure):
        hv = Needs(Hv)

        def execute(self):
            with self.hv.energized(5000):
                self.prompt("Adjust the needle.")

    done = virtual(tmp_path, Careless)
    assert (done.status, done.run.events_of("prompt")) == ("failed", [])


def test_a_prompt_waits_for_the_readback(tmp_path):
    volts = []

    class Careful(BenchProcedure):
        hv = Needs(Hv)

        def execute(self):
            with self.hv.energized(12_000):
                pass
            self.prompt("Adjust the needle.", "adjust")

    def watch(held):
        held.world.state.actions["adjust"] = lambda _: volts.append(held.world.supply.volts)

    virtual(tmp_path, Careful, prepare=watch)
    assert 0 < volts[0] <= 50


def test_a_shutdown_that_raises_fails_the_run_with_the_voltage_off(tmp_path):
    class Broken(Both):
        def shutdown(self):
            raise RuntimeError("oops")

    done = virtual(tmp_path, Broken)
    assert (done.run.status, done.world.energized) == ("failed", False)
    assert "Traceback" in done.run.events_of("error")[0].text


def test_max_on_time(tmp_path):
    class Forgetful(Both):
        def execute(self):
            with self.eds.energized(1000, 5):
                self.wait(100)

    def shorten(held):
        safety = held.station.bench.safety
        safety.settings = safety.settings.model_copy(update={"max_on_time": 30})

    assert "max_on_time" in virtual(tmp_path, Forgetful, prepare=shorten).reason


def test_the_enable_line_is_on_only_with_the_supply(tmp_path):
    seen = set()

    def watch(held):
        world = held.world
        held.station.bench.clock.every(
            1, lambda: seen.add((world.supply.enabled, "hv_enable" in world.state.on))
        )

    done = virtual(
        tmp_path, "hv-sweep", config=twin({"hv_enable": "controller"}), prepare=watch, **SWEEP
    )
    assert (True, True) in seen
    assert (True, False) not in seen
    assert "hv_enable" not in done.world.state.on


def test_a_pause_turns_the_voltage_off_and_does_not_shorten_the_cleaning(tmp_path):
    def interrupt(held):
        control, clock = held.station.control, held.station.bench.clock
        script = {50: Command.PAUSE, 50.2: Command.RESUME}
        clock.every(
            0.1, lambda: (c := script.get(round(clock.now(), 1))) and control.handle(Message(c))
        )

    done = virtual(tmp_path, "soil-clean", prepare=interrupt, **QUICK_TRIAL | {"cycles": 1})
    first, second = energized_spans(done.run)
    assert first.end <= done.run.events_of("pause")[0].time
    assert first.end - first.start + second.end - second.start == pytest.approx(30, abs=1)


def test_a_dropped_connection_is_reopened_and_recorded(tmp_path):
    done = virtual(tmp_path, "soil-clean", faults=["unplug-reflectometer@45"], **QUICK_TRIAL)
    assert done.status == "finished"
    assert done.run.events_of("gap")[0].number("seconds") == pytest.approx(5, abs=2)
    assert done.run.streams["reflectance"].reflectance.isna().any()


def test_traffic_can_be_recorded(tmp_path):
    done = virtual(
        tmp_path,
        "hv-sweep",
        prepare=lambda held: setattr(held.station.bench, "record_traffic", True),
        **SWEEP,
    )
    assert "HVON\\n" in done.run.streams["traffic"]["bytes"].tolist()


def test_many_stops_at_once_end_the_run_in_order(tmp_path):
    def hammer(held, event):
        def send():
            for _ in range(100):
                held.station.control.handle(Message(Command.STOP))

        if event.details.get("on"):
            senders.append(threading.Thread(target=send))
            senders[0].start()

    senders = []
    done = virtual(tmp_path, "hv-sweep", on_event=hammer, dwell=1000)
    senders[0].join()
    assert (done.run.status, done.world.energized) == ("aborted", False)
