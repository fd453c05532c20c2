"""How a procedure declares its roles, and the mistakes that are caught as its class is defined."""

from typing import TYPE_CHECKING, Generic, Self, TypeVar, overload

from pymeasure.experiment import Parameter

from dustbench.data.errors import InputError, unknown
from dustbench.instruments.roles.base import Role
from dustbench.instruments.roles.table import OWN_KINDS, ROLES
from dustbench.procedures.core.calls import methods_called

if TYPE_CHECKING:
    from dustbench.procedures.core.base import BenchProcedure

R = TypeVar("R", bound=Role)
_CALLED = (
    *("check", "duration", "expected_duration", "peak_voltage", "roles", "needs", "sample", "band"),
    *("startup", "execute", "shutdown", "emit", "should_stop", "status", "session", "bench"),
    *("calibrates", "continuable", "condition_air", "require_dust", "has_begun"),
)
"""What the runner itself uses of every procedure."""
_WORKS_WITH = ("step", "steps", "wait", "record", "prompt", "log", "warn")


class Needs(Generic[R]):
    """Declares that a procedure uses a role of the bench: `balance = Needs(Balance)`.

    Args:
        kind: What the role can do, such as `Meter`, `Switch` or `Eds`.
        when: The name of a parameter or property. If that is false, the role is not needed.
        role: The role's name in the bench file, if it is not this attribute's.
    """

    def __init__(self, kind: type[R], when: str = "", *, role: str = "") -> None:
        self.kind, self.when, self.role = kind, when, role

    def __set_name__(self, owner: type, name: str) -> None:
        self.role = self.role or name

    @overload
    def __get__(self, procedure: None, owner: type) -> Self: ...
    @overload
    def __get__(self, procedure: "BenchProcedure", owner: type) -> R: ...
    def __get__(self, procedure: "BenchProcedure | None", owner: type) -> Self | R:
        return self if procedure is None else procedure.bench.role(self.role, self.kind)

    def mistake(self) -> str:
        """Check the declaration.

        Returns:
            What is wrong with it; empty if nothing is.
        """
        if not (isinstance(self.kind, type) and issubclass(self.kind, Role)):
            return "Needs takes a kind of role from dustbench.instruments, such as Meter or Switch."
        if self.role not in ROLES:
            is_own = any(issubclass(each.role, self.kind) for each in OWN_KINDS.values())
            return (
                ""
                if is_own
                else f"{unknown('role', self.role, ROLES)} One of your own is a Meter or a Switch."
            )
        actual = ROLES[self.role].role
        if issubclass(actual, self.kind):
            return ""
        public = ("Eds", "Hv", "Switch", "Balance", "Electrometer", "Meter", "Stage", "Camera")
        right = next(each.__name__ for each in actual.__mro__ if each.__name__ in public)
        return f"the role {self.role} is no {self.kind.__name__}. Write Needs({right})."


def check_class(kind: type, base: type) -> None:
    """Raise InputError for a parameter or role of `kind` that cannot work on `base`."""
    for name, member in vars(kind).items():
        if isinstance(member, type) and issubclass(member, Role) and name.islower():
            raise InputError(f"{kind.__name__}.{name}: write {name} = Needs({member.__name__}).")
        if not isinstance(member, Needs | Parameter):
            continue
        mistake = member.mistake() if isinstance(member, Needs) else ""
        if name in _CALLED or (name in _WORKS_WITH and name in methods_called(kind)):
            mistake = f"every procedure has a `{name}` of its own. Choose another name, such as my_{name}."
        elif isinstance(member, Needs) and isinstance(getattr(base, name, None), Parameter):
            mistake = (
                f"`{name}` is a parameter of every procedure. Give the role another name here, as in "
                f'{name}_sensor = Needs(Meter, role="{name}").'
            )
        if mistake:
            raise InputError(f"{kind.__name__}.{name}: {mistake}")
