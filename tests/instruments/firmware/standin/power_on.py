"""Runs under MicroPython, in a folder laid out like the Pico's flash: start its main.py."""

import sys

import rp2040

sys.path.append("lib")
sys.modules["time"] = rp2040.Time()
sys.modules["select"] = rp2040.Select()

try:
    with open("main.py") as script:
        code = compile(script.read(), "main.py", "exec")
    exec(code, {"__name__": "__main__"})
finally:
    rp2040.record("timers", len(rp2040.timers))
