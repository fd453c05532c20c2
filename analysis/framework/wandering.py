"""Which of an analysis's results rest on readings that wander."""

import math
from dataclasses import dataclass, field

from dustbench.calibration.uncertainty import WANDER, Source

FALSE_WARNINGS = 0.025
"""The chance that an analysis of independent readings is warned of wander, however many series."""
_NOTABLE = 0.3  # of a result's variance; that widens its interval by a fifth


@dataclass
class Wandering:
    """What the errors of the results have told of wander.

    Attributes:
        chances: For the scatter of each series, that independent noise would wander as much.
        widened: For each result that wander has widened notably, the least such chance behind it.
    """

    chances: dict[Source, float] = field(default_factory=dict)
    widened: dict[str, float] = field(default_factory=dict)

    def note(self, result: str, parts: dict[Source, float]) -> None:
        """Take in a result, with the standard uncertainty that each source brings to it."""
        chances, added = [], []
        for source, part in parts.items():
            scatter = source.part_of
            if scatter is None or scatter.wander_chance is None:
                continue
            self.chances[scatter] = scatter.wander_chance
            if source.name == WANDER:
                chances.append(scatter.wander_chance)
                added.append(part)
        if math.hypot(*added) > math.sqrt(_NOTABLE) * math.hypot(*parts.values()):
            self.widened[result] = min(chances)

    def extend(self, other: "Wandering") -> None:
        self.chances |= other.chances
        self.widened |= other.widened

    def offenders(self) -> list[str]:
        """The results whose readings wander beyond chance, by Bonferroni's rule."""
        limit = FALSE_WARNINGS / len(self.chances)
        return [result for result, chance in self.widened.items() if chance < limit]
