"""The commands that carry several facts. Each makes its `Message`, and is read back from it."""

from dataclasses import dataclass, field
from typing import Self

from dustbench.runtime.channel.messages import Command, Message


@dataclass(frozen=True)
class Pace:
    """How the virtual bench is run.

    Attributes:
        speed: How many times as fast as real time; 0 for no waiting at all.
        scripted: Whether a script answers the prompts.
    """

    speed: float = 0.0
    scripted: bool = False

    @classmethod
    def of(cls, message: Message) -> Self:
        return cls(float(message.options.get("speed", 0)), "scripted" in message.options)

    def options(self) -> dict[str, str]:
        return {"speed": f"{self.speed:g}"} | _flag("scripted", self.scripted)


@dataclass(frozen=True)
class RunRequest:
    """One run, with its parameters as they were typed. `summary` is what the queue shows of them."""

    procedure: str
    parameters: dict[str, str] = field(default_factory=dict)
    pace: Pace = Pace()
    summary: str = ""

    @classmethod
    def of(cls, message: Message) -> Self:
        return cls(message.text, message.values, Pace.of(message))

    def message(self) -> Message:
        options = self.pace.options()
        return Message(Command.RUN, self.procedure, values=self.parameters, options=options)


@dataclass(frozen=True)
class PlanRequest:
    """The plan in `file`, from its start or from where it stopped."""

    file: str
    resume: bool = False
    pace: Pace = Pace()

    @classmethod
    def of(cls, message: Message) -> Self:
        return cls(message.text, "resume" in message.options, Pace.of(message))

    def message(self) -> Message:
        options = self.pace.options() | _flag("resume", self.resume)
        return Message(Command.PLAN, self.file, options=options)


@dataclass(frozen=True)
class EnergizeRequest:
    """Manual high voltage. The voltage and the frequency are as they were typed."""

    supply: str
    voltage: str
    frequency: str

    @classmethod
    def of(cls, message: Message) -> Self:
        typed = message.values
        return cls(message.text, typed.get("voltage", ""), typed.get("frequency", "0"))

    def message(self) -> Message:
        typed = {"voltage": self.voltage, "frequency": self.frequency}
        return Message(Command.ENERGIZE, self.supply, values=typed)


@dataclass(frozen=True)
class JogRequest:
    """A move of the stage by `x` and `y`: each a length, in mm unless it says otherwise."""

    x: str
    y: str

    @classmethod
    def of(cls, message: Message) -> Self:
        return cls(message.values["x"], message.values["y"])

    def message(self) -> Message:
        return Message(Command.JOG, values={"x": self.x, "y": self.y})


@dataclass(frozen=True)
class AmendRequest:
    """A new `value` for one cell of the run whose file is named `run`. `text` is the event's."""

    run: str
    stream: str
    column: str
    row: int
    value: float
    text: str

    @classmethod
    def of(cls, message: Message) -> Self:
        """Raises KeyError or ValueError if it names no cell."""
        cell = message.values
        return cls(
            run=cell["run"],
            stream=cell["stream"],
            column=cell["column"],
            row=int(cell["row"]),
            value=message.number,
            text=message.text,
        )

    def message(self) -> Message:
        cell = {"run": self.run, "stream": self.stream, "column": self.column, "row": str(self.row)}
        return Message(Command.AMEND, self.text, self.value, cell)


def _flag(name: str, is_set: bool) -> dict[str, str]:
    """A flag travels as an option that is there or not."""
    if is_set:
        return {name: "yes"}
    return {}
