import numpy as np
import pytest
import truths
from benches import twin, virtual, within
from tiers import slow_except

from dustbench.data import InputError
from dustbench.instruments.virtual.world import charge, stage

QUICK = {"repeats": 1, "drift_time": 5}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("charge")


def test_the_published_pattern(out):
    done = virtual(
        out, "charge-to-mass", conditions="sieve,shaken,eds,blank", dust="Dubai", repeats=2
    )
    assert (done.status, done.warnings) == ("finished", "")
    assert -0.1 < done["charge_to_mass.sieve"].value < 0
    assert -0.1 < done["charge_to_mass.shaken"].value < 0
    assert done["charge_to_mass"] == done["charge_to_mass.eds"]
    assert done["saturation.mean_diameter"].value == pytest.approx(65, abs=6)
    assert done["saturation.mean_diameter"].value == pytest.approx(
        100 * done["charge_to_mass"].value / 1.203, rel=1e-3
    )
    assert abs(done["blank_charge"].value) < 0.02
    assert {"charge", "mass", "scatter"} <= done.saved.analysis.budgets["charge_to_mass"].keys()


def test_the_hop_and_the_drift_are_taken_out(out):
    done = virtual(out, "charge-to-mass", conditions="sieve", repeats=1)
    panel, grams = done.world.panel, done.world.cup.grams
    assert within(done["mass"], 1e3 * grams)
    assert done["charge"].value == pytest.approx(-20 * grams * panel.batch, abs=0.01)


@pytest.mark.parametrize("voltage", [700, 850])
def test_too_little_to_weigh(out, voltage):
    done = virtual(out, "charge-to-mass", voltage=voltage, **QUICK)
    assert (done.status, done["charge_to_mass"].value) == ("finished", None)
    assert "Too little fell" in done.warnings


@pytest.mark.slow
@pytest.mark.computing
def test_flat_from_900_volts_and_falling_in_humid_air(out):
    low, dry, fifty, humid = (
        virtual(out, "charge-to-mass", soak_time=10, **QUICK, **each)
        for each in ({"voltage": 900}, {}, {"humidity": 45}, {"humidity": 60})
    )
    for other in (low, fifty):
        assert other["charge_to_mass"].value == pytest.approx(dry["charge_to_mass"].value, rel=0.06)
    assert humid["charge_to_mass"].value < 0.55 * dry["charge_to_mass"].value
    assert humid["mass"].value < 0.7 * dry["mass"].value


def test_an_overflow_is_never_averaged(out):
    done = virtual(out, "charge-to-mass", faults=["cup-overflow@330"], repeats=2)
    assert "overflowed" in done.warnings
    assert done["charge_to_mass"].value == pytest.approx(0.8, abs=0.1)
    assert np.nanmax(done.run.streams["cup"].charge) < 100


def test_a_cup_on_the_balance_needs_nobody(tmp_path):
    config = twin({"balance": "sbi", "electrometer": "keithley6517b"})
    done, truth = truths.charge_to_mass(tmp_path, 0, config=config, cup_on_balance=True)
    assert not done.run.events_of("prompt")
    assert within(done["charge_to_mass"], truth["charge_to_mass"])


def test_the_chamber_soaks_at_its_humidity(out):
    run = virtual(out, "charge-decay", humidity=40).run
    soak, start = (
        next(e.time for e in run.events_of("step") if word in e.text)
        for word in ("Soaking", "Charging")
    )
    humidity = run.streams["climate"].query(f"time > {soak}").humidity
    assert start - soak == pytest.approx(1800)
    assert np.abs(humidity - 40).max() < 2


def test_a_humidity_out_of_reach_fails_clearly(out):
    done = virtual(out, "charge-decay", humidity=3)
    assert (done.status, "out of reach" in done.reason) == ("failed", True)
    assert not done.world.state.on
    with pytest.raises(InputError, match="limit of 80"):
        virtual(out, "charge-decay", humidity=85)


def test_humidity_by_prompt(tmp_path):
    done = virtual(
        tmp_path,
        "charge-decay",
        config=twin(humidifier=None, dry_air=None),
        humidity=50,
        soak_time=5,
    )
    assert "50 %" in done.run.events_of("prompt")[0].text
    assert within(done["tau"], done.world.dish.tau)


def test_decay_is_faster_in_humid_air(out):
    taus = [virtual(out, "charge-decay", humidity=rh, soak_time=60)["tau"].value for rh in (15, 40)]
    assert taus == pytest.approx([1.457, 1.147], rel=0.02)  # Stark's Dubai sand


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize("model", ["hp34401a", "keithley2000", "controller"])
def test_decay_with_each_meter(tmp_path, model):
    done, truth = truths.charge_decay(tmp_path, 0, config=twin({"probe": model}))
    assert done.status == "finished"
    # The 34401A's 512 readings must be spread over the whole record.
    assert ("0.039 s apart" in done.warnings) if model == "hp34401a" else not done.warnings
    assert within(done["tau"], truth["tau"])
    assert done["half_life"].value == pytest.approx(0.693147 * done["tau"].value)
    assert done["time_to_10_percent"].value == pytest.approx(2.302585 * done["tau"].value)


@pytest.mark.parametrize("quantity", ["reflectance", "transmittance", "power"])
def test_dust_loading_finds_one_extinction_however_it_is_read(out, quantity):
    done, truth = truths.dust_loading(out, 0, quantity=quantity, stability=0.2)
    assert (done.status, done.warnings) == ("finished", "")
    assert within(done["extinction"], truth["extinction"])
    assert done["extinction"].u < 0.02 * truth["extinction"]


@pytest.mark.parametrize(
    ("role", "slope"),
    [
        ("balance", 1 / charge.BALANCE_GAIN),
        ("electrometer", 1 / charge.ELECTROMETER_GAIN),
        ("probe", 1 / charge.PROBE_GAIN),
        ("light-sensor", 100 / stage.CLEAN_LUX),
    ],
)
def test_calibrations_find_the_true_gain(tmp_path, role, slope):
    done = virtual(tmp_path, f"{role}-calibration")
    assert within(done["c1"], slope)
    assert len(list(tmp_path.rglob("*.json"))) == 1


@pytest.mark.parametrize("record_time", [20, 300])
@pytest.mark.parametrize("baud", slow_except([1200, 4800, 19200], 1200))
def test_a_decay_over_a_slow_line_is_whole(tmp_path, baud, record_time):
    def pace(held):
        held.station.bench.open(["probe"])
        held.station.bench.role("probe").device.adapter.source.emulator.paced = True

    config = twin(probe={"baud": baud})
    settings = {"record_time": record_time, "repeats": 1}
    done = virtual(tmp_path, "charge-decay", config=config, prepare=pace, **settings)
    times = done.run.times("decay")
    assert times[-1] - times[0] > 0.93 * record_time
    assert np.diff(times).max() < 0.05 * record_time
