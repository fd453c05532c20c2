"""The checks of a supply that is on. They assign nothing: they trip the bench, or cut again."""

import contextlib
from collections.abc import Callable
from typing import TYPE_CHECKING

from dustbench.data.errors import describe
from dustbench.instruments.devices import Output
from dustbench.instruments.safety import table
from dustbench.instruments.safety.dose import Energizing
from dustbench.instruments.safety.supply_role import SupplyRole
from dustbench.instruments.safety.table import Phase

if TYPE_CHECKING:
    from dustbench.instruments.safety.switchgear import Switchgear

WATCH_PERIOD = 0.5


class SupplyWatch:
    """Judges one supply while it is meant to be on, and then sees that it goes off.

    Args:
        gear: What switches and reads it.
        role: The supply.
        objection: Why a reading must trip the bench, given the volts that are expected.
    """

    def __init__(
        self, gear: "Switchgear", role: SupplyRole, objection: Callable[[Output, float | None], str]
    ) -> None:
        self._gear, self._role, self._objection = gear, role, objection
        self._safety, self._clock = role.context.safety, role.context.clock

    def check(self, energizing: Energizing) -> None:
        """What the watcher of that energizing does, every `WATCH_PERIOD`."""
        if self._gear.energizing is not energizing:
            return
        if self._safety.cause is None and self._gear.phase in table.WANTED_ON:
            self.judge(read=not self._reading_would_delay_the_end())
            return
        with contextlib.suppress(Exception):  # it is tried again at the next check
            self._see_off(energizing)

    def _reading_would_delay_the_end(self) -> bool:
        gear, dose = self._gear, self._gear.dose
        left = dose.left(self._clock.now()) if dose and gear.is_slow else None
        return left is not None and -WATCH_PERIOD < left < gear.reading_time

    def judge(self, *, read: bool) -> None:
        """Trip if it is overdue or, with `read`, if a fresh reading is not as it should be."""
        gear, energizing = self._gear, self._gear.energizing
        if energizing is None or gear.phase is not Phase.ON:
            return
        reason = gear.overdue()
        if read and not reason and self._can_be_asked():
            objection = self._read_and_object(energizing)
            reason = gear.overdue() or objection
        if reason and gear.energizing is energizing and gear.phase is Phase.ON:
            self._safety.trip(reason)

    def _can_be_asked(self) -> bool:
        role = self._role
        return self._gear.reads_back or (not role.by_hand and role.device.tells_state())

    def _read_and_object(self, energizing: Energizing) -> str:
        """What is wrong with a fresh reading. It does not count if the set point moved meanwhile."""
        drive, expected = energizing.drive, energizing.expected
        try:
            output = self._gear.read()  # with no readback, it is enough that it answers
            objection = self._objection(output, expected) if self._gear.reads_back else ""
        except Exception as error:  # if it was `read` that raised, the bench has tripped
            objection = f"the {self._role.title} cannot be checked. {describe(error)}"
        is_unchanged = energizing.drive is drive and energizing.expected == expected
        return objection if is_unchanged else ""

    def _see_off(self, energizing: Energizing) -> None:
        """Keep sending off, and confirm it, in case the procedure's thread cannot."""
        gear, since = self._gear, energizing.ending_since
        is_being_seen_to = since is not None and self._clock.now() - since < WATCH_PERIOD
        if self._role.by_hand or is_being_seen_to:
            return
        if gear.uncut:
            gear.cut(only=energizing)
        if gear.reads_back and gear.energizing is energizing and gear.read().on:
            gear.cut(only=energizing)
