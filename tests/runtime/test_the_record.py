"""What is stored is what happened, whatever befalls the bench file, the folder or the disk."""

import os
import shutil
import subprocess
import sys
import textwrap
import time

import numpy as np
import pytest
from benches import QUICK_TRIAL, twin, virtual, wait_until
from pymeasure.experiment import Procedure
from pymeasure.units import ureg

from dustbench.analysis.framework import saving
from dustbench.analysis.runs import reanalysis
from dustbench.data import Column, InputError, Stream, open_run
from dustbench.data.storage.recovery import reopen
from dustbench.instruments.virtual.world.state import Fault
from dustbench.procedures import BenchProcedure
from dustbench.procedures.core.loading import make_procedure, procedure_class
from dustbench.runtime import Plan, Step, run_plan, run_procedure
from dustbench.runtime.channel.places import rescue_folder
from dustbench.runtime.runner.opening import Setup, open_station

pytestmark = pytest.mark.usefixtures("no_drawing")


def interrupted_trial(out, config, *, recalibrate):
    """Two cycles of three on the usual bench, and the third on `config` with the dust left as it was."""
    settings = QUICK_TRIAL | {"span_check": False}

    def trip(held, event):
        if event.details.get("cycle") == 3 and event.kind == "step":
            held.world.inject(Fault("door-open"))

    first = virtual(out, "soil-clean", on_event=trip, **settings)
    with open_station(Setup("virtual", out, 0, twin=config, reachable=False)) as held:
        if recalibrate:
            held.station.run(procedure_class("reflectometer-calibration")())
        vars(held.world.panel).update(loose=first.world.panel.loose, stuck=first.world.panel.stuck)
        procedure = make_procedure(procedure_class("soil-clean"), settings)
        return first, held.station.run(procedure, continuing=first.saved.path), held.world


def test_each_stretch_is_analysed_with_its_own_calibration(tmp_path):
    first, saved, world = interrupted_trial(
        tmp_path, twin(reflectometer={"scale": 0.6}), recalibrate=True
    )
    results = saved.outcome.results
    assert (saved.path, results["initial_reflectance"]) == (
        first.saved.path,
        first["initial_reflectance"],
    )
    assert results["final_reflectance"].value == pytest.approx(world.panel.reflectance, abs=0.5)
    assert any("scale was 1.0 and is 0.6; its calibration was" in w for w in saved.outcome.warnings)
    with pytest.raises(InputError, match="calibrated again"):
        reanalysis.reanalyze(
            saved.path,
            calibration=virtual(tmp_path, "reflectometer-calibration").saved.analysis.calibration,
        )


def test_a_change_with_no_new_calibration_is_warned_of(tmp_path):
    saved = interrupted_trial(tmp_path, twin(reflectometer={"scale": 0.6}), recalibrate=False)[1]
    assert any("not calibrated again" in text for text in saved.outcome.warnings)


def test_readings_in_another_unit_go_to_another_file(tmp_path):
    first, saved, _ = interrupted_trial(
        tmp_path, twin({"reflectometer": "manual"}), recalibrate=False
    )
    assert (saved.path != first.saved.path, "another unit" in saved.outcome.warnings[-1]) == (
        True,
        True,
    )


def emitted(tmp_path, column, *values, batch=False):
    class Emits(Procedure):
        DATA_COLUMNS = ["n", column]

        def execute(self):
            for value in values:
                count = np.zeros(len(value)) if batch else 0
                self.emit("batch results" if batch else "results", {"n": count, column: value})

    run = run_procedure(Emits(), bench="virtual", out=tmp_path, yes=True)
    assert run.status == "finished", run.outcome.reason
    return run, run.streams["data"][column].tolist()


@pytest.mark.parametrize(
    ("column", "unit", "size"),
    [("R (percent)", "percent", 50), ("R", "%", 50), ("U (V)", "V", 0.05)],
)
def test_every_row_of_quantities_is_converted_alike(tmp_path, column, unit, size):
    quantity = ureg.Quantity(50, "mV" if unit == "V" else "percent")
    run, values = emitted(tmp_path, column, *[quantity] * 3)
    assert (values, run.layout["data"].columns[1].unit) == ([pytest.approx(size)] * 3, unit)
    assert (
        emitted(tmp_path, column, np.ones(2) * quantity, batch=True)[1] == [pytest.approx(size)] * 2
    )


@pytest.mark.parametrize("first", [(), (1.0,)])
def test_arrays_and_complex_values_are_kept_whole(tmp_path, first):
    trace, field = np.sqrt(np.arange(5000.0)), np.array([[1 + 2j, 3], [4, 5j]])
    run, cells = emitted(tmp_path, "x", *first, trace, np.complex128(1 / 3 + 2j), field, 2**53 + 1)
    if first:
        assert run.streams["unfit"].row.tolist() == [1, 2, 3, 4]
        cells = run.streams["unfit"].value.tolist()
    np.testing.assert_array_equal(run.image(cells[0]), trace)
    np.testing.assert_array_equal(run.image(cells[2]), field)
    assert (complex(cells[1]), int(cells[3])) == (1 / 3 + 2j, 2**53 + 1)


