"""Typed views read and write the keys that released runs hold."""

import pytest
from benches import ROOT

from dustbench.data import open_run
from dustbench.data.events import Amended, Checkpoint, Context, Continued, Step
from dustbench.data.model import Event, Header


def event(kind, text="", **details):
    return Event(7.0, "2026-01-01T00:00:00+00:00", kind, text, details)


def test_only_what_was_given_is_stored():
    assert Step().stored() == {}
    step = Step(cycle=2, cycles=5, word="Burst").updated(remaining=1.5)
    assert step.stored() == {"cycle": 2, "cycles": 5, "word": "Burst", "remaining": 1.5}
    assert Context(block=1).updated(run_in=True).stored() == {"block": 1, "run_in": True}


def test_a_key_of_the_wrong_type_spoils_no_other():
    step = Step.of(event("step", cycle=3, cycles="many", remaining=[1], from_the_future=True))
    assert step == Step(cycle=3, cycles=0, remaining=None)
    header = Header("trial", "measured", "", context={"job": {}, "swept": 4, "plan": "night"})
    assert Context.of(header) == Context(job=None, swept=[], plan="night")


def test_an_amendment_that_names_no_row_is_not_put_on_a_wrong_column():
    assert Amended.of(event("amendment", row=1, value=2.0)).column == ""


def test_a_soak_is_known_by_its_flag_and_in_an_older_run_by_its_words():
    assert Step.of(event("step", "Left in the air", soaks=True)).soaks
    assert Step.of(event("step", "Soaking at 60 % humidity")).soaks
    assert not Step.of(event("step", "Bringing the humidity to 60 %")).soaks


def test_a_damaged_record_of_changed_instruments_is_not_taken_for_no_change():
    with pytest.raises(ValueError, match="instruments"):
        Continued.of(event("continued", instruments={"balance": 3}))


def test_a_gap_begins_at_its_event_unless_it_says_otherwise():
    for details, began in (({}, 7.0), ({"since": 0.0}, 0.0)):
        gap = event("continued", **details)
        assert Continued.of(gap).began(gap) == began


def test_the_checkpoints_of_a_released_run_are_read():
    runs = map(open_run, (ROOT / "tests" / "samples" / "format-1").rglob("*.h5"))
    marks = [each for run in runs for each in run.events_of("checkpoint")]
    assert marks
    for mark in marks:
        assert Checkpoint.of(mark).stored() == mark.details
