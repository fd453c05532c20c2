import h5py
import numpy as np
import pytest
import truths
from benches import QUICK_TRIAL, twin, virtual, within

from dustbench.analysis import analyze
from dustbench.analysis.plotting.plots import energized_spans
from dustbench.data import InputError


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("trials")


@pytest.fixture(scope="module")
def trial(out):
    return truths.soil_clean(out, 0, panel="P1", dust="Dubai", operator="A", notes="=1+1")


def test_results_hold_the_truth(trial):
    done, truth = trial
    assert (done.status, done.warnings) == ("finished", "")
    for name, value in truth.items():
        assert within(done[name], value), name


def test_it_looks_like_the_healthy_published_trial(trial):
    done, _ = trial
    assert done["pooled_recovery"].value == pytest.approx(84.1, abs=4)
    assert done["retention"].value == pytest.approx(95.5, abs=1)
    assert done["recovery.1"].value < 40 < 80 < done["recovery.6"].value


def test_the_file_stands_alone(trial):
    run = trial[0].run
    assert analyze(run).results == run.results
    assert (run.origin, run.header.sample["panel"], run.number("wiped")) == ("simulated", "P1", 1)
    assert "34401A" in run.header.instruments["reflectometer"].identity
    for log in ("reflectance", "climate"):
        assert np.diff([0, *run.times(log), run.duration]).max() <= 5.001
    assert [round(span.end - span.start) for span in energized_spans(run)] == [60] * 10
    assert run.header.expected_duration == pytest.approx(run.duration, rel=0.15)


@pytest.mark.slow
def test_it_is_valid_nexus_with_a_default_plot(trial):
    from nexusformat.nexus.validate import validate_file

    assert validate_file(str(trial[0].saved.path))[1] == 0
    with h5py.File(trial[0].saved.path) as file:
        entry = file[file.attrs["default"]]
        data = entry[entry.attrs["default"]]
        assert data.name == "/entry/readings"
        assert data[data.attrs["signal"]].attrs["units"] == "V"
        assert "SIMULATED" in entry["title"].asstr()[()]


@pytest.mark.slow
def test_a_seed_gives_the_same_results_whatever_ran_before(out, tmp_path):
    virtual(out, "soil-clean", seed=2, **QUICK_TRIAL)
    results = [
        virtual(where, "soil-clean", seed=1, **QUICK_TRIAL).saved.outcome.results
        for where in (out, out, tmp_path)
    ]
    assert results[0] == results[1] == results[2]


@pytest.mark.slow
@pytest.mark.computing
def test_drift_is_not_read_as_soiling(out):
    done, truth = truths.soil_clean(out, 0, faults=["led-drift@100"], stability=1, cycles=8)
    assert done["led_drift"].value < -1.4
    assert within(done["retention"], truth["retention"])
    blind, truth = truths.soil_clean(
        out, 0, faults=["led-drift@100"], stability=1, cycles=8, span_check=False
    )
    assert blind["retention"].value < truth["retention"] - 1
    assert "no span check" in blind.warnings


def test_a_dim_led_is_trimmed(out):
    done = virtual(
        out,
        "soil-clean",
        prepare=lambda held: setattr(held.world.reflectometer, "_trim", 0.9),
        **QUICK_TRIAL,
    )
    assert any("Trim the LED" in event.text for event in done.run.events_of("prompt"))
    assert done.status == "finished"


def test_a_dead_phase_stops_that_cycle_and_is_named(out):
    done = virtual(out, "soil-clean", faults=["dead-phase@120"], **QUICK_TRIAL)
    assert done.status == "failed"
    assert "phase B" in done.reason
    assert "Cycle 2" in done.reason
    assert not done.world.energized
    assert "recovery.1" in done.saved.outcome.results


def test_the_control_trial_never_energizes_or_blames_the_supply(out):
    done = virtual(out, "soil-clean", voltage=0, cycles=3)
    assert not done.run.events_of("hv", "armed")
    assert within(done["pooled_recovery"], 0)
    assert done.warnings == ""


def test_target_loss_and_boost(out):
    done = virtual(out, "soil-clean", target_loss=4, boost_voltage="2 kV", **QUICK_TRIAL)
    readings = done.run.streams["readings"]
    losses = -49 * np.diff(readings.signal.to_numpy().reshape(4, 3))[:, 0]
    assert ((losses > 3.8) & (losses < 5)).all()
    assert readings.voltage.tolist() == [1000] * 9 + [2000] * 3
    assert done["recovery.4"].value > 100


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"voltage": 2500}, "200 to 2000"),
        ({"voltage": 100}, "200 to 2000"),
        ({"frequency": 50}, "1 to 20"),
        ({"boost_voltage": 900}, "must be above"),
    ],
)
def test_the_benchs_limits_are_checked_first(tmp_path, parameters, message):
    with pytest.raises(InputError, match=message):
        virtual(tmp_path, "soil-clean", **parameters)
    assert not list(tmp_path.iterdir())


def test_a_bench_with_no_instruments_at_all(tmp_path):
    manual = dict.fromkeys(("reflectometer", "eds", "duster", "humidity", "door"), "manual")
    config = twin(manual, reflectometer={"uncertainty": 0.1})
    done, truth = truths.soil_clean(tmp_path, 0, config=config, cycles=4)
    assert done.status == "finished"
    assert within(done["retention"], truth["retention"])
    prompts = [event.text for event in done.run.events_of("prompt")]
    assert sum("EDS supply OFF" in text for text in prompts) == 4


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize("model", ["keithley2000", "pm100", "controller"])
def test_other_photodiode_meters(tmp_path, model):
    done, truth = truths.soil_clean(
        tmp_path, 0, config=twin({"reflectometer": model}), cycles=2, clean_time=10
    )
    assert within(done["final_reflectance"], truth["final_reflectance"])


def test_a_readings_noise_and_the_span_mirror_are_in_the_budget(trial):
    trial, _ = trial
    samples = trial.run.streams["reflectometer_samples"]["sample"][:30]
    assert trial.run.streams["span_checks"].signal_u[0] == pytest.approx(samples.std() / 30**0.5)
    mirror = trial.run.header.calibrations["reflectometer"]["extras"]["standard_u"]
    share = trial["initial_reflectance"].value / trial.run.streams["span_checks"].known[0]
    budget = trial.saved.analysis.budgets["initial_reflectance"]
    assert mirror > 0
    assert budget["span mirror"] == pytest.approx(mirror * share, rel=0.2)
