"""Draws docs/pictures/paths.svg: one reading and one HV-off, through the real classes.

Each box takes its name from the class itself, so this fails when one is renamed.
"""

import html
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from dustbench.analysis import analyze
from dustbench.data.storage.fold import JournalFolder
from dustbench.data.storage.journal import JournalWriter
from dustbench.data.storage.recorder import Recorder
from dustbench.instruments import Meter
from dustbench.instruments.drivers import HP34401A, Controller
from dustbench.instruments.drivers.core.link import Link
from dustbench.instruments.roles.meters import Door
from dustbench.instruments.safety.lease import Lease
from dustbench.instruments.safety.supervisor import Supervisor
from dustbench.instruments.safety.switchgear import Switchgear
from dustbench.procedures.soil_clean import SoilClean
from dustbench.runtime.channel.marker import Marker
from dustbench.runtime.guardian.takeover import Takeover
from dustbench.runtime.runner.guard import Guard

TARGET = Path(__file__).resolve().parent.parent / "pictures" / "paths.svg"
WIDTH, HEIGHT, PITCH, TOP = 290, 56, 76, 48
BLUE, RED, AMBER = ("#1f5f9e", "#eaf2fb"), ("#a8322a", "#fcecea"), ("#8a5a00", "#fff5e0")


@dataclass(frozen=True)
class Box:
    """`function` lets a test check that a real run calls it."""

    name: str
    does: str
    function: Callable[..., object]


def method(owner: type, name: str, does: str) -> Box:
    return Box(f"{owner.__name__}.{name}", does, getattr(owner, name))


READING = [
    method(SoilClean, "read", "The procedure asks for a reflectance."),
    method(Meter, "average", "The role takes 30 samples over 5 s."),
    method(HP34401A, "measure", "The driver asks READ? for each sample."),
    method(Link, "receive", "The port returns the voltmeter's reply."),
    method(Recorder, "row", "The mean, in volts, becomes a row."),
    method(JournalWriter, "append", "The row is now safe from a kill."),
    method(JournalFolder, "fold", "It is copied into the HDF5 file."),
    Box(analyze.__name__, "The calibration turns it into a result.", analyze),
]
DOOR_OPENS = [
    method(Lease, "watch", "A watcher checks the door every 0.25 s."),
    method(Door, "objection", "The role answers that the door is open."),
    method(Supervisor, "trip", "Nothing may be switched on any more."),
    method(Supervisor, "cut", "Every instrument is told at once."),
    method(Switchgear, "cut", "The supply's state becomes CUTTING."),
    method(Controller, "turn_off", "The driver sends EDS OFF."),
    method(Switchgear, "confirm_off", "The readback must fall to a safe voltage."),
    method(Marker, "write", "Only now is the marker removed."),
]
RUNNER_DIES = [
    Box(Guard.__name__, "Its heartbeat to the guardian stops.", Guard),
    method(Takeover, "run", "The guardian opens the instruments."),
    method(Supervisor, "make_safe", "It tries until off is confirmed."),
]


def arrow(path: str) -> str:
    return f'<path d="{path}" fill="none" stroke="#555" stroke-width="1.5" marker-end="url(#tip)"/>'


def column(left: int, title: str, boxes: list[Box], colours: tuple[str, str]) -> list[str]:
    (ink, fill), middle = colours, left + WIDTH // 2
    parts = [
        f'<text x="{middle}" y="30" font-size="17" font-weight="bold" fill="{ink}">{title}</text>'
    ]
    for index, box in enumerate(boxes):
        top = TOP + index * PITCH
        parts += [
            f'<rect x="{left}" y="{top}" width="{WIDTH}" height="{HEIGHT}" rx="6" '
            f'fill="{fill}" stroke="{ink}"/>',
            f'<text x="{middle}" y="{top + 23}" font-family="Consolas, DejaVu Sans Mono, monospace" '
            f'font-size="15" font-weight="bold" fill="{ink}">{box.name}</text>',
            f'<text x="{middle}" y="{top + 43}" font-size="13">{html.escape(box.does)}</text>',
        ]
        if index > 0:
            parts.append(arrow(f"M{middle} {top - PITCH + HEIGHT} V{top - 2}"))
    return parts


def diagram() -> str:
    first, second, third = 10, 340, 660
    height = TOP + len(READING) * PITCH
    guardian_end = TOP + (len(RUNNER_DIES) - 1) * PITCH + HEIGHT
    joins_at = TOP + 3 * PITCH + HEIGHT // 2
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 960 {height}" width="960" '
            f'height="{height}" font-family="Arial, Helvetica, sans-serif" text-anchor="middle">',
            '<defs><marker id="tip" markerWidth="6" markerHeight="6" refX="5" refY="3" '
            'orient="auto"><path d="M0 0 L6 3 L0 6 z" fill="#555"/></marker></defs>',
            f'<rect width="960" height="{height}" fill="white"/>',
            *column(first, "One reading", READING, BLUE),
            *column(second, "HV off: the door opens", DOOR_OPENS, RED),
            *column(third, "HV off: the runner dies", RUNNER_DIES, AMBER),
            arrow(f"M{third + WIDTH // 2} {guardian_end} V{joins_at} H{second + WIDTH + 2}"),
            "</svg>\n",
        ]
    )


if __name__ == "__main__":
    TARGET.write_text(diagram(), encoding="utf-8", newline="\n")
