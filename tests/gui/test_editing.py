"""What the dashboard does to files and readings, without a window."""

from pathlib import Path
from unittest.mock import Mock

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dustbench.analysis.particles.viewfinder import appraise
from dustbench.analysis.runs.listing import Listed
from dustbench.data import InputError, Run
from dustbench.data.catalog import PROCEDURES
from dustbench.data.documents import typed_value, value_text
from dustbench.data.model import Header, Setting
from dustbench.data.parameters import declared
from dustbench.data.relevance import inapplicable, main_parameters
from dustbench.instruments.bench.config import load_config
from dustbench.instruments.bench.editing import BenchDocument
from dustbench.instruments.bench.template import template
from dustbench.instruments.operator import Prompt
from dustbench.procedures.core.loading import procedure_class
from dustbench.runtime.channel.messages import Command, Message, Viewfinder
from dustbench.runtime.plans.editing import PlanDocument, parse_sweep, sweep_text
from dustbench.runtime.runner.activity import Activity
from dustbench.runtime.service.idle import Idle

PLAN = """\
name = "x"  # its name

# about the first
[[steps]]
procedure = "soil-clean"
set = { cycles = 5 }  # few

# about the second
[[steps]]
procedure = "hv-sweep"
[steps.set]
dwell = "2 s"  # short

# for all
[set]
panel = "P"
"""


def comments(text):
    return [line.partition("#")[2] for line in text.splitlines() if "#" in line]


def test_a_bench_file_keeps_its_comments_and_is_never_overwritten_blindly(tmp_path):
    path, document = tmp_path / "bench.toml", BenchDocument(template({}))
    document.set_driver("eds", "controller")
    with pytest.raises(InputError, match="address is missing"):
        document.save(path)
    document.set_key("eds", "address", "COM3")
    document.set_key("eds", "max_voltage", "1.5 kV")
    document.set_safety("max_on_time", "1 h")
    document.add_role("door")
    document.remove_role("duster")
    document.save(path)
    config = load_config(path)
    assert list(config.roles) == ["reflectometer", "eds", "humidity", "door"]
    assert (config.roles["eds"].settings.max_voltage, config.safety.max_on_time) == (1500, 3600)
    assert all(each in path.read_text() for each in comments(template({})))
    path.write_text(path.read_text() + "# somebody else's\n")
    document.set_driver("eds", "manual")
    assert "address" not in document.roles()["eds"]
    with pytest.raises(InputError, match="another program"):
        document.save(path)


def test_a_role_of_the_users_own_keeps_its_kind_when_its_driver_changes():
    document = BenchDocument('[roles.wind]\nkind = "sensor"\nunit = "m/s"\ndriver = "manual"\n')
    document.set_driver("wind", "hp34401a")
    assert document.roles()["wind"] == {"kind": "sensor", "unit": "m/s", "driver": "hp34401a"}
    assert [key.name for key in document.role_keys("wind") if key.main] == ["unit"]


def test_steps_move_with_their_comments():
    document = PlanDocument(PLAN)
    document.set_parameter(0, "panel", "1.10")
    document.set_sweep(0, "cycles", "1 to 5 step 2")
    document.set_parameter(1, "dwell", "3")
    document.move_step(1, 0)
    assert comments(document.text) == [
        " its name",
        " about the second",
        " short",
        " about the first",
        " few",
        " for all",
    ]
    document.add_step()
    assert document.steps() == [
        {"procedure": "hv-sweep", "set": {"dwell": 3}},
        {
            "procedure": "soil-clean",
            "set": {"panel": "1.10"},
            "sweep": {"cycles": {"from": 1, "to": 5, "step": 2}},
        },
        {"wait": "10 min"},
    ]
    for _ in range(3):
        document.remove_step(0)
    assert document.values() == {"name": "x", "set": {"panel": "P"}}


@given(st.lists(st.integers(0, 9999) | st.sampled_from(["1.2 kV", "1, 2 kV", "Dubai"]), min_size=1))
def test_a_sweep_reads_back_as_it_is_shown(values):
    assert parse_sweep(sweep_text(values)) == values


@given(st.integers(-99, 99) | st.booleans() | st.fixed_dictionaries({"read": st.just("volts")}))
def test_a_value_reads_back_as_it_is_shown(value):
    assert typed_value(value_text(value)) == value


@pytest.mark.parametrize("name", PROCEDURES.entries())
def test_what_a_procedure_says_of_its_form_names_its_parameters(name):
    kind = procedure_class(name)
    assert {*main_parameters(kind), *inapplicable(kind, {})} <= declared(kind).keys()
    assert not set(main_parameters(kind)[:1]) & inapplicable(kind, {})


def test_a_reading_is_doubted_beyond_a_factor_of_two():
    prompt = Prompt("Read it.", unit="%", last=80)
    doubted = [text for text in ("8.0", "39", "41", "159", "161", "-80") if prompt.doubt(text)]
    assert doubted == ["8.0", "39", "161", "-80"]
    assert not Prompt("Read it.", unit="g", last=0).doubt("5")


def test_a_camera_that_fails_leaves_no_frame_to_pass_for_live():
    station = Mock()
    station.control.activity = Activity(simulated=True)
    service = station.control.activity.service
    station.bench.role.return_value.picture.side_effect = OSError("unplugged")
    idle = Idle(station)
    idle._obey(Message(Command.CAMERA, number=1))
    service.viewfinder = Viewfinder(1.0, [], 0.0, None)
    idle._film()
    assert service.viewfinder is None and "unplugged" in service.report.message


def test_the_focus_figure_falls_with_blur_and_not_with_the_lamp():
    sharp = np.kron(np.indices((8, 8)).sum(0) % 2, np.ones((16, 16))) * 100 + 40
    seen = [
        appraise(each.astype(np.uint8))
        for each in (sharp, sharp / 2, cv2.GaussianBlur(sharp, (0, 0), 3))
    ]
    assert seen[0].focus == pytest.approx(seen[1].focus) and seen[2].focus < 0.7 * seen[0].focus
    assert np.flatnonzero(seen[0].histogram).tolist() == [40 // 4, 140 // 4]


def test_a_text_with_no_last_line_end_or_a_wrong_table_is_not_spoilt():
    plan = PlanDocument('[[steps]]\nwait = "1 min"')
    plan.add_step("hv-sweep")
    assert plan.values()["steps"] == [{"wait": "1 min"}, {"procedure": "hv-sweep"}]
    with pytest.raises(InputError, match=r"\[safety\]"):
        BenchDocument("safety = 3\n").set_safety("max_humidity", "70")


def test_a_setting_is_searched_for_in_any_unit():
    header = Header("trial", "measured", "", {"voltage": Setting(900.0, "V")})
    listed = Listed(Run(Path("a.h5"), header, "finished", None), "", " voltage=900 v ")
    found = [listed.matches(f"voltage={each}") for each in ("900", "0.9kV", "9kV", "90", "x")]
    assert found == [True, True, False, False, False]
