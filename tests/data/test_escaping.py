"""Text that XML, UTF-8 or HDF5 cannot hold breaks nothing, and is not lost."""

import json
import sys
from datetime import UTC, datetime
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dustbench.analysis.framework.samples import Sampled
from dustbench.analysis.plotting.figures import render
from dustbench.analysis.plotting.plots import Axis, Plot, Series
from dustbench.data import open_run
from dustbench.data.actions import ActionKind
from dustbench.data.escaping import legible, storable
from dustbench.data.model import Event, from_json, to_json
from dustbench.instruments.mounting import Mounting
from dustbench.runtime.plans.ledger import Ledger
from dustbench.runtime.plans.model import Plan

ODD = "é\x01\x1b\ufffe\uffff\udcfc\ud800\0z"
STORED = "é\x01\x1b\ufffe\uffff" + r"\xfc\ud800\x00z"
SHOWN = r"é\x01\x1b\ufffe\uffff\xfc\ud800\x00z"


def test_each_character_is_kept_or_named():
    assert storable(ODD) == STORED
    assert legible(ODD) == SHOWN
    assert legible(STORED) == SHOWN


def test_xml_holds_every_character_that_is_left_and_ordinary_ones_are_left():
    text = legible("".join(map(chr, range(0x10100))))
    ElementTree.fromstring(f"<a><![CDATA[{text}]]></a>".encode())
    ordinary = "a\tb\r\nµm 5\u00a0°C 塵 \U0001f31e \\x00"
    assert legible(ordinary) == ordinary


@given(st.lists(st.sampled_from([*ODD, "\\", "u0000", '"'])).map("".join))
def test_an_event_comes_back_from_the_journal(text):
    event = from_json(Event, to_json(Event(0.0, "", "note", text, {text: [text]})).encode())
    assert event.text == storable(text)
    assert event.details == {storable(text): [storable(text)]}


def test_a_windows_path_is_not_taken_for_a_nul():
    path = r"C:\u0000\data"
    assert json.loads(to_json(Event(0.0, "", "note", path)))["text"] == path


def test_a_panel_is_known_again(tmp_path):
    panel, file = Sampled.panel.convert(ODD), tmp_path / "mounted.json"
    Mounting.load(file, keep=True).done(ActionKind.WIPE_PANEL, panel, datetime.now(UTC))
    assert Mounting.load(file, keep=True).holds(panel)


def test_a_plan_that_is_named_after_an_odd_file_can_be_resumed(tmp_path):
    plan = Plan(name=ODD, steps=[{"wait": 1}])
    made = Ledger.create(tmp_path, plan, [], datetime.now(UTC), simulated=True)
    assert Ledger.find(tmp_path, plan, [], simulated=True).folder == made.folder


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize("kind", ["svg", "png", "pdf"])
def test_every_word_of_a_figure_is_drawn(kind):
    series = [Series(f"{ODD}{number}", [0], [number]) for number in range(2)]
    plot = Plot(ODD, Axis(ODD, categories=[ODD]), Axis(ODD), series)
    content = render([plot], kind, ODD, simulated=False)
    if kind == "svg":
        ElementTree.fromstring(content)
        assert content.decode().count(SHOWN) == 7


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such file names")
def test_an_import_is_listed_shown_exported_and_reported(cli):
    name = "f\x01\uffff\udcfc"
    Path(f"{name}.csv").write_text("time (s),a\x01\uffff (V),word\n0,1,b\x1b\ufffe\n1,2,c\n")
    assert cli("import", "table", f"{name}.csv", "--set", f"notes={ODD}", "--out", name).code == 0
    run = next(Path(name).glob("*.h5")).rename(Path(name, f"{name}.h5"))
    assert open_run(run).header.parameters["notes"].value == STORED
    assert r"f\x01\uffff\xfc" in cli("list", name).out
    assert SHOWN in cli("show", run).out
    assert cli("export", run, "--to", "about.csv", "--stream", "about").code == 0
    assert STORED in Path("about.csv").read_text(encoding="utf-8")
    assert cli("export", run, "--to", "all.xlsx").code == 0
    cells = [
        each for sheet in openpyxl.load_workbook("all.xlsx") for row in sheet.values for each in row
    ]
    assert SHOWN in cells
    assert r"b\x1b\ufffe" in cells
    assert cli("report", run, "--to", "page.html").code == 0
    assert SHOWN in Path("page.html").read_text(encoding="utf-8")
