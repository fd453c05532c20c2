"""Typed views of what a run stores as JSON: its events' details, and its header's context.

A view's fields are the stored keys, so this file is the one place that spells them. Write with
`recorder.event(kind, text, **View(...).stored())`, and read with `View.of(event)`.
"""

from typing import Self

from pydantic import (
    BaseModel,
    ConfigDict,
    JsonValue,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
)

from dustbench.data.actions import Action
from dustbench.data.model import Event, Header, InstrumentRecord


class View(BaseModel):
    """A key that is missing or of the wrong type reads as its default, so that any run opens."""

    model_config = ConfigDict(frozen=True)

    @field_validator("*", mode="wrap")
    @classmethod
    def _default_if_unfit(
        cls, value: object, validate: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> object:
        try:
            return validate(value)
        except ValidationError:
            return cls.model_fields[str(info.field_name)].get_default(call_default_factory=True)

    def stored(self) -> dict[str, JsonValue]:
        """The fields that were given, as they are stored."""
        return self.model_dump(exclude_unset=True)

    def updated(self, **fields: object) -> Self:
        """A copy in which these fields are given too."""
        return self.model_copy(update=fields)


class Details(View):
    """The details of one kind of event."""

    @classmethod
    def of(cls, event: Event) -> Self:
        return cls.model_validate(event.details)


class Step(Details):
    """Of a `step` event.

    Attributes:
        cycle: The number of the cycle that it is in, from 1; 0 outside any loop of steps.
        cycles: How many that loop has.
        word: What the loop calls a cycle.
        remaining: The seconds that the run should still take, if that is known.
        soaks: Whether the sample is left to soak in the chamber's air.
    """

    cycle: int = 0
    cycles: int = 0
    word: str = "Cycle"
    remaining: float | None = None
    soaks: bool = False

    @classmethod
    def of(cls, event: Event) -> Self:
        step = super().of(event)
        if event.text.startswith("Soaking at"):  # in older runs, only these words say so
            return step.updated(soaks=True)
        return step


class Checkpoint(Details):
    """Of a `checkpoint` event: the place from which an interrupted run goes on.

    Attributes:
        loop: Which loop of steps it is in, from 0.
        cycle: How many cycles of that loop are done.
        cycles: How many the loop has.
        opening: Whether it marks the loop's start, and so ends no cycle.
    """

    loop: int = 0
    cycle: int = 0
    cycles: int = 0
    opening: bool = False


class Abandoned(Checkpoint):
    """Of an `abandoned` event: rows after `since` and up to `until`, in s, count in no result."""

    since: float = 0.0
    until: float = 0.0


class Continued(BaseModel):
    """Of a `continued` event. Results depend on all of it, so a damaged one raises.

    Attributes:
        since: When the gap began, in s from the run's start.
        in_place: Whether the same runner went on, after an outage.
        instruments: Those that differ from before the gap, by role.
        calibrations: Those that differ from before the gap, by role.
        software: The versions that the run went on with.
    """

    model_config = View.model_config

    since: float | None = None
    in_place: bool = False
    instruments: dict[str, InstrumentRecord] = {}
    calibrations: dict[str, dict[str, JsonValue]] = {}
    software: dict[str, str] = {}

    @classmethod
    def of(cls, event: Event) -> Self:
        return cls.model_validate(event.details)

    def began(self, event: Event) -> float:
        """When the gap began, in s. An `event` that does not say is taken to have had none."""
        if self.since is None:
            return event.time
        return self.since


class Switched(Details):
    """Of an `hv` event: the supply's role, and whether it went on or off."""

    role: str = ""
    on: bool = False


class Dosed(Details):
    """Of a `dose` event: a supply's time at one voltage, and the time that was planned, in s."""

    role: str = ""
    volts: float = 0.0
    seconds: float = 0.0
    planned: float | None = None


class Paused(Details):
    """Of a `pause` event. It was `asked` for by the operator, or else the bench suspended itself."""

    asked: bool = False


class Prompted(Details):
    """Of a `prompt` event and of its `answer`. `action` is the stored text of an `Action`."""

    action: str = ""

    @property
    def asked_for(self) -> Action:
        return Action.parse(self.action)


class Gap(Details):
    """Of a `gap` event: for how long an instrument was out of reach, in s."""

    seconds: float = 0.0


class Amended(Details):
    """Of an `amendment` event: the cell, with rows from 0, and its new value in the column's unit."""

    stream: str = ""
    column: str = ""
    row: int = 0
    value: float = 0.0


class Exposed(Details):
    """Of an `exposure` event: the days for which the coupons have been outdoors."""

    day: float = 0.0


class Attempted(Details):
    """Of an `attempts` event: the cleanings in a row that have not helped."""

    count: int = 0


class Context(View):
    """A header's `context`: where a run came from, and its place among others.

    Attributes:
        seed: Which world of the virtual bench it was made in.
        faults: Those that the virtual bench was given.
        plan: The name of its plan.
        job: Its number among that plan's runs and waits, from 1.
        step: The number of the plan's step, from 1.
        swept: The parameters that its step sweeps.
        result: What its step compares settings by, if not the headline.
        block: Its block in a blocked study, from 1.
        plot: Its whole plot in a split-plot study, from 1.
        held: The swept parameters that stay the same within a whole plot.
        run_in: Whether it only runs a panel in, and is not counted.
        panel_wiped: When its panel was last wiped, as an ISO time.
        panel_runs: How many runs have dusted or cleaned the panel since then.
        panel_history: The latest of those.
        sources: The files that it was imported from.
        reanalysis_of: The file name of the run whose raw data it holds.
        reanalysed_with: The version of dustbench that reanalysed it.
    """

    seed: int | None = None
    faults: list[str] = []
    plan: str | None = None
    job: int | None = None
    step: int | None = None
    swept: list[str] = []
    result: str = ""
    block: int | None = None
    plot: int | None = None
    held: list[str] = []
    run_in: bool = False
    panel_wiped: str | None = None
    panel_runs: int = 0
    panel_history: list[JsonValue] = []
    sources: list[JsonValue] | None = None
    reanalysis_of: str | None = None
    reanalysed_with: str | None = None

    @classmethod
    def of(cls, header: Header) -> Self:
        return cls.model_validate(header.context)
