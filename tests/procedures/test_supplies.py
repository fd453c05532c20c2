import pytest
from benches import QUICK_TRIAL, twin, virtual

from dustbench.instruments.virtual.world import supplies

pytestmark = pytest.mark.usefixtures("no_drawing")


@pytest.mark.parametrize("hv", [{"hv": "ps300"}, {"hv": "glassman"}, {"hv": "manual"}])
def test_hv_sweep_to_12_kv(tmp_path, hv):
    done = virtual(tmp_path, "hv-sweep", config=twin(hv), voltages="7 kV, 0, 12 kV", dwell=2)
    assert done.status == "finished"
    assert done["max_voltage"].value == pytest.approx(12, abs=0.03)
    assert done["max_power"].value == pytest.approx(12 * (0.0285 * 8 + 0.0006), rel=0.02)


def test_a_negative_supply_reports_magnitudes(tmp_path):
    done = virtual(
        tmp_path, "hv-sweep", config=twin(hv={"polarity": "negative"}), voltages=5000, dwell=1
    )
    assert done["max_voltage"].value == pytest.approx(5, abs=0.01)


def test_kachis_table_imports(cli, published):
    reply = cli("import", "hv-sweep", published / "kachi_1_electrode_current.csv", "--json")
    assert reply.value("max_power") == pytest.approx(2.969, abs=5e-4)


@pytest.mark.parametrize("frequency", [1, 5, 20])
def test_supply_check_measures_the_true_phases(tmp_path, frequency):
    done = virtual(tmp_path, "supply-check", frequency=frequency, voltages=1000)
    assert (done.status, done["passed"].value) == ("finished", 1)
    assert done["frequency"].value == pytest.approx(frequency, rel=1e-3)
    assert (done["lag.b"].value, done["lag.c"].value) == pytest.approx((120, 240), abs=1)
    for phase, gain in zip("abc", supplies.PHASE_GAINS, strict=True):
        assert done[f"amplitude.{phase}"].value == pytest.approx(100 * gain, abs=0.15)
        assert done[f"rise_time.{phase}"].value == pytest.approx(1e3 * supplies.RISE_TIME, rel=0.04)
        assert done[f"fall_time.{phase}"].value == pytest.approx(1e3 * supplies.FALL_TIME, rel=0.04)


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ("dead-phase", "phase B gives"),
        ("swapped-phases", "phase B lags A by 240"),
        ("slow-fall", "phase C takes"),
    ],
)
def test_supply_check_fails_a_bad_supply(tmp_path, fault, named):
    done = virtual(tmp_path, "supply-check", faults=[fault])
    assert (done.status, done["passed"].value) == ("failed", 0)
    assert named in done.reason
    assert not list(tmp_path.rglob("*.json"))


def test_a_calibrated_amplitude_is_the_one_asked_for(tmp_path):
    done = virtual(tmp_path, "soil-clean", config=twin(eds={"calibrated": True}), **QUICK_TRIAL)
    volts = done.run.streams["eds_voltage"].drop(columns="time").to_numpy()
    assert volts[volts > 900].mean() == pytest.approx(1000, abs=1)
