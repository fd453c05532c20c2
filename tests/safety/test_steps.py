"""Pauses, sleep, slow readings and lost limits, in virtual time, against the world's truth."""

import pytest
from benches import twin, virtual

from dustbench.analysis.plotting.plots import energized_spans
from dustbench.analysis.rotating_electrode import PASS
from dustbench.data import DustbenchError, InputError
from dustbench.data.progress import Progress
from dustbench.instruments import Eds, Hv, Stage, Switch, TripError
from dustbench.instruments.clock import VirtualClock
from dustbench.instruments.devices import Drive
from dustbench.instruments.errors import StopError
from dustbench.instruments.operator import Operator, Prompt, WithdrawnError
from dustbench.instruments.safety.holds import Hold
from dustbench.instruments.safety.table import Doubt, Phase
from dustbench.instruments.virtual.rig import VirtualRig, virtual_config, virtual_tables
from dustbench.instruments.virtual.world.state import Fault
from dustbench.procedures import BenchProcedure, Needs
from dustbench.runtime import open_bench


def armed(*roles, config=None):
    rig = VirtualRig(VirtualClock(), config=config)
    rig.bench.open(roles)
    rig.bench.safety.arm()
    return rig


def sample(rig_or_held, look):
    """What `look` gives of the world at every 0.05 s, by the time."""
    world, samples = rig_or_held.world, {}

    def note():
        world.advance()
        samples[round(world.clock.now(), 2)] = look(world)

    world.clock.every(0.05, note)
    return samples


def pause(bench, start, end, who=Hold.HUMIDITY):
    def act():
        bench.context.hold(who, "Wait." if start <= bench.clock.now() < end else None)

    bench.clock.every(0.1, act)


def between(samples, start, end):
    return {value for time, value in samples.items() if start <= time <= end}


def test_a_pause_stops_the_sieve_and_an_open_door_then_does_no_harm():
    rig = armed("duster")
    dusting = sample(rig, lambda world: "duster" in world.state.on)
    pause(rig.bench, 4, 9)
    rig.world.inject(Fault("door-open", 6))
    rig.bench.clock.every(8, lambda: rig.world.act("mend:door-open"))
    rig.bench.role("duster", Switch).run_for(12)
    assert between(dusting, 4.2, 8.9) == {False}
    assert 0.05 * sum(dusting.values()) == pytest.approx(12, abs=0.2)


def test_a_pause_stops_a_switch_behind_a_busy_procedures_back():
    rig = armed("shaker")
    shaking = sample(rig, lambda world: "shaker" in world.state.on)
    pause(rig.bench, 2, 5)
    with rig.bench.role("shaker", Switch).running():
        rig.bench.clock.sleep(8)
        rig.bench.context.work_for(1)
    assert between(shaking, 2.7, 7.9) == {False}
    assert between(shaking, 8.1, 8.9) == {True}


@pytest.mark.parametrize(("who", "runs"), [(Hold.HUMIDITY, True), (Hold.OPERATOR, False)])
def test_only_a_persons_pause_stops_the_humidifier(who, runs):
    rig = armed("humidifier")
    valve = rig.bench.role("humidifier", Switch)
    rig.bench.clock.every(1, lambda: valve.set(True))  # as its regulator does
    wet = sample(rig, lambda world: "humidifier" in world.state.on)
    pause(rig.bench, 2, 6, who)
    rig.bench.clock.sleep(9)
    assert between(wet, 2.8, 5.9) == {runs}
    assert between(wet, 7.1, 9) == {True}


def test_a_pause_stops_a_move_with_the_brush_on_and_keeps_the_position():
    rig = armed("stage", "brush")
    stage = rig.bench.role("stage", Stage)
    stage.home()
    start, emulator = rig.bench.clock.now(), rig.emulators["stage"]
    places = sample(rig, lambda world: (emulator.exchange(), round(world.carriage.x, 2))[1])
    brushing = sample(rig, lambda world: "brush" in world.state.on)
    pause(rig.bench, start + 3, start + 8)
    with rig.bench.role("brush", Switch).running():
        stage.move_to(100, 0, 10)
    assert len(between(places, start + 4, start + 7.9)) == 1
    assert between(brushing, start + 4, start + 7.9) == {False}
    assert stage.position() == pytest.approx((100, 0), abs=0.02)


