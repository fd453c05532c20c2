import csv
import re
import sys
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from benches import QUICK_TRIAL, virtual

from dustbench.analysis.reports.page import Part
from dustbench.data import open_run
from dustbench.procedures import Plan, Step, run_plan

NASTY = '=HYPERLINK("x")<script>alert(1)</script>$\\frac{'


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    return virtual(
        tmp_path_factory.mktemp("report"),
        "soil-clean",
        panel=NASTY,
        notes=NASTY,
        voltage=1200,
        **QUICK_TRIAL,
    )


def test_a_runs_report(cli, trial, tmp_path):
    reply = cli("report", trial.saved.path, "--to", "r.html", "--figures", "figures", "--json")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    for words in (
        "SIMULATED DATA",
        "driven at 1200 V and 5 Hz for 30 s",
        "Uncertainty budget",
        "34401A",
        "&lt;script&gt;",
    ):
        assert words in page
    assert trial.run.header.calibrations["reflectometer"]["id"] in page
    assert f"{trial['pooled_recovery'].value:.1f} ± " in page
    assert "<script" not in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert sorted(name[-3:] for name in reply.json["files"][1:]) == ["pdf", "pdf", "svg", "svg"]
    assert "never overwritten" in cli("report", trial.saved.path, "--to", "r.html").err


def test_the_methods_give_the_jitter(trial):
    late = {"meter_samples": {"late": np.array([0.0002, 0.0004, 0.012])}}
    methods = Part(
        "", replace(trial.run, columns=trial.run.columns | late), trial.saved.analysis
    ).methods
    assert "at most 12.0 ms" in methods


@pytest.mark.slow
@pytest.mark.computing
def test_a_comparison_and_a_plan(cli, trial, published, tmp_path):
    other = cli("import", "soil-clean", published / "stark_7_1_failed_supply.csv", "--json").json[
        "path"
    ]
    assert cli("report", trial.saved.path, other, "--to", "c.html").code == 0
    page = (tmp_path / "c.html").read_text(encoding="utf-8")
    pooled = page.partition("<td>Pooled recovery</td>")[2].partition("</tr>")[0]
    assert ">26 %<" in pooled  # 6.3 of 24.3 points, from readings in tenths
    step = Step(procedure="hv-sweep", sweep={"voltages": [6000, 8000]}, set={"dwell": 1}, repeats=2)
    folder = run_plan(Plan(name="Night", steps=[step]), bench="virtual", out=tmp_path).folder
    assert cli("report", folder, "--to", "p.html").code == 0
    assert "<td>8000 V</td>" in (tmp_path / "p.html").read_text(encoding="utf-8")
    reply = cli("reanalyze", folder, "--json")
    assert [open_run(run["path"]).results for run in reply.json["runs"]] == [
        open_run(run["path"].replace("_reanalyzed", "")).results for run in reply.json["runs"]
    ]
    assert len(reply.json["runs"]) == 4


def test_exports_keep_units_and_text(cli, trial, tmp_path):
    for target in (("r.xlsx",), ("r.csv",), ("about.csv", "--stream", "about")):
        assert cli("export", trial.saved.path, "--to", *target).code == 0
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    (panel,) = [row[1] for row in book["about"] if row[0].value == "panel"]
    assert (panel.value, panel.data_type) == (NASTY, "s")
    assert book["results"]["B2"].value == pytest.approx(trial["steady_recovery"].value)
    rows, about = (
        list(csv.reader((tmp_path / n).read_text("utf-8-sig").splitlines()))
        for n in ("r.csv", "about.csv")
    )
    assert [float(row[rows[0].index("signal (V)")]) for row in rows[1:]] == trial.run.streams[
        "readings"
    ].signal.tolist()
    assert rows[1][-1] == "SIMULATED"
    assert ["panel", f"'{NASTY}", ""] in about


def test_pymeasure_results_import_without_their_module(cli, reference):
    before = set(sys.modules)
    path = reference / "instrument-files" / "pymeasure_results_for_testing_parameters.csv"
    run = open_run(cli("import", "pymeasure", path, "--json").json["path"])
    assert (len(run.streams["data"]), run.text("Delay Time"), run.number("Loop Iterations")) == (
        202,
        "0.0005 s",
        101,
    )
    assert run.text("procedure").rpartition(".")[0] not in set(sys.modules) - before


@pytest.mark.usefixtures("no_drawing")
@pytest.mark.parametrize(
    ("name", "rows", "first"),
    [
        ("short.lvm", 10, 0.914018),
        ("with_comments.lvm", 9, 1.833787),
        ("PNNL_21_WaterLevel200.dat", 9, 1058.008),
    ],
)
def test_instrument_files_import(cli, reference, name, rows, first):
    data = open_run(
        cli("import", "table", reference / "instrument-files" / name, "--json").json["path"]
    ).streams["data"]
    assert len(data) == rows
    assert first in data.iloc[0].tolist()


def test_a_figure_of_several_runs_has_a_key(cli, trial, published, tmp_path):
    other = cli("import", "soil-clean", published / "stark_7_1_failed_supply.csv", "--json").json
    assert cli("report", trial.saved.path, other["path"], "--to", "c.svg").code == 0
    drawn = (tmp_path / "c.svg").read_text(encoding="utf-8")
    assert f"(simulated): {trial.saved.path.name[:40]}" in drawn
    assert "(imported): soil-clean_stark" in drawn


def test_a_figure_or_a_folder_given_by_mistake(cli, published):
    figure = cli("import", "soil-clean", published / "stark_7_1_failed_supply.csv", "--json")
    assert ".h5?" in cli("show", figure.json["figure"]).err
    assert "is a folder" in cli("import", "images", ".").err


@pytest.mark.usefixtures("no_drawing")
def test_a_long_series_does_not_bury_the_headline(cli, tmp_path):
    rows = "".join(f"{cycle},95,85,94.{cycle % 7}\n" for cycle in range(1, 41))
    (tmp_path / "long.csv").write_text(f"cycle,before,soiled,cleaned\n{rows}")
    imported = cli("import", "soil-clean", tmp_path / "long.csv", "--json").json
    assert "recovery.40" in imported["results"]
    shown = cli("show", imported["path"]).out
    assert "Steady recovery" in shown and "Recovery in cycle 20" not in shown
    assert "40 more results, from 'Recovery in cycle 1' to 'Recovery in cycle 40'" in shown
    cli("report", imported["path"], "--to", tmp_path / "long.html")
    for page in (
        (tmp_path / "long.html").read_text("utf-8"),
        open_run(imported["path"])._repr_html_(),
    ):
        first, folded = page.split("<details>", 1)
        assert "Steady recovery" in first and "Recovery in cycle 20" not in first
        assert "Recovery in cycle 20" in folded


@pytest.mark.usefixtures("no_drawing")
def test_an_assumed_area_is_said_in_the_report(cli, tmp_path):
    table = tmp_path / "coupons.csv"
    table.write_text("day,coupon,mass (g)\n0,bare,10.0000\n7,bare,10.0140\n14,bare,10.0281\n")
    given = cli("import", "coupon-exposure", table, "--set", "area=25", "--json").json
    assert not any("cm²" in note for note in given["notes"])
    assumed = cli("import", "coupon-exposure", table, "--json").json
    cli("report", assumed["path"], "--to", tmp_path / "coupons.html")
    assert "Each coupon is taken as 100 cm²" in (tmp_path / "coupons.html").read_text("utf-8")
