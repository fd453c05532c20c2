"""Runs under MicroPython: a `machine` with the RP2040's limits, on the documented wiring."""

import errno
import math
import time

import rp2040

PHASES = (10, 11, 12)
AMPLITUDE = 14
OUTPUTS = (16, 17, 18, 19, 20, 21)
GROUNDED_UNLESS = {15: "door-open"}
GROUNDED_IF = {22: "maintenance"}
RISE_US, FALL_US = 3000, 17_000

# The worst that a soft reset can leave behind.
levels = dict.fromkeys(PHASES + OUTPUTS, 1)
levels[AMPLITUDE] = 65535
for _number, _level in levels.items():
    rp2040.record(_number, _level)
_volts = [0.0, 0.0, 0.0]
_settled_us = 0


def _settle():
    global _settled_us
    elapsed, _settled_us = rp2040.now_us - _settled_us, rp2040.now_us
    if not elapsed:
        return
    for phase, number in enumerate(PHASES):
        target = 2000 * levels[number] * levels[AMPLITUDE] / 65535
        if phase == 1 and "dead-phase" in rp2040.inputs:
            target = 0
        edge = RISE_US if target > _volts[phase] else FALL_US
        _volts[phase] = target + (_volts[phase] - target) * math.exp(-elapsed * math.log(9) / edge)


def _drive(number, level):
    with rp2040.hardware:
        if levels[number] != level:
            _settle()
            levels[number] = level
            rp2040.record(number, level)


def unique_id():
    return b"\xe6\x60\x58\x38\x83\x00\x00\x01"


class Pin:
    IN, OUT, PULL_UP = 0, 1, 1

    def __init__(self, number, mode=None, pull=None, value=None):
        if not 0 <= number <= 29:
            raise ValueError("invalid pin")
        self.number, self._mode, self._pull = number, mode, pull
        if value is not None:
            self.value(value)

    def value(self, level=None):
        if level is None:
            if self.number in GROUNDED_IF:
                grounded = GROUNDED_IF[self.number] in rp2040.inputs
            else:
                grounded = GROUNDED_UNLESS[self.number] not in rp2040.inputs
            return int(self._pull == Pin.PULL_UP and not grounded)
        if self._mode == Pin.OUT:
            _drive(self.number, int(level))
        return None


class PWM:
    def __init__(self, pin, *, freq, duty_u16):
        if not isinstance(freq, int) or freq < 8:
            raise ValueError("freq too small")
        self._number = pin.number
        self.duty_u16(duty_u16)

    def duty_u16(self, duty):
        _drive(self._number, duty if duty <= 65535 else 0)


class ADC:
    def __init__(self, pin):
        self._phase = (26, 27, 28).index(pin.number)

    def read_u16(self):
        with rp2040.hardware:
            _settle()
            ratio = 100 if "divider-shorted" in rp2040.inputs else 1000
            code = min(4095, round(_volts[self._phase] / ratio / 3.3 * 4095))
        return code << 4 | code >> 8


class Timer:
    """Every callback is treated as hard: it may not allocate."""

    PERIODIC = 1

    def __init__(self, identifier):
        if identifier != -1:
            raise ValueError("Timer doesn't exist")

    def init(self, *, mode, freq, callback, hard):
        self.deinit()
        self.callback, self.period_us = callback, int(1e6 / freq)
        self.due_us = rp2040.now_us + self.period_us
        rp2040.timers.append(self)

    def deinit(self):
        if self in rp2040.timers:
            rp2040.timers.remove(self)


class WDT:
    def __init__(self, *, timeout):
        if not 1000 <= timeout <= 8388:
            raise ValueError("timeout out of range")
        self._timeout_us = 1000 * timeout
        self.feed()

    def feed(self):
        rp2040.watchdog_due_us = rp2040.now_us + self._timeout_us


class I2C:
    """An SHT4x, a BH1750, an ADS1115 and one INA226, each with a fixed reading."""

    def __init__(self, bus, *, sda, scl, freq, timeout):
        if (sda.number % 4, scl.number % 4) != (2 * bus, 2 * bus + 1):
            raise ValueError("bad SDA or SCL pin")
        self._pointers = {}
        self._replies = {
            0x44: {0xFD: b"\x66\x66\x93\x80\x00\xa2"},
            0x23: {0x20: b"\x01\x2c"},
            0x48: {0: b"\x1f\x40", 1: b"\xc3\x83"},
            0x40: {1: b"\x0f\xa0", 2: b"\x25\x80", 0xFE: b"\x54\x49"},
        }

    def writeto(self, address, data):
        if "i2c-bug" in rp2040.inputs:
            raise RuntimeError("injected bug")
        while "i2c-hang" in rp2040.inputs:
            time.sleep_ms(5)
        if address not in self._replies or "i2c-unplugged" in rp2040.inputs:
            raise OSError(errno.EIO)
        self._pointers[address] = data[0]

    def readfrom(self, address, count):
        return self._replies[address][self._pointers[address]][:count]