def test_a_paused_pass_of_the_rotating_electrode_is_all_made_at_voltage(tmp_path):
    def prepare(held):
        def once_on():
            if held.world.supply.volts > 10_900:
                job.cancel()
                now = held.world.clock.now()
                pause(held.station.bench, now + 4, now + 9)

        job = held.world.clock.every(0.1, once_on)

    done = virtual(tmp_path, "rotating-electrode", prepare=prepare)
    rows = done.run.table(PASS)
    assert done.status == "finished"
    assert len(done.run.events_of("pause")) == 1
    assert rows.voltage.min() > 10_000
    assert rows.position.diff().abs().max() < 2
    assert rows.position.max() > 78


def test_a_supply_that_is_switched_on_by_hand_in_a_pause_is_seen():
    rig = armed("hv")
    said = sample(rig, lambda world: rig.bench.safety.voltage)
    pause(rig.bench, 2, 9)
    by_hand = rig.bench.clock.every(4, lambda: (rig.world.act("supply:hv", 3000), by_hand.cancel()))
    with rig.bench.role("hv", Hv).energized(300):
        rig.bench.context.work_for(4)
    assert between(said, 3, 3.9) == {"off"}
    assert between(said, 5, 8.9) == {"on"}


@pytest.mark.parametrize("first", [Hold.OPERATOR, Hold.HUMIDITY])
def test_a_resume_with_the_door_open_stays_paused(first):
    rig = armed("duster")
    context, world = rig.bench.context, rig.world
    script = {
        1: lambda: context.hold(first, "Paused."),
        2: lambda: (context.hold(Hold.OPERATOR, "Paused."), world.inject(Fault("door-open"))),
        5: lambda: (context.hold(Hold.OPERATOR, None), context.hold(Hold.HUMIDITY, None)),
        6: lambda: (told.extend(context.holds.values()), world.act("mend:door-open")),
        7: lambda: context.hold(Hold.OPERATOR, None),
    }
    told = []
    rig.bench.clock.every(0.2, lambda: script.get(round(world.clock.now() / 0.2), list)())
    rig.bench.role("duster", Switch).run_for(3)
    assert told == ["Still paused, since the door is open. See to that, and resume."]


def test_a_switch_that_fails_to_stop_is_named_and_is_not_paused():
    rig = armed("shaker")
    rig.bench.role("shaker", Switch).set(True)
    rig.emulators["shaker"].silent = True
    rig.bench.context.hold(Hold.OPERATOR, "Paused.")
    rig.bench.clock.sleep(1)
    assert rig.bench.safety.holds.still_going() == ["shaker"]
    assert rig.bench.safety.make_safe()[0].startswith("The shaker may be on.")


class Two(BenchProcedure):
    hv, eds = Needs(Hv), Needs(Eds)

    def execute(self):
        with self.hv.energized(1000):
            with self.eds.energized(1000, 5):
                self.wait(5)
            self.wait(60)


def test_one_supplys_off_is_not_all_off(tmp_path):
    run = virtual(tmp_path, Two).run
    (span,) = energized_spans(run)
    assert span.end - span.start > 65
    progress = Progress()
    for event in run.until(30).events:
        progress.update(event)
    assert progress.energized


@pytest.mark.parametrize("after", [1.2, 3.0, 5.6])
def test_the_computers_sleep_is_in_the_dose_and_trips(tmp_path, after):
    def prepare(held):
        def fall_asleep():
            job.cancel()
            held.world.clock.suspend(20)

        job = held.world.clock.every(after, fall_asleep)

    done = virtual(tmp_path, "hv-sweep", prepare=prepare, voltages=300, dwell=6)
    (dose,) = done.run.events_of("dose")
    assert dose.number("seconds") == pytest.approx(after + 20, abs=0.6)
    assert "went to sleep for 20 s while it was on" in done.reason
    assert "went to sleep for 20 s of this run" in done.warnings


