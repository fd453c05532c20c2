"""What can go wrong on a bench."""

from dustbench.data.errors import DustbenchError


class InstrumentError(DustbenchError):
    """An instrument refused a command, or has no valid reading."""


class CommunicationError(InstrumentError):
    """An instrument cannot be reached, or its reply makes no sense."""


class OverrangeError(InstrumentError):
    """The quantity is beyond what the instrument can read."""


class TripError(DustbenchError):
    """An interlock turned the high voltage off, or it could not be confirmed to be off.

    Args:
        *args: The whole message.
        reason: The part of it that says why, such as "the door is open." By default, all of it.
    """

    def __init__(self, *args: object, reason: str = "") -> None:
        super().__init__(*args)
        self.reason = reason or str(self)


class StopError(DustbenchError):
    """The operator stopped the run."""

    exit_code = 130


class NotZeroedError(InstrumentError):
    """The instrument answers, but has no valid reading until it is zeroed."""
