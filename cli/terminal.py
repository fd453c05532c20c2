"""The runner's own terminal: a progress bar, prompts, and what is typed."""

import contextlib
import locale
import os
import queue
import sys
import threading
import time
from collections.abc import Callable
from typing import Self, TextIO, cast

from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from dustbench.cli.output import console, printable
from dustbench.cli.printer import Printer, QueuedStream
from dustbench.data.events import Step
from dustbench.data.model import Event, EventKind, Header
from dustbench.data.progress import Progress, duration_text
from dustbench.instruments.operator import Prompt
from dustbench.runtime.channel.windows import console_encoding
from dustbench.runtime.runner.listeners import Console

_SHOWN: dict[str, str] = {
    EventKind.WARNING: "yellow",
    EventKind.OVERRIDE: "yellow",
    EventKind.GAP: "yellow",
    EventKind.PAUSE: "yellow",
    EventKind.RESUME: "",
    EventKind.CONTINUED: "yellow",
    EventKind.ABANDONED: "yellow",
    EventKind.NOTICE: "yellow",
    EventKind.ASSUMPTION: "bold",
}


class Terminal(Console):
    """Everything goes to stderr, which leaves stdout to the results. A lost terminal is no error.

    Within `with`, nothing that is printed waits for it. With `keep_stdout_clear`, a
    procedure's own output goes to stderr too.
    """

    def __init__(self, *, keep_stdout_clear: bool) -> None:
        self._console = console(errors=True)
        self._console.file = sys.stderr
        self._stdout = sys.stderr if keep_stdout_clear else sys.stdout
        self._printer = Printer()
        self._stack = contextlib.ExitStack()
        self._progress = Progress()
        self._elapsed: Callable[[], float] = lambda: 0.0
        self._live: Live | None = None
        self._running = False
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._reader: threading.Thread | None = None

    def __enter__(self) -> Self:
        out, errors = (QueuedStream(each, self._printer) for each in (self._stdout, sys.stderr))
        self._stack.enter_context(contextlib.redirect_stdout(cast(TextIO, out)))
        self._stack.enter_context(contextlib.redirect_stderr(cast(TextIO, errors)))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()
        self._printer.close()
        if self._printer.dropped:
            self._print(f"{self._printer.dropped} lines were lost while the terminal was frozen.")

    def say(self, text: str, style: str = "") -> None:
        self._printer.later(lambda: self._print(text, style))

    def _print(self, text: str, style: str = "") -> None:
        self._console.print(printable(text), style=style, soft_wrap=True)

    def begin(self, header: Header, elapsed: Callable[[], float]) -> None:
        self._progress, self._elapsed, self._running = Progress(), elapsed, True
        mark = " (SIMULATED)" if header.origin == "simulated" else ""
        expected = header.expected_duration
        length = f", about {duration_text(expected)}" if expected else ""
        self.say(f"Running {header.procedure}{mark}{length}. Ctrl+C stops it safely.", "bold")
        self._printer.later(self._show_bar)

    def _show_bar(self) -> None:
        if self._running and self._live is None and self._console.is_terminal:
            self._live = Live(
                console=self._console,
                get_renderable=self._bar,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._live.start()

    def _hide_bar(self) -> None:
        live, self._live = self._live, None
        if live is not None:
            live.stop()

    def _bar(self) -> Table:
        progress, now = self._progress, self._elapsed()
        left = progress.time_left(now)
        line = Table.grid(padding=(0, 1))
        line.add_row(
            ProgressBar(None if left is None else now + left or 1, now, width=20),
            "" if left is None else f"{duration_text(left)} left",
            Text(" HV ON ", "bold white on red") if progress.energized else "",
            Text(printable(progress.text), no_wrap=True, overflow="ellipsis"),
        )
        return line

    def event(self, event: Event) -> None:
        before = self._progress.cycle
        self._progress.update(event)
        if event.kind in _SHOWN:
            self.say(event.text, _SHOWN[event.kind])
        elif event.kind is EventKind.ANSWER:
            self._printer.later(self._show_bar)
        elif event.kind is EventKind.STEP and not self._console.is_terminal:
            # A log file gets about twenty lines of progress, however long the run.
            place = Step.of(event)
            cycle, every = place.cycle, max(place.cycles // 20, 1)
            if self._progress.cycle != before and cycle and cycle % every == 0:
                left = self._progress.time_left(event.time)
                self.say(self._progress.cycle + (f", {duration_text(left)} left" if left else ""))

    def end(self) -> None:
        self._running = False
        self._printer.later(self._hide_bar)

    @property
    def interactive(self) -> bool:
        return os.isatty(0)

    def ask(self, prompt: Prompt, refusal: str) -> None:
        self._printer.later(self._hide_bar)
        while os.isatty(0) and not self._lines.empty() and self._reader and self._reader.is_alive():
            self._lines.get()  # a stray Enter must not answer a question that nobody has read
        if refusal:
            self.say(refusal, "yellow")
        hint = "" if prompt.needs_answer else " Press Enter when it is done."
        hint = " Type yes to go on." if prompt.action == "consent" else hint
        self.say(f"> {prompt.text}{hint}", "bold cyan")
        if self._reader is None:
            self._reader = threading.Thread(target=self._read, name="stdin", daemon=True)
            self._reader.start()

    def _read(self) -> None:
        """Below Python's buffering, whose lock a blocked thread would hold at exit."""
        held, encoding = b"", console_encoding() or locale.getencoding()
        with contextlib.suppress(OSError):
            while (content := os.read(0, 4096)) or console_encoding():
                if not content:  # on a Windows console, Ctrl+C ends the read but not the input
                    time.sleep(0.05)
                *lines, held = (held + content).split(b"\n")
                for line in lines:
                    self._lines.put(line.decode(encoding, "replace"))
        if held:
            self._lines.put(held.decode(encoding, "replace"))
        self._lines.put(None)

    def typed(self) -> str | None:
        if self._lines.empty():
            return None
        if (line := self._lines.get()) is None:
            self._lines.put(None)
            raise EOFError
        return line