def slow_down(held, role, seconds):
    """Each of its replies takes that long."""
    bench = held.station.bench
    bench.role(role)
    emulator = held.station.bench._connector.__self__.emulators[role]
    feed = emulator.feed

    def late(content):
        if reply := feed(content):
            bench.clock._time += seconds
        return reply

    emulator.feed = late


def times_at(held, part, method):
    """The clock's times at which the world's `part` is told anything by `method`, and what."""
    original, calls = getattr(part, method), []

    def noted(value):
        calls.append((held.world.clock.now(), bool(value)))
        original(value)

    setattr(part, method, noted)
    return calls


def true_seconds(calls):
    on = next(time for time, is_on in calls if is_on)
    return next(time for time, is_on in calls if time > on and not is_on) - on


class Timed(BenchProcedure):
    hv = Needs(Hv)

    def execute(self):
        with self.hv.energized(300, seconds=6):
            self.hv.read()
            self.wait(6)


@pytest.mark.parametrize("reply", [0.1, 0.3, 0.6])
def test_slow_replies_delay_the_end_of_a_step_by_one_at_most(tmp_path, reply):
    calls = []

    def prepare(held):
        slow_down(held, "hv", reply)
        calls.append(times_at(held, held.world.supply, "switch"))

    done = virtual(tmp_path, Timed, prepare=prepare)
    assert done.status == "finished", done.reason
    assert 5.99 <= true_seconds(calls[0]) <= 6 + reply + 0.01
    recorded = done.run.events_of("dose")[0].number("seconds")
    assert recorded == pytest.approx(true_seconds(calls[0]), abs=0.05)


def test_a_slow_supply_is_swept_without_counting_a_reading_twice(tmp_path):
    prepare = lambda held: slow_down(held, "hv", 0.3)  # noqa: E731
    done = virtual(tmp_path, "hv-sweep", prepare=prepare, voltages="300,600", dwell=8)
    samples = done.run.table(done.run.layout["sweep"])
    assert done.status == "finished", done.reason
    assert samples.step.unique().tolist() == [1, 2]
    assert not samples.duplicated(["step", "current"]).any()
    assert "instead of" not in done.warnings


class Waves(BenchProcedure):
    eds = Needs(Eds)

    def execute(self):
        with self.eds.energized(1000, 1, seconds=5):
            self.wait(5)


def test_a_slow_wave_that_voltmeters_watch_is_not_stretched(tmp_path):
    monitors = dict.fromkeys(("eds_monitor", "eds_monitor_b", "eds_monitor_c"), "hp34401a")
    calls = []
    done = virtual(
        tmp_path,
        Waves,
        config=twin({"eds": "generator", **monitors}),
        prepare=lambda held: calls.append(times_at(held, held.world.phases, "drive")),
    )
    assert done.status == "finished", done.reason
    assert true_seconds(calls[0]) == pytest.approx(5, abs=0.15)


@pytest.mark.parametrize("link_is_lost", [True, False])
def test_a_supply_that_was_without_power_gets_its_limits_again(link_is_lost):
    rig = armed("hv")
    hv, emulator = rig.bench.role("hv", Hv), rig.emulators["hv"]
    emulator.power_on()
    if link_is_lost:
        emulator.silent = True
        with pytest.raises(DustbenchError):
            hv.read()
        emulator.silent = False
        hv.read()
    else:
        hv.turn_on(300)
    assert emulator.values["VLIM"] == 12_000


def test_nothing_is_armed_switched_on_or_touched_beside_a_doubt():
    rig = armed("eds", config=twin(hv=None))
    safety = rig.bench.safety
    safety.inherit({"hv": Doubt("It may be on.")})
    attempts = (
        safety.arm,
        lambda: rig.bench.role("eds", Eds).turn_on(1000, 5),
        lambda: rig.bench.context.ask(Prompt("Wipe the panel.")),
    )
    for attempt in attempts:
        with pytest.raises(TripError, match="It may be on"):
            attempt()
    assert not rig.world.energized


