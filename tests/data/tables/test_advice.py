"""What a refusal advises, and what becomes of a batch with a bad file in it."""

import shlex
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest

from dustbench.analysis import import_file
from dustbench.analysis.framework.importing import import_files, preview_import
from dustbench.data import InputError, open_run

pytestmark = pytest.mark.usefixtures("no_drawing")
LOADINGS = "Staub (g/m2),reflectance (%)\n0,90\n1.1,85.2\n2,81.4\n3.2,76.7\n4,73.7\n"
RATIOS = "date,SR_q25\n" + "".join(f"2025-04-{n:02},{99 - n / 5}\n" for n in range(1, 21))
SWEEP = "voltage (V),current (mA)\n500,0.1\n900,0.2\n"


def offered(refusal):
    """The words of the command that a refusal ends in, or None."""
    last = str(refusal).splitlines()[-1]
    if last.startswith("  dustbench import"):
        return shlex.split(last)
    return None


@pytest.fixture
def refusal(tmp_path):
    def refusal(kind, text, **settings):
        (path := tmp_path / "my table.csv").write_text(text, encoding="utf-8")
        with pytest.raises(InputError) as caught:
            import_file(kind, path, tmp_path / "runs", **settings)
        assert list(tmp_path.iterdir()) == [path]
        return str(caught.value)

    return refusal


def test_an_evident_column_gets_a_command_that_works(refusal, cli):
    command = offered(refusal("dust-loading", LOADINGS, panel="Panel A"))
    assert command[-4:] == ["--set", "panel=Panel A", "--set", "column.loading=1"]
    assert cli(*command[1:]).code == 0


def test_a_column_may_be_evident_by_its_name(refusal):
    assert offered(refusal("pv-log", RATIOS))[-1] == "column.soiling_ratio=2"


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("dust-loading", LOADINGS.replace(" (g/m2)", "")),
        ("dust-loading", LOADINGS.replace("81.4", "8.14")),
        ("dust-loading", LOADINGS.replace("g/m2", "kg/m2")),
        ("dust-loading", LOADINGS.replace("Staub", "loading").replace("reflectance", "RH")),
        ("charge-to-mass", "q (nC),before (g),Voll (g)\n5,1.1,1.2\n5.1,1.2,1.31\n4.9,1.1,1.21\n"),
        ("charge-to-mass", "q (nC),Cup + sand (g)\n50.1,12.051\n49.8,12.048\n50,12.05\n"),
        ("pv-log", RATIOS.replace("SR_q25", "performance ratio")),
        ("hv-sweep", "n,Spannung,Strom\n1,500,0.1\n2,900,0.2\n"),
        ("table", "Datum,Strom\n01/02/2024,1\n"),
        ("pv-log", "time,ratio (%)\n" + "".join(f"{40_000 + n},{99 - n / 5}\n" for n in range(20))),
    ],
    ids=[
        "no unit",
        "fails a check",
        "size",
        "percent",
        "rival",
        "gross mass",
        "PR",
        "no clue",
        "order",
        "no epoch",
    ],
)
def test_no_command_is_offered_without_evidence_and_a_trial(refusal, kind, text):
    assert offered(refusal(kind, text)) is None


def test_the_columns_to_choose_from_are_listed(refusal, tmp_path):
    said = refusal("hv-sweep", "voltage (V);A (mA);B (uA);n\n500;0,1;9;3\n900;0,25;10;3\n")
    listed = [
        "  column 2, 'A (mA)': in mA, 0,1 to 0,25",
        "  column 3, 'B (uA)': in uA, 9 to 10",
        "  column 4, 'n': no unit, 3",
    ]
    assert said.splitlines()[-3:] == listed
    preview = preview_import("hv-sweep", tmp_path / "my table.csv", lists_columns=True)
    assert preview.refusal.splitlines()[-3:] == listed


@pytest.fixture
def batch(tmp_path):
    (tmp_path / "bad.csv").write_text("a,b\n1,2\n")
    (tmp_path / "good.csv").write_text(SWEEP)
    return ("import", "hv-sweep", "bad.csv", "good.csv", "absent.csv")


def test_a_batch_imports_its_good_files_and_names_the_bad(batch, cli, tmp_path):
    reply = cli(*batch)
    assert reply.code == 2
    assert "bad.csv was not imported" in reply.err
    assert "Imported 1 of 3 files" in reply.err
    assert len(list(tmp_path.glob("runs/*good*.h5"))) == 1


def test_a_batch_as_json(batch, cli):
    said = cli(*batch, "--json").json
    assert [run["status"] for run in said["runs"]] == ["finished"]
    assert [each["file"] for each in said["refused"]] == ["bad.csv", "absent.csv"]
    assert "no column" in said["error"]


def test_a_bad_setting_stops_a_batch_at_once(batch, cli):
    assert list(cli(*batch, "--set", "decimal=x", "--json").json) == ["error"]


def test_files_that_make_one_run_are_refused_together(batch, cli, tmp_path):
    reply = cli("import", "images", "bad.csv", "good.csv")
    assert "bad.csv" in reply.err
    assert "good.csv" in reply.err
    assert not (tmp_path / "runs").exists()


@dataclass
class Case:
    """`columns` are written to the file. `truth` is what a stream's column must then hold."""

    kind: str
    columns: dict
    truth: dict
    started: str = ""
    decoys: dict = field(default_factory=dict)


