"""Keeping ports out of forked workers, which would hold them open after we have let go or died."""

import contextlib
import os
import socket
import sys
import weakref

import serial
from pyvisa.resources import Resource

_ports: "weakref.WeakSet[socket.socket | serial.Serial]" = weakref.WeakSet()


def keep_from_forks(connection: object) -> None:
    """`connection` is an adapter's. A vendor's VISA hides its ports; the guardian ends such forks."""
    if isinstance(connection, Resource):
        backend = vars(connection.visalib).get("sessions", {}).get(connection.session)
        connection = getattr(backend, "interface", None)
    connection = getattr(connection, "_socket", connection)  # pyserial's socket://
    if isinstance(connection, socket.socket | serial.Serial):
        _ports.add(connection)


def _let_go() -> None:
    """The numbers stay taken, so that the child's copies of the ports can still be closed."""
    with open(os.devnull, "r+b") as nothing:  # noqa: PTH123
        for port in list(_ports):
            with contextlib.suppress(OSError):  # closed already
                os.dup2(nothing.fileno(), port.fileno(), inheritable=False)


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_let_go)