def test_a_supply_that_ignores_off_raises_the_alarm_within_the_lease_and_stays_timed():
    rig = armed("hv")
    bench, safety = rig.bench, rig.bench.safety
    bench.role("hv", Hv).turn_on(600)
    (dose,) = [each.dose for each in safety.supplies if each.is_on]
    rig.world.inject(Fault("stuck-on"))
    rig.world.inject(Fault("door-open"))
    bench.clock.sleep(1)  # the procedure is busy, and sees to nothing
    assert not safety.alarms()
    bench.clock.sleep(2)
    assert "MAY STILL BE ON" in safety.alarms()["hv"]
    assert safety.voltage == "on"
    bench.clock.sleep(7)
    rig.world.act("mend:stuck-on")
    bench.clock.sleep(2)
    assert (safety.voltage, safety.alarms(), rig.world.supply.enabled) == ("off", {}, False)
    assert dose.seconds(bench.clock.now()) == pytest.approx(10, abs=0.7)


def test_a_supply_that_was_off_and_has_only_fallen_silent_is_in_no_doubt():
    rig = armed("eds", "hv")
    rig.emulators["hv"].silent = True
    with rig.bench.safety.hands_on():
        pass
    with rig.bench.role("eds", Eds).energized(1000, 5):
        assert rig.world.energized


def test_the_voltage_is_held_off_while_hands_are_on_the_bench():
    rig = armed("hv")
    with rig.bench.safety.hands_on(), pytest.raises(DustbenchError, match="asked to touch"):
        rig.bench.role("hv", Hv).turn_on(1000)
    assert not rig.world.energized


def test_a_reading_from_before_the_on_command_confirms_nothing():
    """A stop and a reading come between the last check and the command."""
    rig = armed("hv")
    hv = rig.bench.role("hv", Hv)
    turn_on, phases = hv.device.turn_on, []

    def overtaken(drive):
        hv.cut()
        hv.read()
        phases.append(hv.phase)
        turn_on(drive)

    vars(hv.device)["turn_on"] = overtaken
    hv._gear.switch_on(Drive(300, 1e-4), "On.")
    assert phases == [Phase.DISCHARGING]
    hv.turn_off()
    assert not rig.world.energized


def test_a_reading_that_was_overtaken_by_the_on_command_is_no_evidence():
    """It began while the supply was off, and comes back once that is being cut again."""
    rig = VirtualRig(VirtualClock())
    rig.bench.safety.arm()
    hv = rig.bench.role("hv", Hv)
    output = hv.device.output

    def overtaken():
        del vars(hv.device)["output"]
        stale = output()
        hv.turn_on(3000)
        hv.cut()
        return stale

    vars(hv.device)["output"] = overtaken
    hv.read()
    assert rig.world.supply.volts > 2000
    assert hv.phase is Phase.DISCHARGING


class Hands(Operator):
    """Does at once what is asked, unless `react` says otherwise."""

    def __init__(self, rig, react=lambda prompt: None):
        self.react, self.asked = react, []
        self.world, rig.bench.context.operator = rig.world, self

    def answer(self, prompt):
        self.asked.append((prompt.text, self.world.energized))
        self.react(prompt)
        return "7" if prompt.unit else ""


def with_a_blind_generator():
    tables = virtual_tables({"eds": "generator"})
    config = virtual_config({role: tables[role] for role in ("eds", "hv")})
    rig = VirtualRig(VirtualClock(), config=config)
    return rig, Hands(rig)


def test_a_generator_that_was_switched_on_again_is_cut_before_hands_are_asked_for():
    rig, hands = with_a_blind_generator()
    rig.bench.open(["eds"])
    rig.bench.role("eds").device.turn_on(Drive(1000, frequency=5))
    rig.bench.context.ask(Prompt("Wipe the panel."))
    assert hands.asked[-1] == ("Wipe the panel.", False)
    assert "supply OFF" in hands.asked[-2][0]


def test_a_generator_with_no_monitor_trips_if_it_falls_silent():
    rig, _ = with_a_blind_generator()
    rig.bench.open(["eds"])
    rig.bench.safety.arm()
    rig.bench.role("eds", Eds).turn_on(1000, 5)
    rig.emulators["eds"].silent = True
    with pytest.raises(TripError, match="cannot be read"):
        rig.bench.context.wait(3)
    assert rig.bench.safety.voltage == "unknown"


