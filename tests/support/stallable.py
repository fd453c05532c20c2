"""The command, in which any one thread can be stopped for good, wherever it happens to be.

It watches for a file `freeze` that holds a number from 0 to 1, which picks the thread. It answers
with the thread's name in `frozen`.
"""

import random
import sys
import threading
import time
from pathlib import Path

victim, calls_left = None, 0


def hook(frame, event, argument):
    global calls_left
    if threading.current_thread() is victim and event == "call":
        calls_left -= 1
        if calls_left <= 0:
            Path("frozen").write_text(victim.name)
            time.sleep(600)


def choose():
    global victim, calls_left
    while not (Path("freeze").exists() and (text := Path("freeze").read_text())):
        time.sleep(0.01)
    threads = [each for each in threading.enumerate() if each is not threading.current_thread()]
    threads.sort(key=lambda each: each.name)
    calls_left = random.Random(text).randint(1, 40)
    victim = threads[int(float(text) * len(threads))]


if __name__ == "__main__":
    from dustbench.cli import main
    from dustbench.runtime.runner import opening  # noqa: F401 - loaded before the hook slows it

    threading.Thread(target=choose, daemon=True).start()
    threading.setprofile(hook)
    sys.setprofile(hook)
    main()
