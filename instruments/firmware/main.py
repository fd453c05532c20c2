"""What the Pico runs at boot: pins low first, then serve the host on USB."""

import gc
import sys
from select import POLLIN, poll  # type: ignore[attr-defined, unused-ignore]
from time import sleep_ms  # type: ignore[attr-defined]

import micropython
from machine import Pin

from dustbench.instruments.firmware import config

IDLE_MS = 5
PACKET = 64
COLLECT_EVERY_BYTES = 16_384


def drive_low() -> None:
    """A soft reset leaves outputs as they were, and a stopped PWM may leave its pin high."""
    for numbers in (config.OUTPUT_PINS.values(), config.PHASE_PINS, (config.AMPLITUDE_PIN,)):
        for number in numbers:
            Pin(number, Pin.OUT, value=0)


def maintenance_requested() -> bool:
    jumper = Pin(config.MAINTENANCE_PIN, Pin.IN, Pin.PULL_UP)
    sleep_ms(1)
    return not jumper.value()


def serve() -> None:
    # Collecting early packs what lasts at one end of the heap, and leaves room for a capture.
    gc.threshold(COLLECT_EVERY_BYTES)  # type: ignore[attr-defined]
    # Compiling these takes the Pico a while and may fail, so it waits until the pins are low.
    from dustbench.instruments.firmware.board import PicoBoard
    from dustbench.instruments.firmware.logic import Controller

    host = poll()
    host.register(sys.stdin, POLLIN)
    board = PicoBoard()
    try:
        controller = Controller(board)
        micropython.kbd_intr(-1)
        unsent = b""
        while True:
            controller.poll()
            board.feed_watchdog()
            if unsent:
                # A write waits on a host that is not reading, so each is kept short.
                sys.stdout.buffer.write(unsent[:PACKET])
                unsent = unsent[PACKET:]
            elif host.poll(IDLE_MS):
                unsent = controller.feed(sys.stdin.buffer.read(1))
    finally:
        board.close()
        micropython.kbd_intr(3)


if __name__ == "__main__":
    try:
        drive_low()
        if not maintenance_requested():
            serve()
    finally:
        drive_low()