def test_a_supply_that_is_being_watched_stays_in_the_shutdown():
    rig, _ = with_a_blind_generator()
    eds = rig.bench.role("eds")
    rig.bench.open(["hv"])
    eds.device.turn_on(Drive(1000, frequency=5))
    eds.inspect()
    assert list(rig.bench.safety.bequest()) == ["eds"]
    rig.bench.safety.cut()
    assert not rig.world.energized


def test_a_halt_that_ends_after_a_fresh_start_does_not_shorten_every_wait():
    rig = armed("hv")
    safety, device = rig.bench.safety, rig.bench.role("hv").device
    vars(device)["turn_off"] = safety.reset
    safety.halt(StopError("Stopped."))
    start = rig.bench.clock.now()
    rig.bench.context.wait(5)
    assert rig.bench.clock.now() == start + 5


def test_sleep_at_a_prompt_under_voltage_trips():
    rig = armed("hv")

    def sleep_through_it(prompt):
        if prompt.unit:
            assert not rig.bench.clock.slept(), "it was asked again"
            rig.bench.clock.suspend(8000)
            raise WithdrawnError

    hands = Hands(rig, sleep_through_it)
    rig.bench.role("hv", Hv).turn_on(1000)
    with pytest.raises(TripError, match="went to sleep"):
        rig.bench.context.ask(Prompt("Read the dial.", unit="V", touch=False))
    assert len(hands.asked) == 1


@pytest.mark.parametrize("at_prompt", [1, 2, 4])
def test_nothing_goes_on_in_a_pause_that_comes_at_a_manual_door(at_prompt):
    """The first two prompts are for the two supplies, and the next two for their return."""
    rig = armed("hv", "eds", config=twin({"door": "manual"}))
    clock, context = rig.bench.clock, rig.bench.context
    hv, eds = rig.bench.role("hv", Hv), rig.bench.role("eds", Eds)

    def hold_for_two_seconds():
        context.hold(Hold.HUMIDITY, "Damp.")
        job = clock.every(2, lambda: (context.hold(Hold.HUMIDITY, None), job.cancel()))

    def pause_there(prompt):
        if len(hands.asked) == at_prompt:
            hold_for_two_seconds()
            if prompt.withdrawn():
                raise WithdrawnError

    hands, sent_in_a_pause = Hands(rig, pause_there), []
    for supply in (hv, eds):
        on = supply.device.turn_on
        vars(supply.device)["turn_on"] = lambda drive, on=on: (
            sent_in_a_pause.extend(context.holds),
            on(drive),
        )
    with hv.energized(1000), eds.energized(1000, 5):
        hold_for_two_seconds()
        context.work_for(1)
        assert (hv.driving, eds.driving) == (True, True)
    assert sent_in_a_pause == []
    assert not rig.world.energized


def test_the_second_supplys_return_does_not_overrun_the_firsts_step():
    rig = armed("hv", "eds")
    pause(rig.bench, 10, 12)
    with (
        rig.bench.role("eds", Eds).energized(1000, 5, seconds=25.5),
        rig.bench.role("hv", Hv).energized(10_000, seconds=20),
    ):
        rig.bench.context.work_for(20)
    assert rig.bench.safety.cause is None


def test_a_role_that_is_kept_past_its_block_cannot_reach_its_instrument(tmp_path):
    with open_bench("virtual", out=tmp_path) as bench:
        kept = [
            bench.humidity.read,
            bench.hv.read,
            bench.hv.confirm_off,
            lambda duster=bench.duster: duster.set(False),
        ]
    for use in kept:
        with pytest.raises(InputError, match="The bench is closed"):
            use()


def test_a_generator_that_is_closed_early_finishes_its_run(tmp_path):
    def humidities():
        with open_bench("virtual", out=tmp_path) as bench:
            while True:
                yield bench, bench.humidity.read()

    readings = humidities()
    bench, _ = next(readings)
    readings.close()
    assert bench.run.status == "finished"
