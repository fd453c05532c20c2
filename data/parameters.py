"""Parameters of procedures, importers and models: PyMeasure's, made strict and typed.

As class attributes they read as plain values, and refuse a bad one the moment it is assigned.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Generic, Literal, Self, TypeVar, overload

from pymeasure.experiment import parameters as stock

from dustbench.data.errors import InputError, ParameterError, unknown
from dustbench.data.escaping import storable
from dustbench.data.lookalikes import as_it_looks
from dustbench.data.model import Setting, Value
from dustbench.data.units import parse_quantity, with_unit

T = TypeVar("T")
MAX_TEXT = 10_000
MAX_LIST = 10_000


class Strict(stock.Parameter, Generic[T]):
    """`description` is the help that users see. A `default` of None makes it required."""

    units = ""
    optional = False

    def __init__(self, description: str, default: T | None) -> None:
        stock.Parameter.__init__(self, "parameter", default=default, description=description)

    def __set_name__(self, owner: type, name: str) -> None:
        self.key = name
        self.name = name.replace("_", " ").capitalize()

    @overload
    def __get__(self, instance: None, owner: type) -> Self: ...
    @overload
    def __get__(self, instance: object, owner: type) -> T: ...
    def __get__(self, instance: object, owner: type) -> Self | T:
        if instance is None:
            return self
        value: T = vars(instance)[self.key]
        return value

    def __set__(self, instance: object, value: object) -> None:
        vars(instance)[self.key] = None if value is None else parse(self.key, self, value)

    def convert(self, value: object) -> T:
        """Check a value, and give it the form in which the procedure gets it.

        Args:
            value: As it was typed or passed. A bare number is in the parameter's unit.

        Returns:
            The value. Any number is in the parameter's unit.

        Raises:
            InputError: If it is not allowed.
        """
        raise NotImplementedError

    @property
    def allowed(self) -> str:
        """What may be given, for help and errors."""
        return ""


def _within(number: float, minimum: float, maximum: float, unit: str) -> float:
    if not minimum <= number <= maximum:
        raise InputError(
            f"{with_unit(number, unit)} is out of range; give {_range(minimum, maximum, unit)}"
        )
    return number


def _range(minimum: float, maximum: float, unit: str) -> str:
    if math.isinf(maximum):
        return "a number" if math.isinf(minimum) else f"{with_unit(minimum, unit)} or more"
    return f"{minimum:g} to {with_unit(maximum, unit)}"


def _whole(value: object, unit: str = "") -> int:
    number = parse_quantity(value, unit)
    if not number.is_integer():
        raise InputError(f"{value!r} is not a whole number")
    return int(number)


def _is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and value.strip().lower() in ("", "none"))


class Numeric(Strict[T]):
    def __init__(
        self,
        description: str,
        unit: str = "",
        default: T | None = None,
        minimum: float = -math.inf,
        maximum: float = math.inf,
    ) -> None:
        self.units, self.minimum, self.maximum = unit, minimum, maximum
        super().__init__(description, default)

    def _number(self, value: object) -> float:
        return _within(parse_quantity(value, self.units), self.minimum, self.maximum, self.units)

    @property
    def allowed(self) -> str:
        return _range(self.minimum, self.maximum, self.units)


class Quantity(Numeric[float]):
    """A parameter that is a number. Users may give it in any unit of the same kind.

    Declare it as an attribute of a procedure's class. The procedure reads it as a float. A value
    that is out of range is refused with an `InputError`.

    Args:
        description: The help that users see.
        unit: The unit in which the procedure gets it, such as "V". A bare number is taken to be
            in this unit. Leave it empty for a plain number.
        default: Its value if none is given, in `unit`. With None, users must give one.
        minimum: The least that is allowed, in `unit`.
        maximum: The most that is allowed, in `unit`.

    Example:
        >>> voltage = Quantity("The voltage to apply.", "V", default=1000, minimum=0, maximum=3000)
        >>> voltage.convert("1.2 kV")
        1200.0
    """

    def convert(self, value: object) -> float:
        return self._number(value)


class OptionalQuantity(Numeric[float | None]):
    """A number that may be left out."""

    optional = True

    def convert(self, value: object) -> float | None:
        return None if _is_blank(value) else self._number(value)


class Quantities(Numeric[list[float]]):
    """A parameter that is a list of 1 to 10,000 numbers, typed with commas between them.

    Each number may have its own unit. If only the last has one, it applies to all.

    Args:
        description: The help that users see.
        unit: The unit in which the procedure gets the numbers, such as "V".
        default: The list if none is given, in `unit`. With None, users must give one.
        minimum: The least that each number may be, in `unit`.
        maximum: The most that each number may be, in `unit`.

    Example:
        >>> voltages = Quantities("The voltages to try.", "V", default=[500, 1000], minimum=0)
        >>> voltages.convert("0.6, 0.9, 1.2 kV")
        [600.0, 900.0, 1200.0]
    """

    def convert(self, value: object) -> list[float]:
        if isinstance(value, str):
            value = as_it_looks(value)
        items = _items(value)
        if isinstance(value, str) and re.fullmatch(r"\s*\d+,\d+\s*[^\d\s,.eE][^,]*", value):
            raise InputError(f"{value!r} may be one value or two; write a point, or a unit on each")
        if isinstance(value, str) and all(_is_bare(item) for item in items[:-1]):
            unit = str(items[-1]).strip().lstrip("+-.0123456789")
            if not _is_bare(items[-1]):
                items[:-1] = [f"{item} {unit}" for item in items[:-1]]
        return [self._number(item) for item in items]


def _is_bare(item: object) -> bool:
    try:
        float(str(item))
    except ValueError:
        return False
    return True


def _items(value: object) -> list[object]:
    if isinstance(value, str):
        value = [item.strip() for item in value.strip().strip("[]").split(",")]
    items = list(value) if isinstance(value, Sequence) else [value]
    if not 0 < len(items) <= MAX_LIST:
        raise InputError(f"give 1 to {MAX_LIST:,} values")
    return items


class Count(Numeric[int]):
    """A parameter that is a whole number. A value such as 2.9 is refused, not rounded.

    Args:
        description: The help that users see.
        default: Its value if none is given.
        minimum: The least that is allowed.
        maximum: The most that is allowed.

    Example:
        >>> cycles = Count("How many cycles to run.", default=10, minimum=1, maximum=500)
        >>> cycles.convert("25")
        25
    """

    def __init__(self, description: str, default: int, minimum: int, maximum: int) -> None:
        super().__init__(description, "", default, minimum, maximum)

    def convert(self, value: object) -> int:
        return int(self._number(_whole(value)))


class Flag(Strict[bool]):
    """A parameter that is yes or no. The procedure reads it as a bool.

    Users may write yes, true, on or 1, and no, false, off or 0, in any case.

    Args:
        description: The help that users see.
        default: Its value if none is given. With None, users must give one.

    Example:
        >>> photograph = Flag("Whether to take a picture after each cycle.", default=False)
        >>> photograph.convert("yes")
        True
    """

    def convert(self, value: object) -> bool:
        word = str(value).strip().lower()
        if word not in ("yes", "true", "on", "1", "no", "false", "off", "0"):
            raise InputError(f"{value!r} is neither yes nor no")
        return word in ("yes", "true", "on", "1")

    @property
    def allowed(self) -> str:
        return "yes or no"


class Text(Strict[str]):
    """A parameter that is any text, of at most 10,000 characters.

    Args:
        description: The help that users see.
        default: Its value if none is given. With None, users must give one.

    Example:
        >>> batch = Text("The batch that the dust came from.")
        >>> batch.convert(17)
        '17'
    """

    def __init__(self, description: str, default: str | None = "") -> None:
        super().__init__(description, default)

    def convert(self, value: object) -> str:
        if not isinstance(value, str | int | float) or len(str(value)) > MAX_TEXT:
            raise InputError(f"give text of at most {MAX_TEXT:,} characters")
        return str(value)


class Label(Text):
    """Text by which something is known again later. So it is given the form that it is stored in."""

    def convert(self, value: object) -> str:
        return storable(super().convert(value))


class Choice(Strict[str]):
    """A parameter that is one of a few words. Users may type the word in any case.

    Args:
        description: The help that users see.
        *choices: The words that are allowed, in lower case. The first is the default.

    Example:
        >>> direction = Choice("Which way to sweep.", "up", "down")
        >>> direction.convert("Down")
        'down'
    """

    def __init__(self, description: str, *choices: str) -> None:
        self.choices = choices
        super().__init__(description, choices[0])

    def convert(self, value: object) -> str:
        return _chosen(value, self.choices)

    @property
    def allowed(self) -> str:
        return ", ".join(self.choices)


class Words(Strict[list[str]]):
    """Words with commas between them: any, or only some `choices`."""

    def __init__(
        self, description: str, default: list[str] | None, choices: Sequence[str] = ()
    ) -> None:
        self.among = tuple(choices)
        super().__init__(description, default)

    def convert(self, value: object) -> list[str]:
        words = [_chosen(w, self.among) if self.among else storable(str(w)) for w in _items(value)]
        if not all(words):
            raise InputError("a name in the list is empty")
        return words

    @property
    def allowed(self) -> str:
        return f"one or more of {', '.join(self.among)}" if self.among else ""


def _chosen(value: object, choices: Sequence[str]) -> str:
    word = str(value).strip().lower()
    if word not in choices:
        raise InputError(str(unknown("choice", str(value)[:100], choices)).rstrip("."))
    return word


def parse(name: str, parameter: stock.Parameter, value: object) -> Value:
    """`value` as any PyMeasure parameter should take it: no NaN, no 2.9 for 2, units converted."""
    try:
        if isinstance(parameter, stock.FloatParameter | stock.IntegerParameter):
            unit = parameter.units or ""
            whole = isinstance(parameter, stock.IntegerParameter)
            value = _whole(value, unit) if whole else parse_quantity(value, unit)
            _within(value, parameter.minimum, parameter.maximum, unit)
        elif isinstance(parameter, stock.VectorParameter):
            value = [parse_quantity(item, parameter.units or "") for item in _items(value)]
        elif isinstance(parameter, stock.BooleanParameter):
            value = Flag("", False).convert(value)
        converted: Value = parameter.convert(value)
    except ValueError as error:
        raise ParameterError(name, f"{str(error).rstrip('.')}.") from None
    return converted


def declared(owner: type) -> dict[str, stock.Parameter]:
    """A class's parameters: its own in the order written, then those it inherits."""
    found: dict[str, object] = {}
    for ancestor in owner.__mro__:
        for name, member in vars(ancestor).items():
            found.setdefault(name, member)
    return {name: each for name, each in found.items() if isinstance(each, stock.Parameter)}


