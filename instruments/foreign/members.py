"""What can be learnt of a class's property or method without using it."""

import inspect
from dataclasses import dataclass

from pymeasure.instruments.common_base import CommonBase

from dustbench.data.errors import unknown

_ABSENT = object()


@dataclass(frozen=True)
class Member:
    """The attribute `name` of `owner`."""

    owner: object
    name: str

    @classmethod
    def at(cls, instrument: object, path: str) -> "Member":
        """From a path such as "ch_1.voltage". Raises InputError if there is no such thing."""
        *parents, name = path.split(".")
        owner = instrument
        for parent in parents:
            owner = getattr(cls(owner, parent).required(), parent)
        found = cls(owner, name)
        found.required()
        return found

    def required(self) -> object:
        if not (self.declared or self._made_up_on_demand):
            known = (each for each in dir(self.owner) if not each.startswith("_"))
            raise unknown(f"property of {type(self.owner).__name__}", self.name, known)
        return self.owner

    @property
    def _static(self) -> object:
        return inspect.getattr_static(self.owner, self.name, _ABSENT)

    @property
    def declared(self) -> bool:
        return self._static is not _ABSENT

    @property
    def _made_up_on_demand(self) -> bool:
        return hasattr(type(self.owner), "__getattr__") and not isinstance(self.owner, CommonBase)

    @property
    def is_method(self) -> bool:
        static = self._static
        return callable(static) or isinstance(static, classmethod)

    def _takes(self, *arguments: object) -> bool:
        try:
            inspect.signature(getattr(self.owner, self.name)).bind(*arguments)
        except TypeError:
            return False
        except ValueError:  # a built-in that does not say
            pass
        return True

    def _declaration(self, accessor: str, key: str) -> object:
        """An argument of PyMeasure's `control`, as this instance has it."""
        function = getattr(self._static, accessor, None)
        if (
            function is None
            or (parameter := inspect.signature(function).parameters.get(key)) is None
        ):
            return _ABSENT
        return getattr(self.owner, "__dict__", {}).get(f"___{self.name}_{key}", parameter.default)

    @property
    def readable(self) -> bool:
        if self.is_method:
            return self._takes()
        if isinstance(static := self._static, property):
            return static.fget is not None and self._declaration("fget", "get_command") is not None
        return True

    @property
    def settable(self) -> bool:
        """A plain attribute is not: setting it would reach no instrument."""
        if self.is_method:
            return self._takes(0.0)
        if isinstance(static := self._static, property):
            return static.fset is not None and self._declaration("fset", "set_command") is not None
        own = type(self.owner).__setattr__ is not object.__setattr__
        intercepted = own and not isinstance(self.owner, CommonBase)
        return hasattr(static, "__set__") or intercepted or not self.declared

    @property
    def query(self) -> str:
        """What it sends to read, where the class declares that."""
        command = self._declaration("fget", "get_command")
        return command if isinstance(command, str) else ""

    @property
    def description(self) -> str:
        """Its documentation and its set command, where units are mentioned."""
        command = self._declaration("fset", "set_command")
        text = (
            inspect.getdoc(self._static)
            if self.is_method or isinstance(self._static, property)
            else ""
        )
        return f"{text or ''} {command if isinstance(command, str) else ''}"

    @property
    def limits(self) -> tuple[float, float] | None:
        values = self._declaration("fset", "values")
        if isinstance(values, list | tuple) and len(values) == 2:
            low, high = values
            if isinstance(low, int | float) and isinstance(high, int | float):
                return float(low), float(high)
        return None
