"""`bench serve`: the virtual instruments in real time, on loopback sockets."""

import json
import socket
from collections.abc import Mapping, Sequence
from pathlib import Path

from dustbench.data.errors import InputError
from dustbench.data.files import writable_folder, write_atomically
from dustbench.instruments.bench.template import toml_table
from dustbench.instruments.clock import RealClock
from dustbench.instruments.errors import CommunicationError
from dustbench.instruments.virtual.emulators.base import Emulator
from dustbench.instruments.virtual.emulators.prologix import PrologixEmulator
from dustbench.instruments.virtual.links import SocketServer
from dustbench.instruments.virtual.rig import (
    EMULATORS,
    make_emulator,
    virtual_config,
    virtual_tables,
)
from dustbench.instruments.virtual.world.state import Fault
from dustbench.instruments.virtual.world.world import World

HEADING = "# SIMULATED instruments, written by `dustbench bench serve` and valid while it runs.\n"


class Hands(Emulator):
    """Lets a scripted operator in another process act on the world: a line of JSON each way."""

    def answer(self, line: str) -> str | None:
        try:
            action, value = json.loads(line)
            return json.dumps(self.world.act(str(action), float(value)))
        except (ValueError, TypeError):
            return "null"


def remote_action(port: int, action: str, value: float = 0.0) -> str | None:
    """As `World.act`, on a served world."""
    try:
        with socket.create_connection(("127.0.0.1", port), 5) as link, link.makefile("rb") as reply:
            link.sendall(json.dumps([action, value]).encode() + b"\n")
            answer = json.loads(reply.readline(4096))
    except (OSError, ValueError):
        raise CommunicationError(
            "The simulated bench is gone. Start `bench serve` again."
        ) from None
    return None if answer is None else str(answer)


def require_replaceable(bench_file: Path, state_file: Path | None) -> None:
    """Only files that an earlier `bench serve` wrote are written over."""
    for path, start in ((bench_file, HEADING), (state_file, '{"energized"')):
        if path is not None:
            writable_folder(path.parent)
            ours = not path.exists() or (path.is_file() and path.stat().st_size == 0)
            if not (ours or (path.is_file() and path.read_bytes().startswith(start.encode()))):
                raise InputError(
                    f"{path} exists, and is not from `bench serve`. Choose another name."
                )


class ServedBench:
    def __init__(self, models: Mapping[str, str], seed: int = 0, *, paced: bool = False) -> None:
        """`paced` instruments take the time of their baud rates and their readings."""
        self.tables, self.seed = virtual_tables(models), seed
        self.config = virtual_config(self.tables)
        self.world = World(RealClock(), seed)
        self.hands = SocketServer(Hands(self.world, ()))
        self.emulators = {
            key: make_emulator(self.world, self.config, filler)
            for key, filler in self.config.instruments.items()
            if filler.driver in EMULATORS
        }
        numbers = {key: self.config.instruments[key].options.get("gpib") for key in self.emulators}
        bus = {
            number: self.emulators[key]
            for key, number in numbers.items()
            if isinstance(number, int)
        }
        adapter = SocketServer(PrologixEmulator(self.world, bus)) if bus else None
        self.servers = {
            key: adapter if adapter and numbers[key] else SocketServer(emulator)
            for key, emulator in self.emulators.items()
        }
        for emulator in self.emulators.values():
            emulator.paced = paced
        self._written = ""

    def bench_text(self) -> str:
        text = HEADING + toml_table("", {"format": 1, "name": "served"})
        text += toml_table("[simulation]", {"hands": self.hands.port, "seed": self.seed})
        for role, table in self.tables.items():
            if server := self.servers.get(self.config.roles[role].instrument):
                text += toml_table(f"[roles.{role}]", table | {"address": server.address})
            elif table["driver"] == "manual":
                text += toml_table(f"[roles.{role}]", table)
        return text

    def start(self, bench_file: Path, state_file: Path | None, faults: Sequence[Fault]) -> None:
        self.world.inject(*faults)
        self.write_state(state_file)
        write_atomically(bench_file, self.bench_text())

    def write_state(self, path: Path | None) -> None:
        world = self.world
        with world.lock:
            world.advance()
            state = {
                "energized": world.energized,
                "eds": world.state.wave is not None,
                "hv": world.supply.enabled,
                "hv_volts": round(world.supply.volts),
                "door_open": world.state.has("door-open"),
                "outputs": sorted(world.state.on),
                "simulated": True,
            }
        if path is not None and (text := json.dumps(state)) != self._written:
            write_atomically(path, text)
            self._written = text

    def close(self) -> None:
        for server in (self.hands, *self.servers.values()):
            server.close()