def unit_of(parameter: stock.Parameter) -> str:
    return str(vars(parameter).get("units") or "")


def resolve(owner: type, given: Mapping[str, object]) -> dict[str, Value]:
    """A checked value for each parameter of `owner`, from `given` or else its default."""
    parameters = declared(owner)
    for name in given:
        if name not in parameters:
            raise unknown("parameter", name, parameters)
    values: dict[str, Value] = {}
    for name, parameter in parameters.items():
        if given.get(name) is not None:
            values[name] = parse(name, parameter, given[name])
        elif parameter.is_set():
            values[name] = parameter.value
        elif isinstance(parameter, Strict) and parameter.optional:
            values[name] = None
        else:
            raise InputError(f"Parameter {name} has no default. Give it with --set {name}=VALUE.")
    return values


def settings_of(instance: object) -> dict[str, Setting]:
    """The present values of an object's parameters, as a run stores them."""
    return {
        name: Setting(_plain(getattr(instance, name)), unit_of(parameter))
        for name, parameter in declared(type(instance)).items()
    }


def _plain(value: object) -> Value:
    if isinstance(value, list | tuple):
        if all(isinstance(item, int | float) for item in value):
            return [float(item) for item in value]
        return [str(item) for item in value]
    return value if value is None or isinstance(value, bool | int | float) else str(value)


def form_of(parameter: stock.Parameter) -> tuple[Literal["flag", "choice", "text"], list[str]]:
    """Which kind of field edits `parameter`, and its choices."""
    if isinstance(parameter, Flag | stock.BooleanParameter):
        return "flag", []
    if isinstance(parameter, Choice | stock.ListParameter):
        return "choice", [str(choice) for choice in parameter.choices]
    return "text", []


class Parametrized:
    """A class whose parameters are given by keyword, and checked."""

    def __init__(self, /, **given: object) -> None:
        vars(self).update(resolve(type(self), given))
