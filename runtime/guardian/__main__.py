"""Watch the runner. If it dies or lets its lease run out, end it and turn the bench off."""

import json
import os
import signal
import threading
from pathlib import Path

from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.bench.config import parse_config
from dustbench.runtime.channel.processes import ProcessId
from dustbench.runtime.channel.windows import hearing_windows
from dustbench.runtime.guardian.link import READY, GuardianLock
from dustbench.runtime.guardian.takeover import Takeover
from dustbench.runtime.guardian.watch import Pulse, watch


def main() -> None:
    with os.fdopen(0, "rb", buffering=0, closefd=False) as pipe:
        brief = json.loads(pipe.readline())
    bench = Bench(parse_config(brief["text"], Path(brief["bench"])))
    bench.include_actuators()
    lock = GuardianLock(brief["bench"])
    pulse, finished = Pulse(0), threading.Event()

    def on_ending(_source: str) -> None:
        pulse.tell_to_end()
        finished.wait(10)

    signal.signal(signal.SIGTERM, lambda *_: pulse.tell_to_end())
    with hearing_windows(lambda source: None, on_ending):
        os.write(1, READY)
        if how := watch(ProcessId(**brief["runner"]), pulse):
            takeover = Takeover(
                bench, brief["bench"], pulse.last.doubts, brief["notify"], brief["console"]
            )
            takeover.run(how, lambda: pulse.ending, lock)
        finished.set()


if __name__ == "__main__":
    main()
    os._exit(0)  # the listener may still be blocked on the pipe
