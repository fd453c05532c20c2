"""Runs under MicroPython: the clock and timers of a pretend RP2040, and its link to the test.

Time passes only while the firmware waits, and then follows the wall clock. Timers fire in order at
their exact due times, so a busy computer delays the Pico but does not distort it. Files in the
working folder carry the test's inputs; events.log carries what happened.
"""

import os
import select as real_select
import time as real_time

import micropython

TICKS_PERIOD = 1 << 30
LONGEST_LAG_US = 100_000

now_us = 0
timers = []
watchdog_due_us = None
inputs = []
_log = open("events.log", "a")
_real_us = real_time.ticks_us()
_in_interrupt = False


class _Hardware:
    """Lets the pretend hardware allocate inside an interrupt, where the firmware may not."""

    def __enter__(self):
        if _in_interrupt:
            micropython.heap_unlock()

    def __exit__(self, kind, error, traceback):
        if _in_interrupt:
            micropython.heap_lock()


hardware = _Hardware()


def record(what, value):
    _log.write(f"{now_us} {what} {value}\n")


def _interrupt(timer):
    global _in_interrupt
    _in_interrupt = True
    micropython.heap_lock()
    try:
        timer.callback(timer)
    finally:
        micropython.heap_unlock()
        _in_interrupt = False


def _catch_up(at_least_us):
    global now_us, inputs, _real_us
    before, _real_us = _real_us, real_time.ticks_us()
    target = now_us + max(at_least_us, min(real_time.ticks_diff(_real_us, before), LONGEST_LAG_US))
    inputs = os.listdir("inputs")
    while timers:
        timer = min(timers, key=lambda timer: timer.due_us)
        if timer.due_us > target:
            break
        now_us = timer.due_us
        timer.due_us += timer.period_us
        _interrupt(timer)
    now_us = target
    if watchdog_due_us is not None and now_us > watchdog_due_us:
        record("watchdog", 1)
        raise SystemExit


class Time:
    """The time module. Both counters wrap a second after boot."""

    def ticks_ms(self):
        return (now_us // 1000 - 1000) % TICKS_PERIOD

    def ticks_us(self):
        return (now_us - 1_000_000) % TICKS_PERIOD

    def ticks_diff(self, later, earlier):
        return (later - earlier + TICKS_PERIOD // 2) % TICKS_PERIOD - TICKS_PERIOD // 2

    def sleep_ms(self, duration):
        real_time.sleep_ms(duration)
        _catch_up(1000 * duration)


class _Poll:
    def __init__(self):
        self._poll = real_select.poll()
        self.register = self._poll.register

    def poll(self, timeout):
        ready = self._poll.poll(timeout)
        if ready and ready[0][1] & real_select.POLLHUP:
            raise SystemExit
        _catch_up(0)
        return ready


class Select:
    """The select module."""

    POLLIN = real_select.POLLIN
    poll = _Poll
