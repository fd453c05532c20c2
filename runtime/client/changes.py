"""What has changed for a viewer since it last looked, so that no widget has to work that out."""

import enum

from dustbench.runtime.client.viewer import Viewer


class Change(enum.Enum):
    """`_facts` says what each covers."""

    ACTIVITY = enum.auto()
    VOLTAGE = enum.auto()
    QUESTION = enum.auto()
    NEWS = enum.auto()
    INSTRUMENTS = enum.auto()
    READINGS = enum.auto()
    QUEUE = enum.auto()


def _facts(viewer: Viewer) -> dict[Change, tuple[object, ...]]:
    status, queue = viewer.status, viewer.queue
    return {
        Change.ACTIVITY: (
            viewer.bench,
            viewer.remote is None,
            viewer.idle,
            viewer.stopping,
            viewer.orders,  # one may be over before the next poll, after a widget has seen it begin
            status.pid,
            status.state,
            status.paused,
            status.procedure,
            status.plan,
            status.plan_step,
            status.takes_requests,
            status.served,
            status.simulated,
        ),
        Change.VOLTAGE: (
            status.hv,
            status.armed,
            status.alarm,
            status.doubts,
            status.trip,
            status.unmonitored,
        ),
        Change.QUESTION: (status.question,),
        Change.NEWS: (
            status.message,
            status.succeeded,
            status.answer,
            status.last,
            viewer.trouble,
            viewer.elsewhere,
        ),
        Change.INSTRUMENTS: (status.instruments, status.fresh, status.homed),
        # A reading changes by growing old too, above all when its runner has fallen silent.
        Change.READINGS: (
            status.readouts,
            status.elapsed,
            status.viewfinder,
            status.updated,
            round(status.age, 1),
        ),
        Change.QUEUE: (tuple(queue.runs), queue.held),
    }


class ChangeFinder:
    """At its first call, everything has changed."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._seen: dict[Change, tuple[object, ...]] = {}

    def changes(self) -> list[Change]:
        before, self._seen = self._seen, _facts(self._viewer)
        return [change for change, facts in self._seen.items() if facts != before.get(change)]
