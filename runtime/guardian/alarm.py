"""Getting the guardian's word to a person.

On Windows the guardian has a console of its own, which nobody sees. Were it to join the runner's,
it would be ended with that. So there a further process does the telling: on the runner's console
if that is still open, and in a message box for as long as a supply is in doubt.
"""

import contextlib
import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Sequence

from dustbench.runtime.channel.marker import read_alarm
from dustbench.runtime.channel.processes import spawn_detached
from dustbench.runtime.channel.windows import show_box, write_to_console_of

TITLE = "dustbench: high voltage may be on"


def tell(text: str, bench: str, console: Sequence[int], *, in_doubt: bool) -> None:
    """This may wait for a frozen terminal.

    Args:
        text: What to say.
        bench: The bench file.
        console: On Windows, the processes that shared the runner's console.
        in_doubt: Whether a supply may still be on.
    """
    line = f"\n{text}\a\n" if in_doubt else f"\n{text}\n"
    if sys.platform == "win32" and (console or in_doubt):
        news = {"line": line, "console": list(console), "box": text * in_doubt, "bench": bench}
        null = subprocess.DEVNULL
        with contextlib.suppress(OSError):
            spawn_detached(__name__, json.dumps(news), stdin=null, stdout=null, stderr=null)
    with contextlib.suppress(OSError):
        if not console:
            os.write(2, line.encode(errors="replace"))
        # Whoever reads the runner's output must not wait for as long as the guardian keeps trying.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


def main() -> None:
    news = json.loads(sys.argv[1])
    box = threading.Thread(target=show_box, args=[TITLE, news["box"]], daemon=True)
    if news["box"]:
        box.start()
    write_to_console_of(news["console"], news["line"])
    while box.is_alive():
        time.sleep(1.0)
        if not read_alarm(news["bench"]):
            return


if __name__ == "__main__":
    main()
