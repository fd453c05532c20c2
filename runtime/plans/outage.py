"""Waiting, with the voltage off, for an instrument that has stopped answering."""

import contextlib

from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.errors import CommunicationError, InstrumentError
from dustbench.instruments.safety.holds import Hold

FIRST_WAIT, LONGEST_WAIT = 0.5, 30.0


def await_instruments(bench: Bench, roles: tuple[str, ...], patience: float) -> bool:
    """Try `roles` ever less often, until all answer or `patience` seconds have passed.

    Raises if the bench is stopped meanwhile.
    """
    end, pause = bench.clock.now() + patience, FIRST_WAIT
    while (left := end - bench.clock.now()) > 0:
        bench.context.wait(waited := min(pause, left))
        if Hold.OPERATOR in bench.context.holds:  # somebody is seeing to it
            end += waited
        pause = min(2 * pause, LONGEST_WAIT)
        with contextlib.suppress(CommunicationError):
            _try_all(bench, roles)
            return True
    return False


def _try_all(bench: Bench, roles: tuple[str, ...]) -> None:
    for actuator in bench.safety.others:  # one may have been running when it was lost
        actuator.confirm_off()
    for name in dict.fromkeys((*roles, *bench.companions(roles))):
        role = bench.role(name)
        if role.by_hand:
            continue
        bench.connect(name)
        try:
            role.inspect()
        except CommunicationError:
            raise
        except InstrumentError:
            pass  # it answers, and the run will say what is wrong with it