def test_a_masked_value_is_a_gap(tmp_path):
    np.testing.assert_equal(emitted(tmp_path, "x", 1.0, np.ma.masked)[1], [1, np.nan])
    np.testing.assert_equal(
        emitted(tmp_path, "x", np.ma.array([1, 2], mask=[0, 1]), batch=True)[1], [1, np.nan]
    )


def test_record_converts_a_quantity_and_refuses_a_complex_value(tmp_path):
    class Records(BenchProcedure):
        def execute(self):
            for value in (ureg.Quantity(50, "percent"), np.complex128(1 + 2j)):
                self.record(Stream("rows", (Column("r", "%"),)), r=value)

    done = virtual(tmp_path, Records)
    assert (done.run.streams["rows"].r.tolist(), "it is complex" in done.reason) == ([50], True)


ROWS = Stream("rows", (Column("n"),))


def meddling(act):
    class Meddles(BenchProcedure):
        uses_chamber = False

        def execute(self):
            for n in range(10):
                self.record(ROWS, n=n)
                if n == 4:
                    act(self.session.recorder.path)

    return Meddles


@pytest.mark.skipif(os.name == "nt", reason="Windows lets nobody remove a file that is open")
@pytest.mark.parametrize(
    ("act", "rescued"),
    [
        (lambda path: path.with_suffix(".journal").unlink(), False),
        (lambda path: [each.unlink() for each in path.parent.glob(f"{path.stem}.*")], False),
        (lambda path: os.chdir(path.parent), False),
        (lambda path: shutil.rmtree(path.parent), True),
        (lambda path: path.parent.rename(path.parent.with_name("moved")), True),
    ],
)
def test_no_row_is_lost_with_the_journal_or_the_folder(tmp_path, monkeypatch, act, rescued):
    monkeypatch.chdir(tmp_path)
    result = run_plan(
        Plan(steps=[Step(procedure=meddling(act)), Step(procedure=meddling(id))]), bench="virtual"
    )
    assert (result.status, result.folder.is_relative_to(rescue_folder())) == ("finished", rescued)
    assert [open_run(run.path).streams["rows"].n.tolist() for run in result.runs] == [
        list(range(10))
    ] * 2
    assert ("went away" in " ".join(result.run_warnings), tmp_path.samefile(".")) == (
        rescued,
        True,
    )


@pytest.mark.skipif(os.name == "nt", reason="Windows lets nobody remove a file that is open")
def test_it_is_noticed_within_a_second_or_so(tmp_path):
    def act(path):
        shutil.rmtree(path.parent)
        wait_until(lambda: any(rescue_folder().glob("*/*.journal")), 2.5)

    assert virtual(tmp_path / "runs", meddling(act)).status == "finished"


def test_rows_that_cannot_be_had_again_fail_the_run(tmp_path):
    done = virtual(
        tmp_path,
        meddling(lambda path: os.truncate(path.with_suffix(".journal"), 0) or time.sleep(1)),
    )
    assert (done.status, "can no longer be read" in done.reason) == ("failed", True)


FILLS = """
import subprocess, sys
from pymeasure.experiment import Procedure

class Fills(Procedure):
    DATA_COLUMNS = ["x", "y"]
    def execute(self):
        for x in range(int(sys.argv[-1].split("-")[1])):
            self.emit("results", {"x": x, "y": x})
            if x == 5:
                subprocess.run("dd if=/dev/zero of=full/fill bs=4k".split(), capture_output=True)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it mounts a small disk")
@pytest.mark.parametrize(("rows", "code"), [(10, "01"), (10_000, "1")])
def test_a_disk_that_fills_at_once(tmp_path, rows, code):
    if subprocess.run(["unshare", "-rm", "true"]).returncode:
        pytest.skip("this account cannot mount a disk of its own")
    (tmp_path / "fills.py").write_text(FILLS)
    (tmp_path / "full").mkdir()
    dustbench = f"{sys.executable} -P -m dustbench.cli"
    script = f"""
        mount -t tmpfs -o size=60m none full
        {dustbench} run fills.py --yes --out full/rows-{rows}; echo exit $?
        rm full/fill; cp -r full before; {dustbench} recover full >/dev/null; cp -r full after
    """
    said = subprocess.run(
        ["unshare", "-rm", "sh", "-c", textwrap.dedent(script)],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    ).stdout
    assert (said.split()[-1] in code, "dustbench recover" in said) == (True, True)
    assert "disk is full" in said or "No space left" in said
    path = next(tmp_path.glob("before/*/*.h5"))
    path.with_suffix(".journal").unlink()
    assert open_run(path).procedure == "Fills"
    values = open_run(next(tmp_path.glob("after/*/*.h5"))).streams["data"].x.tolist()
    assert values == list(range(max(len(values), 10)))


@pytest.mark.parametrize("journal", ["stayed", "is gone", "lacks the end"])
def test_a_killed_recovery_leaves_a_finished_run_finished(tmp_path, journal):
    def keep(path):
        (os.link if journal == "stayed" else shutil.copy)(
            path.with_suffix(".journal"), tmp_path / "kept"
        )

    path = virtual(tmp_path, meddling(keep)).saved.path
    if journal != "is gone":
        (tmp_path / "kept").rename(path.with_suffix(".journal"))
    reopen(path)[0].close()  # as a kill would leave it
    assert (open_run(path).status, saving.recover(path).outcome.status) == ("finished", "finished")
