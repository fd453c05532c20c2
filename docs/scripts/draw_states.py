"""Writes the table of a supply's states into docs/safety.md, from the table in the code."""

import re
from pathlib import Path

from dustbench.instruments.safety.table import NEXT, Phase, voltage_of

TARGET = Path(__file__).resolve().parent.parent / "safety.md"
START, END = "<!-- written by draw_states.py -->", "<!-- end of what it writes -->"


def moves_from(phase: Phase) -> str:
    causes: dict[Phase, list[str]] = {}
    for (start, what), then in NEXT.items():
        if start is phase:
            causes.setdefault(then, []).append(what.value)
    return "<br>".join(f"{then.name}, when {'; or '.join(why)}" for then, why in causes.items())


def page() -> str:
    rows = [
        f"| {phase.name} | {phase.value} | {voltage_of([phase])} | {moves_from(phase)} |"
        for phase in Phase
    ]
    table = "\n".join(["| Phase | Meaning | `hv` | It goes to |", "|---|---|---|---|", *rows])
    text = TARGET.read_text(encoding="utf-8")
    return re.sub(f"{START}.*{END}", f"{START}\n\n{table}\n\n{END}", text, flags=re.DOTALL)


if __name__ == "__main__":
    TARGET.write_text(page(), encoding="utf-8")