def headed(rng, names, units, values):
    """A column under one of its names. Only the first of `units` may go unstated."""
    unit, factor = list(units.items())[rng.integers(len(units))]
    name = str(rng.choice(names))
    if factor == 1 and rng.random() < 0.25:
        return {name: values}
    return {f"{name} ({unit})": values * factor}


def stamps(rng, size, step):
    first = pd.Timestamp(2024, rng.integers(1, 13), rng.integers(1, 20), rng.integers(24))
    moments = pd.date_range(first, periods=size, freq=step)
    unix = (moments - pd.Timestamp(0)).total_seconds()
    style = rng.choice(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%y", "%m.%d.%y", "unix", "excel"]
    )
    cells = {"unix": unix.astype(int), "excel": unix / 86_400 + 25_569}.get(style)
    if cells is None:
        cells = moments.strftime(f"{style} %H:%M")
    return {str(rng.choice(["time", "date", "timestamp"])): cells}, first.isoformat()


def dust_loading(rng):
    loading = np.linspace(0, 5, 9) + np.r_[0, rng.uniform(0, 0.2, 8)]
    signal = 92 * np.exp(-0.06 * loading) + rng.normal(0, 0.05, 9)
    columns = headed(rng, ["Staub", "deposit", "x"], {"g/m2": 1, "mg/cm2": 0.1}, loading)
    columns |= headed(rng, ["reflectance", "R", "specular reflectance"], {"%": 1}, signal)
    decoys = {"Lamp (W)": rng.uniform(9, 11, 9), "Sieb (g/m2)": 2 * loading}
    return Case("dust-loading", columns, {"loading": loading, "signal": signal}, decoys=decoys)


def charge_to_mass(rng):
    mass = rng.normal(0.05, 0.003, 6)
    charge = mass * rng.normal(900, 20, 6)
    columns = {"charge (nC)": charge}
    columns |= headed(rng, ["Einwaage", "collected mass", "dm"], {"g": 1, "mg": 1e3}, mass)
    decoys = {"cup mass (g)": rng.normal(12, 0.1, 6)}
    if rng.random() < 0.3:  # the gain is then not in the file at all
        columns = {"charge (nC)": charge, "gross mass (g)": 12 + mass}
    return Case("charge-to-mass", columns, {"mass": mass}, decoys=decoys)


def charge_decay(rng):
    time = 0.2 * np.arange(30)
    volts = 800 * np.exp(-time / 1.5) + rng.normal(0, 1, 30)
    columns = headed(rng, ["time", "Zeit", "x"], {"s": 1, "ms": 1e3}, time)
    columns |= headed(rng, ["voltage", "Sonde", "CH1"], {"V": 1, "kV": 1e-3}, volts)
    return Case("charge-decay", columns, {"time": time, "probe": volts})


def pv_log(rng):
    ratio = 99.5 - 0.2 * np.arange(25) + rng.normal(0, 0.03, 25)
    columns, started = stamps(rng, 25, "D")
    columns |= headed(rng, ["SR", "ratio", "SR_q25", "SR glass", "Verhältnis"], {"%": 1}, ratio)
    decoys = {"performance ratio": rng.uniform(70, 80, 25), "Pmax": rng.uniform(240, 280, 25)}
    return Case("pv-log", columns, {"ratio": ratio}, started, decoys)


def table(rng):
    columns, started = stamps(rng, 12, "30min")
    degrees = np.round(rng.uniform(18, 25, 12), 3)
    return Case("table", columns | {"T (degC)": degrees}, {"T (degC)": degrees}, started)


def write(case, rng, path):
    size = len(next(iter(case.truth.values())))
    extras = case.decoys | {
        "Sample": np.arange(size) + 1,
        "n_points": np.full(size, 288),
        "RH (%)": rng.uniform(40, 45, size),
        "Temp (°C)": rng.uniform(20, 22, size),
    }
    columns = case.columns | {name: cells for name, cells in extras.items() if rng.random() < 0.25}
    frame = pd.DataFrame(columns)[rng.permutation(list(columns))]
    separator, decimal = [",.", ";,", ";.", "\t,"][rng.integers(4)]
    frame.to_csv(path, sep=separator, decimal=decimal, index=False, float_format="%.10g")


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize(
    ("make", "tables", "fewest_offers"),
    [
        (dust_loading, 80, 8),
        (charge_to_mass, 25, 0),
        (pv_log, 80, 3),
        (charge_decay, 40, 0),
        (table, 40, 0),
    ],
)
def test_no_offered_command_gives_a_wrong_value(cli, tmp_path, make, tables, fewest_offers):
    offers = 0
    for seed in range(tables):
        rng = np.random.default_rng(seed)
        case = make(rng)
        write(case, rng, path := tmp_path / f"{seed}.csv")
        if not preview_import(case.kind, path).refusal:
            continue
        with pytest.raises(InputError) as refused:
            import_files(case.kind, [path], {}, tmp_path)
        if (command := offered(refused.value)) is None:
            continue
        offers += 1
        run = open_run(cli(*command[1:], "--json").json["path"])
        read = {name: cells for rows in run.columns.values() for name, cells in rows.items()}
        for name, values in case.truth.items():
            assert read[name] == pytest.approx(values, rel=1e-6), seed
        if case.started:
            error = pd.Timestamp(run.header.started) - pd.Timestamp(case.started, tz="UTC")
            assert abs(error.total_seconds()) < 1, seed
    assert offers >= fewest_offers
