"""No viewer can read "off" once a supply has been told to go on."""

import contextlib
import json
import threading
import time

import pytest
from benches import Lab, wait_until

from dustbench.data.errors import DustbenchError
from dustbench.instruments.safety.switchgear import Switchgear
from dustbench.runtime.channel import mailbox
from dustbench.runtime.channel.messages import RunnerStatus, Voltage
from dustbench.runtime.channel.places import user_state
from dustbench.runtime.channel.remote import status_of
from dustbench.runtime.runner.control import Control
from dustbench.runtime.runner.opening import Setup, open_station


def in_every_copy(folder):
    paths = [*user_state().rglob("status.json"), *folder.rglob("status.json")]
    return [json.loads(path.read_bytes())["hv"] for path in paths]


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """Its runner has no guardian, and says nothing of its own accord, as if that part had frozen."""
    monkeypatch.setattr("dustbench.runtime.runner.guard.Guard.before_on", lambda _: None)
    monkeypatch.setattr(Control, "_tick", lambda _: None)
    with Lab(tmp_path) as lab:
        yield lab


@contextlib.contextmanager
def armed(lab):
    with open_station(Setup(str(lab.file), lab.out, yes=True)) as held:
        station = held.station
        station.bench.open(["hv"])
        station.bench.safety.arm()
        wait_until(lambda: lab.remote.status().fresh)
        yield station


def test_the_status_says_on_before_on_is_sent(lab, monkeypatch):
    seen, send_on = {}, Switchgear._send_on

    def look_first(*arguments):
        seen["copies"] = in_every_copy(lab.folder)
        seen["shown"] = status_of(str(lab.file), lab.remote).hv
        return send_on(*arguments)

    monkeypatch.setattr(Switchgear, "_send_on", look_first)
    with armed(lab) as station:
        assert status_of(str(lab.file), lab.remote).hv is Voltage.OFF
        with station.bench.role("hv").energized(100):
            pass
    assert seen["copies"] == ["on", "on"]
    assert seen["shown"] is Voltage.ON


def test_nothing_goes_on_if_the_status_cannot_be_written(lab, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    with armed(lab) as station:
        monkeypatch.setattr(mailbox, "write_atomically", full)
        refusal = pytest.raises(DustbenchError, match=r"not turned on.*No space")
        with refusal, station.bench.role("hv").energized(100):
            pass


class Overtaken:
    """Holds the first call of a function until a newer one has had the time to overtake it."""

    def __init__(self, function):
        self.function = function
        self.is_held = threading.Event()

    def __call__(self, *arguments, **options):
        if not self.is_held.is_set():
            self.is_held.set()
            time.sleep(0.1)
        return self.function(*arguments, **options)


def test_a_slow_write_of_off_does_not_land_on_a_later_on(monkeypatch):
    written, write = [], mailbox.write_atomically

    def record(path, text, **options):
        write(path, text, **options)
        written.append(json.loads(text)["hv"])

    with contextlib.closing(mailbox.Mailbox("virtual")) as box:
        monkeypatch.setattr(mailbox, "write_atomically", slow := Overtaken(record))
        box.publish(RunnerStatus(updated=1))
        slow.is_held.wait()
        box.publish(RunnerStatus(updated=2, hv=Voltage.ON))
        box.flush()
    assert written[0] == "off"


def test_a_slow_snapshot_of_off_does_not_follow_a_later_on(tmp_path, monkeypatch):
    monkeypatch.setattr(Control, "_tick", lambda _: None)
    with open_station(Setup("virtual", tmp_path), bare=True) as held:
        control, published = held.station.control, []
        snapshots = iter([Voltage.OFF, Voltage.ON])
        monkeypatch.setattr(control, "status", lambda: next(snapshots))
        monkeypatch.setattr(control.mailbox, "publish", slow := Overtaken(published.append))
        tick = threading.Thread(target=control.publish)
        tick.start()
        slow.is_held.wait()
        control.before_on()
        tick.join()
    assert published == [Voltage.OFF, Voltage.ON]


def test_a_deleted_mailbox_does_not_keep_the_voltage_off(monkeypatch):
    monkeypatch.setattr(mailbox, "POLL", 60)
    with contextlib.closing(mailbox.Mailbox("virtual")) as box:
        box.folder.rename(box.folder.with_name("gone"))
        box.flush()
        assert not (box.folder / "status.json").exists()
