"""Asking the person at the bench."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

from dustbench.data.actions import Action, ActionKind
from dustbench.data.errors import DustbenchError, InputError
from dustbench.data.units import parse_quantity, with_unit

FAR = 2.0
"""A reading that is more than this factor from the last is queried."""


@dataclass(frozen=True)
class Prompt:
    """A request to do something, or with a `unit` to type a reading, or with `words` some text.

    `action` and `value` say the same as `text` for programs that stand in for a person.
    `touch` means that hands go near the apparatus, so the voltage must first be read back as off.
    An `urgent` prompt is put even after the run was told to stop. Once `withdrawn()`
    is true, no answer is wanted any more. `last` is the reading that was typed before this one.
    """

    text: str
    action: str = ""
    value: float = 0.0
    unit: str | None = None
    minimum: float = -math.inf
    maximum: float = math.inf
    words: bool = False
    touch: bool = True
    urgent: bool = False
    last: float | None = None
    withdrawn: Callable[[], bool] = field(default=lambda: False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "action", str(self.action))  # plain text, as a run file keeps it

    @property
    def kind(self) -> ActionKind | None:
        """The kind of its action, or None if it has none that we know."""
        return Action.parse(self.action).kind

    @property
    def needs_answer(self) -> bool:
        return self.unit is not None or self.words

    @property
    def at_supply(self) -> bool:
        """Whether it asks for a supply to be worked by hand."""
        return Action.parse(self.action).works_a_role(ActionKind.SUPPLY)

    def number(self, answer: str) -> float:
        unit = self.unit or ""
        value = parse_quantity(answer, unit)
        if not self.minimum <= value <= self.maximum:
            allowed = f"{self.minimum:g} to {with_unit(self.maximum, unit)}"
            raise InputError(f"{with_unit(value, unit)} is outside {allowed}")
        return value

    def doubt(self, answer: str) -> str:
        """Why a valid reading may be a slip of the fingers; empty if nothing suggests that."""
        if not self.last or 1 / FAR <= self.number(answer) / self.last <= FAR:
            return ""
        typed, last = (
            with_unit(each, self.unit or "") for each in (self.number(answer), self.last)
        )
        return f"{typed} is far from the last reading, {last}. Type it again if it is right."

    def check(self, answer: str) -> None:
        if self.unit is not None:
            self.number(answer)
        elif self.words and not answer.strip():
            raise InputError("an answer is needed")


class NobodyError(DustbenchError):
    """A prompt cannot be answered."""


class WithdrawnError(DustbenchError):
    """A prompt was withdrawn before it was answered."""


class Operator(ABC):
    @abstractmethod
    def answer(self, prompt: Prompt) -> str:
        """Wait until it is done, and return an answer that passes `prompt.check`.

        Raises WithdrawnError as soon as the prompt is withdrawn.
        """
