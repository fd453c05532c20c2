"""Where the command starts, and the one place where errors become messages and exit codes."""

import atexit
import gc
import io
import json
import os
import sys

from dustbench.cli.find_runner import stop_at_once, warn_of_unknown_voltage
from dustbench.data.errors import ERROR_PREFIX, DustbenchError

_BRIEF = {"import", "show", "list", "compare", "report", "export", "--help"}
_WINDOWS = {"gui", "replay"}
"""These collect garbage by a timer of their own."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    usual = gc.get_threshold()
    if set(sys.argv[1:2]) & (_BRIEF | _WINDOWS):
        # They spend most of their time loading libraries, in which the collector finds no garbage.
        gc.set_threshold(1_000_000)
        atexit.register(gc.freeze)
    try:
        told = stop_at_once(sys.argv[1:])
        warn_of_unknown_voltage(sys.argv[1:])
        from dustbench.cli.app import build

        build()(prog_name="dustbench", obj=told)
    except DustbenchError as error:
        _fail(str(error), error.exit_code)
    except KeyboardInterrupt:
        _fail("Interrupted.", 130)
    except BrokenPipeError:
        os._exit(1)
    except OSError as error:
        _fail(f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}.", 1)
    finally:
        gc.set_threshold(*usual)


def _fail(message: str, code: int) -> None:
    from dustbench.cli.output import printable

    print(f"{ERROR_PREFIX}{printable(message)}", file=sys.stderr)
    if "--json" in sys.argv:
        print(json.dumps({"error": message}))
    sys.exit(code)
