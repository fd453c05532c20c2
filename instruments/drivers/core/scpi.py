"""Instruments that speak SCPI, and keep a queue of errors."""

import re

from dustbench.instruments.drivers.core.base import Driver
from dustbench.instruments.errors import InstrumentError

_ERROR = re.compile(r'\s*([-+]?\d+)\s*,\s*"?(.*?)"?\s*')
_QUEUE_DEPTH = 21


def _error(reply: str) -> str:
    match = _ERROR.fullmatch(reply)
    if match is None:
        raise ValueError(reply)
    return f"{int(match[1])}, {match[2]}" if int(match[1]) else ""


class ScpiDriver(Driver):
    def check_errors(self, command: str = "a command") -> list[str]:
        errors: list[str] = []
        with self.exchange():
            while len(errors) < _QUEUE_DEPTH and (error := self.once("SYST:ERR?", _error)):
                errors.append(error)
        if errors:
            raise InstrumentError(f"{self.name} refused {command}: error {'; '.join(errors)}.")
        return errors
