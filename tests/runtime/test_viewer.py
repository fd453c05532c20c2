"""The dashboard's client, without Qt: its queue, its requests and what it says has changed."""

import dataclasses
import json
import time
from pathlib import Path

import pytest

from dustbench.runtime.channel.messages import Message, Question, RunnerStatus, State, Voltage
from dustbench.runtime.channel.requests import (
    AmendRequest,
    EnergizeRequest,
    JogRequest,
    Pace,
    PlanRequest,
    RunRequest,
)
from dustbench.runtime.client.changes import Change, ChangeFinder
from dustbench.runtime.client.queue import RunQueue
from dustbench.runtime.client.viewer import Viewer
from dustbench.runtime.runner.opening import Setup, open_station

FIRST, SECOND = RunRequest("hv-sweep"), RunRequest("soil-clean")


@pytest.fixture
def queue():
    made = RunQueue()
    made.add(FIRST)
    made.add(SECOND)
    return made


def test_the_queue_is_held_after_a_failure_until_it_is_released(queue):
    assert queue.take(last_run_succeeded=False) is None
    assert queue.take(last_run_succeeded=True) is None
    queue.release(last_run_has_ended=True)
    assert queue.take(last_run_succeeded=False) is FIRST
    queue.note_request_sent()
    assert queue.take(last_run_succeeded=False) is None


def test_a_release_does_not_overlook_the_failure_of_a_run_that_is_still_going(queue):
    queue.release(last_run_has_ended=False)
    assert queue.take(last_run_succeeded=False) is None


def test_the_off_button_holds_the_queue(queue, tmp_path):
    viewer = Viewer(tmp_path)
    viewer.queue = queue
    viewer.hv_off()
    assert queue.take(last_run_succeeded=True) is None


def test_a_run_moves_only_within_the_queue(queue):
    assert not queue.move(0, -1)
    assert not queue.move(1, 1)
    assert queue.move(1, -1)
    assert queue.runs == [SECOND, FIRST]


@pytest.mark.parametrize(
    "request_",
    [
        RunRequest("soil-clean", {"voltage": "1.2 kV"}, Pace(60, scripted=True)),
        PlanRequest("night.toml", resume=True),
        PlanRequest("night.toml"),
        EnergizeRequest("eds", "500", "5 Hz"),
        JogRequest("-0.1", "0"),
        AmendRequest("a.h5", "readings", "signal", 3, 91.5, "It was amended."),
    ],
)
def test_a_request_arrives_as_it_was_sent(request_):
    sent = json.dumps(dataclasses.asdict(request_.message())).encode()
    assert type(request_).of(Message.parse(sent)) == request_


@pytest.mark.parametrize(
    ("facts", "change"),
    [
        ({"hv": Voltage.ON}, Change.VOLTAGE),
        ({"armed": True}, Change.VOLTAGE),
        ({"alarm": "It may be on."}, Change.VOLTAGE),
        ({"trip": "The door is open."}, Change.VOLTAGE),
        ({"unmonitored": ["hv"]}, Change.VOLTAGE),
        ({"state": State.RUNNING}, Change.ACTIVITY),
        ({"paused": True}, Change.ACTIVITY),
        ({"question": Question(1, "Wipe the panel.")}, Change.QUESTION),
        ({"message": "It failed."}, Change.NEWS),
        ({"instruments": {"door": (False, "not answering")}}, Change.INSTRUMENTS),
    ],
)
def test_each_change_is_told_once_and_by_its_name(facts, change):
    viewer = Viewer(Path())
    finder = ChangeFinder(viewer)
    assert set(finder.changes()) == set(Change)
    viewer.status = dataclasses.replace(viewer.status, **facts)
    assert set(finder.changes()) - {Change.READINGS} == {change}
    assert set(finder.changes()) - {Change.READINGS} == set()


def test_an_order_that_is_over_within_one_poll_is_a_change():
    viewer = Viewer(Path())
    finder = ChangeFinder(viewer)
    for order in (viewer.hv_off, lambda: viewer.request(FIRST.message())):
        finder.changes()
        order()
        assert Change.ACTIVITY in finder.changes()


def test_a_runner_that_falls_silent_is_a_change(monkeypatch):
    viewer, now = Viewer(Path()), time.time()
    viewer.status = RunnerStatus(updated=now)
    finder = ChangeFinder(viewer)
    monkeypatch.setattr(time, "time", lambda: now)
    finder.changes()
    assert finder.changes() == []
    monkeypatch.setattr(time, "time", lambda: now + 60)
    assert finder.changes() == [Change.INSTRUMENTS, Change.READINGS]


def test_a_status_is_a_snapshot(tmp_path):
    with open_station(Setup("virtual", tmp_path, reachable=False)) as held:
        control = held.station.control
        before = control.status()
        control.activity.instruments["eds"] = (False, "not answering")
        control.activity.ask(Question(1, "Wipe the panel."))
        after = control.status()
    assert before.state is State.STARTING
    assert before.instruments == {}
    assert after.state is State.WAITING
    with pytest.raises(dataclasses.FrozenInstanceError):
        after.hv = Voltage.OFF
