import numpy as np
import pytest
import truths
from benches import virtual, within
from tiers import slow_except

from dustbench.data import open_run
from dustbench.instruments.virtual.world import coupons, field

pytestmark = pytest.mark.usefixtures("no_drawing")
FAST_SOILING = {"days": 3, "cleaning_threshold": 99, "interval": "30 min"}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("benches")


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize(
    ("settings", "name", "low", "high"),
    [
        ({}, "efficiency", 90, 96),
        ({"rpm": 0}, "efficiency", 50, 80),
        ({"voltage": "10 kV"}, "gain", 125, 150),
        ({"voltage": "12 kV"}, "gain", 175, 200),
        ({"method": "water"}, "efficiency", 100, 103),
    ],
)
def test_the_rotating_electrode_follows_kachi(out, settings, name, low, high):
    done, truth = truths.rotating_electrode(out, 0, **settings)
    assert low < done[name].value < high
    assert within(done["efficiency"], truth["efficiency"])
    assert (done.world.carriage.rpm, done.world.energized) == (0, False)


def test_power_energy_and_discharges(out):
    quiet = virtual(out, "rotating-electrode", motor_power=41)
    watts = 11 * (0.0285 * 7 + 0.00055)
    assert (quiet["discharges"].value, within(quiet["electrode_power"], watts)) == (0, True)
    assert quiet["energy_per_area_with_motors"].value == pytest.approx(
        (watts + 41) * 10 / 3600 / 0.0036, rel=1e-3
    )
    assert (
        "parasitic discharges" in virtual(out, "rotating-electrode", gap=5, voltage=12_000).warnings
    )


def test_the_monitor_cleans_at_its_threshold_and_finds_the_true_rate(out):
    done = virtual(out, "pv-monitor", days=14, interval="30 min")
    cleaning = done.run.streams["cleanings"]
    assert (len(cleaning), done.warnings) == (1, "")
    assert cleaning.time[0] / 86_400 == pytest.approx(0.05 / field.SOILING_RATE, abs=1.5)
    assert within(done["soiling_rate"], 100 * field.SOILING_RATE)
    assert (done.world.carriage.x, done.world.carriage.y, done.world.state.on) == (0, 0, set())


def test_a_reference_curve_needs_the_temperature_correction(out):
    done = virtual(out, "pv-monitor", days=4, reference="curve", cleaner=False, interval="30 min")
    assert done["soiling_ratio"].value == pytest.approx(100 - 350 * field.SOILING_RATE, abs=0.2)


def test_three_failed_cleanings_stop_and_notify(out):
    done = virtual(out, "pv-monitor", faults=["worn-brush"], **FAST_SOILING)
    assert done.run.streams["cleanings"].attempt.tolist() == [1, 2, 3]
    assert "Cleaning has stopped" in done.run.events_of("notice")[0].text


@pytest.mark.parametrize(
    "fault",
    slow_except(
        ["shaded-module", "dead-module", "dead-pyranometer", "silent-pyranometer@10"], "dead-module"
    ),
)
def test_a_fault_raises_the_alarm_and_starts_no_cleaning(out, fault):
    done = virtual(out, "pv-monitor", faults=[fault], **FAST_SOILING)
    assert (done.status, done["cleanings"].value, len(done.run.events_of("notice"))) == (
        "finished",
        0,
        1,
    )


def test_a_cloud_between_the_two_modules_readings_starts_no_cleaning(out):
    def passing_shadow(held):
        true = held.world.field.volts_and_amps

        def shaded(*, soiled):
            volts, amps = true(soiled=soiled)
            return volts, amps * (0.9 if soiled and held.world.state.time % 900 < 5 else 1)

        held.world.field.volts_and_amps = shaded

    assert virtual(out, "pv-monitor", days=1, prepare=passing_shadow)["cleanings"].value == 0


def test_the_monitor_resumes(cli, tmp_path):
    (tmp_path / "pv.toml").write_text(
        '[[steps]]\nprocedure = "pv-monitor"\nset = { days = 2, interval = "1 h", cleaning_threshold = 99.5 }'
    )
    arguments = ("pv.toml", "--bench", "virtual", "--json")
    assert cli("plan", "run", *arguments, "--fault", "silent-stage@100").json["status"] == "failed"
    (run,) = [open_run(each["path"]) for each in cli("plan", "resume", *arguments).json["runs"]]
    assert run.status == "finished"
    assert [e.number("cycle") for e in run.events_of("checkpoint") if "done" in e.text] == list(
        range(1, 49)
    )


def test_coupons_give_the_true_reductions(out):
    done = virtual(
        out, "coupon-exposure", injected_mass=7, quantities="mass,transmittance,reflectance"
    )
    assert within(done["reduction.shield"], 100 * (1 - coupons.share(1)))
    assert within(done["loading.control"], 28 * coupons.DAILY_LOADING)
    assert within(done["deposition_rate.control"], 1)
    assert done["transmittance_loss.control"].value == pytest.approx(
        100 * -np.expm1(-7 * coupons.EXTINCTION) / 28, rel=0.03
    )


def test_a_campaign_goes_on_with_the_program_closed_in_between(tmp_path):
    visits = [
        virtual(tmp_path, "coupon-exposure", campaign="roof", visits=1, day=day, quantities="mass")
        for day in (0, 10, 30)
    ]
    assert visits[0]["reduction.shield"].value is None
    assert visits[2].run.streams["visits"].day.round().tolist() == [0] * 3 + [10] * 3 + [30] * 3
    assert within(visits[2]["loading_rate.control"], coupons.DAILY_LOADING)
