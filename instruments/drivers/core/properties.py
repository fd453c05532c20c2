"""PyMeasure properties with types, which refuse a bad value rather than clamp it."""

from typing import Protocol, TypeVar, cast

from pymeasure.instruments import Instrument

from dustbench.instruments.errors import InstrumentError
from dustbench.instruments.limits import within

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


class Readable(Protocol[T_co]):
    def __get__(self, instance: object, owner: type) -> T_co: ...


class Settable(Protocol[T]):
    def __get__(self, instance: object, owner: type) -> T: ...
    def __set__(self, instance: object, value: T) -> None: ...


def _only_one(values: list[float]) -> float:
    raise InstrumentError(f"An instrument sent {len(values)} values where one was expected.")


def measurement(query: str, doc: str) -> Readable[float]:
    return cast(Readable[float], Instrument.measurement(query, doc, get_process_list=_only_one))


def control(header: str, doc: str, limits: tuple[float, float]) -> Settable[float]:
    """A number that `header x` sets and `header?` gets."""
    declaration = Instrument.control(
        f"{header}?",
        f"{header} %.9G",
        doc,
        validator=within,
        values=limits,
        get_process_list=_only_one,
        check_set_errors=True,
    )
    return cast(Settable[float], declaration)
