"""What the bench asks of anything that fills roles, whether it speaks bytes or calls a package."""

import contextlib
import importlib
import io
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import ClassVar, Self

from dustbench.data.errors import DustbenchError, InputError, describe
from dustbench.data.userfiles import Section, validate
from dustbench.instruments.clock import Clock, RealClock
from dustbench.instruments.devices import Device
from dustbench.instruments.drivers.core.turns import FairLock
from dustbench.instruments.errors import CommunicationError


class Filler:
    """`Options` are the instrument's keys in a bench file, and `Wiring` those of each role on it."""

    Options: ClassVar[type[Section]]
    Wiring: ClassVar[type[Section]] = Section
    model: ClassVar[str]
    roles: ClassVar[tuple[str, ...]]
    fills_own: ClassVar[tuple[type[Device], ...]] = ()
    """What it can be for a role that a bench file adds: a sensor, a switch, both or neither."""
    address_is_file: ClassVar[bool] = False
    """Then a relative one counts from the bench file."""
    config: Section
    identity: str
    on_wait: Callable[[], None]
    """Called during a long wait. It raises if the bench has been stopped."""
    on_reply: Callable[[], None]
    """Called whenever it has answered."""

    def tells_serial_number(self) -> bool:
        """Whether its identity tells it from another of the same model."""
        return True

    def fill_switch(self, role: str, channel: int, wiring: Section) -> Device:
        """As `fill`, for a switch that a bench file adds."""
        return self.fill(role, channel, wiring)

    def fill(self, role: str, channel: int, wiring: Section) -> Device:
        """As `device`, for an instrument that needs a role's own keys of the bench file."""
        return self.device(role, channel)

    def device(self, role: str, channel: int) -> Device:
        """The part of this instrument that fills `role`."""
        assert isinstance(self, Device)
        return self

    def connect(self) -> Self:
        """Open and identify it, moving and energizing nothing."""
        raise NotImplementedError

    def close(self) -> None:
        """Let go of it, leaving it as it is."""


class Packaged(Filler):
    """The base of a driver that calls its maker's package, and speaks no bytes of its own.

    A subclass declares its `model`, `roles` and `Options`, and takes its address as a first
    argument. It provides `connect` and `close`, and uses the package within `with
    self.calling():`.

    Args:
        clock: What it waits by. By default, that is real time.
        **options: The bench file's keys for it, as its `Options` declare them.
    """

    def __init__(self, *, clock: Clock | None = None, **options: object) -> None:
        self.config = validate(self.Options, options, self.model)
        self.clock = clock or RealClock()
        self.lock = FairLock()
        self.name, self.identity = self.model, ""
        self.on_wait = self.on_reply = lambda: None

    def load(self, module: str, extra: str) -> ModuleType:
        """Import the maker's package, which a lab may not have installed.

        Args:
            module: The package's name, as it is imported.
            extra: The extra of dustbench that installs it.

        Returns:
            The module.

        Raises:
            InputError: If it is missing. The message says how to install it.
        """
        try:
            with contextlib.redirect_stdout(
                io.StringIO()
            ):  # one prints that its library is missing
                return importlib.import_module(module)
        except ImportError:
            raise InputError(f'{self.model} needs a package: pip install ".[{extra}]"') from None

    @contextlib.contextmanager
    def calling(self) -> Iterator[None]:
        """Hold the instrument for one use of the package. After any failure it is opened afresh.

        Returns:
            A context manager.

        Raises:
            CommunicationError: In place of whatever the package raises in the block.
        """
        with self.lock:
            try:
                yield
                self.on_reply()
            except Exception as error:
                if isinstance(error, DustbenchError) and not isinstance(error, CommunicationError):
                    raise
                with contextlib.suppress(Exception):
                    self.close()
                if isinstance(error, CommunicationError):
                    raise
                cause = describe(error).strip().splitlines()[0]
                raise CommunicationError(f"{self.name}: {cause}") from None
