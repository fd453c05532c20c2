"""Going on with an interrupted run in its own file: whether it can, and what has changed since."""

from dataclasses import dataclass

from pydantic import JsonValue

from dustbench.data.events import Abandoned, Checkpoint, Continued, Step
from dustbench.data.model import EventKind, Header
from dustbench.data.run import Run
from dustbench.data.storage.recorder import Recorder


@dataclass(frozen=True)
class Continuation:
    """`earlier` is the run so far. `in_place` means that its own runner goes on after an outage."""

    earlier: Run
    in_place: bool = False

    @property
    def _before(self) -> Header:
        return self.earlier.stretches()[-1].header

    def obstacle(self, now: Header, calibrates: str) -> str:
        """Why what `now` would record cannot be analysed with the rest; empty if it can."""
        before = self._before
        if before.origin != now.origin:
            return f"it was {before.origin}, and would now be {now.origin}"
        for role in before.instruments.keys() & now.instruments.keys():
            was, is_now, label = before.instruments[role], now.instruments[role], _label(role)
            if was.settings.get("unit") != is_now.settings.get("unit"):
                return f"the {label} reads in another unit now"
            if (role in before.calibrations) != (role in now.calibrations):
                return f"the {label} was calibrated for only a part of it"
            if role == "camera" and _id(before, role) != _id(now, role):
                return "the camera was calibrated again, so its tiles would not match"
            if role == calibrates and (
                was.identity != is_now.identity or _differences(was.settings, is_now.settings)
            ):
                return f"the {label} that it calibrates was changed"
        return ""

    def record(self, recorder: Recorder, now: Header) -> None:
        """Set aside what came after the last finished step, and mark the gap and what changed."""
        self._abandon(recorder)
        before, earlier = self._before, self.earlier
        instruments = {
            role: each
            for role, each in now.instruments.items()
            if each != before.instruments.get(role)
        }
        calibrations = {
            role: record
            for role, record in now.calibrations.items()
            if _id(now, role) != _id(before, role)
        }
        text = f"The run goes on, after a gap of {recorder.elapsed() - earlier.duration:.0f} s."
        if earlier.outcome is not None and earlier.outcome.reason:
            text += f" It had ended so: {earlier.outcome.reason}"
        gap = Continued(
            since=earlier.duration,
            in_place=self.in_place,
            instruments=instruments,
            calibrations=calibrations,
            software=dict(now.software),
        )
        recorder.event(EventKind.CONTINUED, text, **gap.model_dump())
        for change in filter(None, (self._change(now, role) for role in now.instruments)):
            recorder.event(EventKind.WARNING, change)

    def _abandon(self, recorder: Recorder) -> None:
        earlier = self.earlier
        marks = earlier.events_of(EventKind.CHECKPOINT, EventKind.ABANDONED)
        reached, since = Checkpoint(cycle=0, cycles=1), -1.0
        if marks:
            reached, since = Checkpoint.of(marks[-1]), marks[-1].time
        if reached.cycle >= reached.cycles or earlier.duration <= since:
            return
        part = "The opening"
        if marks:
            steps = earlier.events_of(EventKind.STEP)
            last_step = Step.of(steps[-1]) if steps else Step()
            part = f"{last_step.word} {reached.cycle + 1}"
        text = (
            f"{part} was cut short. Its rows are kept, but left out of the results. What it did "
            "to the sample is not undone."
        )
        span = Abandoned(
            since=since, until=earlier.duration, cycle=reached.cycle, cycles=reached.cycles
        )
        recorder.event(EventKind.ABANDONED, text, **span.stored())

    def _change(self, now: Header, role: str) -> str:
        before, changes = self._before, []
        if (was := before.instruments.get(role)) is None:
            return ""
        is_now = now.instruments[role]
        if was.identity != is_now.identity:
            changes.append(f"it was {was.identity} and is {is_now.identity}")
        changes += _differences(was.settings, is_now.settings)
        if _id(before, role) != _id(now, role):
            changes.append(f"its calibration was {_id(before, role)} and is {_id(now, role)}")
        elif changes and role in now.calibrations:
            changes.append("it was not calibrated again, so later readings may be wrong")
        if not changes:
            return ""
        return (
            f"The {_label(role)} changed while the run was interrupted: {'; '.join(changes)}. "
            "Each part of the run is analysed with its own values."
        )


def _label(role: str) -> str:
    return role.replace("_", " ")


def _id(header: Header, role: str) -> JsonValue:
    return header.calibrations.get(role, {}).get("id")


def _differences(was: dict[str, JsonValue], now: dict[str, JsonValue]) -> list[str]:
    """A setting that only one has came with an upgrade, and is no change."""
    names = [name for name in was if name in now and was[name] != now[name]]
    return [f"{name} was {was[name]} and is {now[name]}" for name in names]
