from datetime import UTC, datetime, timedelta

import pytest
from benches import QUICK_TRIAL, twin, virtual, within

from dustbench.calibration import read_calibration
from dustbench.calibration.store import CalibrationStore, calibration_of
from dustbench.data import InputError
from dustbench.instruments.virtual.world import optics
from dustbench.runtime.runner.calibrations import unfit


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    return virtual(tmp_path_factory.mktemp("calibrated"), "reflectometer-calibration")


def using(record, folder):
    """Make the virtual bench behave as a real one, which has only what is stored."""

    def prepare(held):
        held.station.make_calibration = None
        held.station.store = CalibrationStore(folder / "store")
        if record:
            held.station.store.add(record)

    return prepare


def test_it_finds_the_photodiodes_true_line(calibrated):
    assert within(calibrated["c1"], optics.SLOPE)
    assert within(calibrated["c0"], optics.OFFSET)
    run = calibrated.run
    assert (len(run.streams["points"]), len(run.streams["reflectometer_samples"])) == (30, 900)
    actions = [event.details["action"] for event in run.events_of("prompt")]
    assert actions == ["mount-mirror"] * 6 + ["mount-panel"]


def test_an_edited_record_is_refused(calibrated, tmp_path):
    path = CalibrationStore(tmp_path).add(calibrated.saved.analysis.calibration)
    assert read_calibration(path) == calibrated.saved.analysis.calibration
    path.chmod(0o644)
    path.write_text(path.read_text().replace('"simulated": true', '"simulated": false'))
    with pytest.raises(InputError, match="changed after it was made"):
        read_calibration(path)


def test_a_missing_calibration_stops_a_trial_before_it_starts(tmp_path):
    with pytest.raises(InputError, match="run reflectometer-calibration"):
        virtual(tmp_path, "soil-clean", prepare=using(None, tmp_path))
    assert not list(tmp_path.glob("*.h5"))


def test_without_one_only_recovery_is_known(tmp_path):
    done = virtual(
        tmp_path,
        "soil-clean",
        prepare=using(None, tmp_path),
        ignore_calibration=True,
        **QUICK_TRIAL,
    )
    assert (done.status, done["retention"].value) == ("finished", None)
    assert 40 < done["pooled_recovery"].value < 90


def test_an_expired_one_needs_an_override_that_is_recorded(calibrated, tmp_path):
    old = calibrated.saved.analysis.calibration.model_copy(
        update={"expires": datetime.now(UTC) - timedelta(1)}
    )
    with pytest.raises(InputError, match="expired"):
        virtual(tmp_path, "soil-clean", prepare=using(old, tmp_path))
    done = virtual(
        tmp_path, "soil-clean", prepare=using(old, tmp_path), ignore_calibration=True, **QUICK_TRIAL
    )
    assert "expired" in done.run.events_of("override")[0].text
    assert calibration_of(done.run, "reflectometer") == old


def test_a_reading_outside_the_range_is_flagged(tmp_path):
    virtual(tmp_path, "reflectometer-calibration", mirrors="96,92,90", stability=0, readings=1)
    assert "outside the calibrated range" in virtual(tmp_path, "soil-clean", **QUICK_TRIAL).warnings


def test_it_is_bound_to_its_instrument_and_origin(calibrated, tmp_path):
    record = calibrated.saved.analysis.calibration
    assert "simulated" in unfit(record, identity=record.instrument, unit="V", simulated=False)
    with pytest.raises(InputError, match="another instrument"):
        virtual(
            tmp_path,
            "soil-clean",
            config=twin({"reflectometer": "keithley2000"}),
            prepare=using(record, tmp_path),
        )


def test_a_wrong_mirror_makes_no_calibration(tmp_path):
    def swap(held):
        mount = held.world.state.actions["mount-mirror"]
        held.world.state.actions["mount-mirror"] = lambda known: mount(60 if known == 70 else known)

    done = virtual(tmp_path, "reflectometer-calibration", prepare=swap, stability=0, readings=1)
    assert done.status == "failed"
    assert "70 %" in done.reason
    assert not list(tmp_path.rglob("*.json"))
