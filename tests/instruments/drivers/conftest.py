"""A driver joined to its emulator in process, through PyVISA on a socket, or through pyserial."""

import contextlib
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import pytest

from dustbench.instruments.clock import VirtualClock
from dustbench.instruments.drivers.core.base import number
from dustbench.instruments.drivers.registry import driver_class
from dustbench.instruments.virtual import links
from dustbench.instruments.virtual.rig import EMULATORS
from dustbench.instruments.virtual.world.charge import BALANCE_GAIN, ELECTROMETER_GAIN
from dustbench.instruments.virtual.world.world import World

PATIENCE = 10.0


def signal(rig, level):
    rig.world.signals["reflectometer"] = lambda: level


def kilovolts(rig, level):
    rig.world.supply.volts = 1000 * level


def charge(rig, level):
    rig.world.cup.charge = level / ELECTROMETER_GAIN


def mass(rig, level):
    rig.world.pan.put(level / BALANCE_GAIN)
    rig.clock.sleep(3)


def place(rig, level):
    rig.emulator.position = (level - 1701, -1001)


def sunshine(rig, level):
    rig.emulator.irradiance = lambda: level


def frequency(rig, level):
    rig.emulator.numbers["SOUR1:FREQ"] = level


@dataclass
class Case:
    """`show` makes the world's true value a given level, which `read` should then return."""

    role: str
    show: Callable
    read: Callable
    options: dict = field(default_factory=dict)


GLASSMAN = {"polarity": "positive", "rated_voltage": "20 kV", "rated_current": "1 mA"}
CASES = {
    "controller": Case("reflectometer", signal, lambda d: d.device("reflectometer", 0).measure()),
    "hp34401a": Case("reflectometer", signal, lambda d: d.measure()),
    "keithley2000": Case("reflectometer", signal, lambda d: d.voltage),
    "pm100": Case("reflectometer", signal, lambda d: d.measure() * 1e4),
    "ps300": Case("hv", kilovolts, lambda d: d.voltage / 1e3, {"polarity": "positive"}),
    "glassman": Case("hv", kilovolts, lambda d: d.monitors.volts / 1e3, GLASSMAN),
    "generator": Case("hv", frequency, lambda d: d.query("FREQ?", number), {"gain": 2000}),
    "keithley6514": Case("electrometer", charge, lambda d: d.measure() * 1e9),
    "keithley6517b": Case("electrometer", charge, lambda d: d.measure() * 1e9),
    "mt-sics": Case("balance", mass, lambda d: d.measure()),
    "sbi": Case("balance", mass, lambda d: d.measure()),
    "grbl": Case("stage", place, lambda d: d.position()[0]),
    "sr05": Case("pyranometer", sunshine, lambda d: d.measure()),
}
assert {*CASES, "ni-daqmx", "labjack"} == EMULATORS.keys()  # those two are in test_routes


def wait_until(condition):
    end = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < end, "gave up waiting"
        time.sleep(0.002)


class Rig:
    wait_until = staticmethod(wait_until)

    def __init__(self, name, link, folders, stack, *, emulates=None, clock=None, **options):
        self.name, self.link, self.case, self._stack = name, link, CASES[name], stack
        self.clock = clock or VirtualClock()
        self.world = World(self.clock)
        options = self.case.options | options
        roles = ("reflectometer", "eds", "duster") if name == "controller" else (self.case.role,)
        self.emulator = EMULATORS[emulates or name](self.world, roles, options)
        if name == "controller" and not emulates:
            self.emulator.inputs[0] = "reflectometer"
        if link == "process":
            self.address = links.InProcess(self.emulator)
        elif link == "socket":
            self.server = stack.enter_context(contextlib.closing(links.SocketServer(self.emulator)))
            self.address = self.server.address
        else:
            self._port = folders.mktemp("pty") / "port"
            self._plug_in_pty()
            self.address = str(self._port)
            options["parity"] = "none"  # a pty has none
        options = {"timeout": PATIENCE} | options
        self.driver = driver_class(name)(self.address, clock=self.clock, **options)
        stack.callback(self.driver.close)
        self.sent, self.gaps, self.short_waits = [], [], 0
        self.driver.on_reconnect = self.gaps.append
        self.driver.adapter.on_traffic = self._traffic
        receive = self.driver.adapter.receive
        self.driver.adapter.receive = lambda timeout, *expected: receive(
            0.02 if len(self.sent) <= self.short_waits else timeout, *expected
        )

    def _plug_in_pty(self):
        if sys.platform == "win32":
            pytest.skip("Windows has no pseudo-terminals")
        self.server = self._stack.enter_context(contextlib.closing(links.PtyServer(self.emulator)))
        self._port.unlink(missing_ok=True)
        self._port.symlink_to(self.server.address)

    def _traffic(self, direction, content):
        if direction == "sent":
            self.sent.append(content)

    def ready(self):
        self.driver.connect()
        if self.case.role == "electrometer":
            self.driver.zero()
        self.show(1)
        assert self.reads(1)
        self.sent.clear()
        return self

    def show(self, level):
        with self.world.lock:
            self.world.advance()
            self.case.show(self, level)

    def read(self):
        return self.case.read(self.driver)

    def reads(self, level):
        return self.read() == pytest.approx(level, abs=0.02)

    def spoil(self, trouble):
        """Spoil the next reply, and do not wait long for that one."""
        self.emulator.next_reply, self.short_waits = trouble, len(self.sent) + 1

    def fall_silent(self):
        self.emulator.silent, self.short_waits = True, float("inf")

    def replug(self):
        """Break a real connection, and offer a new one at the same address."""
        if self.link == "socket":
            self.server.hang_up.set()
            wait_until(lambda: not self.server.hang_up.is_set())
        else:
            self.server.close()
            self._plug_in_pty()

    def count(self, part):
        return sum(part in content for content in self.sent)

    def answer_with(self, change):
        """Pass all that the emulator sends through `change`."""
        exchange = self.emulator.exchange
        self.emulator.exchange = lambda content=b"": change(content, exchange(content))


@pytest.fixture
def build(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(links, "_POLL", 0.002)
    with contextlib.ExitStack() as stack:
        yield lambda name, link="process", **options: Rig(
            name, link, tmp_path_factory, stack, **options
        )


@pytest.fixture(params=CASES)
def name(request):
    return request.param


@pytest.fixture(params=["process", "socket", "pty"])
def link(request):
    return request.param


@pytest.fixture
def rig(build, name, link):
    """Every driver on every link, connected and reading 1."""
    return build(name, link).ready()
