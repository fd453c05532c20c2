"""Instruments that speak SCPI, and keep a queue of errors."""

import re
from typing import ClassVar

from dustbench.instruments.drivers.core.base import Driver
from dustbench.instruments.errors import CommunicationError, InstrumentError

_ERROR = re.compile(r'\s*([-+]?\d+)\s*,\s*"?(.*?)"?\s*')
_QUEUE_DEPTH = 21


def _error(reply: str) -> str:
    match = _ERROR.fullmatch(reply)
    if match is None:
        raise ValueError(reply)
    return f"{int(match[1])}, {match[2]}" if int(match[1]) else ""


class ScpiDriver(Driver):
    takes_device_clear: ClassVar[bool] = False
    """Whether Ctrl+C on its serial line makes it drop a measurement that it is deaf during."""
    errors_found = ""
    """What its error queue held after the last fault."""

    def identify(self) -> str:
        try:
            return super().identify()
        except CommunicationError:
            if not (self.takes_device_clear and self.adapter.is_open and self.adapter.fell_silent):
                raise
        self.clear_device()
        return super().identify()

    def clear_device(self) -> None:
        self.adapter.clear_device()
        self._identities_owed = 0
        self.clock.sleep(0.1)

    def clear_errors(self) -> None:
        """After a fault the queue is read first: a query that fails is answered only there."""
        self.errors_found = "; ".join(self._queued_errors()) if self.lost else ""
        self.write("*CLS")

    def silence(self) -> CommunicationError:
        error = super().silence()
        if not self.errors_found:
            return error
        return CommunicationError(f"{error}. Its error queue held {self.errors_found}")

    def _queued_errors(self) -> list[str]:
        errors: list[str] = []
        with self.exchange():
            while len(errors) < _QUEUE_DEPTH and (error := self.once("SYST:ERR?", _error)):
                errors.append(error)
        return errors

    def check_errors(self, command: str = "a command") -> list[str]:
        if errors := self._queued_errors():
            raise InstrumentError(f"{self.name} refused {command}: error {'; '.join(errors)}.")
        return errors
