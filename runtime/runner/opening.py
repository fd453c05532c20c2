"""Taking hold of a bench: its lock, clock, operator and guardian, real or virtual."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from dustbench.calibration.store import CalibrationStore
from dustbench.data.actions import Action, ActionKind
from dustbench.data.commands import DEFAULT_BENCH, command
from dustbench.data.errors import DustbenchError, InputError
from dustbench.data.events import Context
from dustbench.data.files import writable_folder, write_atomically
from dustbench.data.model import Header
from dustbench.data.storage.locks import try_lock
from dustbench.data.storage.rescue import OutputFolder
from dustbench.instruments.bench.bench import Bench
from dustbench.instruments.bench.config import BenchConfig, load_config
from dustbench.instruments.clock import RealClock, VirtualClock
from dustbench.instruments.errors import StopError
from dustbench.instruments.mounting import Mounting, panel_number
from dustbench.instruments.operator import Operator
from dustbench.instruments.virtual.rig import VirtualRig, virtual_config
from dustbench.instruments.virtual.serve import remote_action
from dustbench.instruments.virtual.world.state import Fault
from dustbench.instruments.virtual.world.world import World
from dustbench.procedures.core.loading import procedure_class
from dustbench.runtime.channel.addresses import address_lock
from dustbench.runtime.channel.mailbox import Mailbox
from dustbench.runtime.channel.marker import read_alarm
from dustbench.runtime.channel.memory import Memory
from dustbench.runtime.channel.places import (
    LAST_BENCH,
    VIRTUAL,
    mounting_file,
    rescue_folder,
    shared_folder,
)
from dustbench.runtime.channel.remote import Remote
from dustbench.runtime.guardian.link import former_guardian_gone
from dustbench.runtime.runner.arming import BehindTheDoor
from dustbench.runtime.runner.calibrations import calibration_procedure, store_of
from dustbench.runtime.runner.control import Control
from dustbench.runtime.runner.guard import Guard
from dustbench.runtime.runner.listeners import Console, Listener
from dustbench.runtime.runner.operators import Person, Scripted
from dustbench.runtime.runner.station import Station

FORMER_GUARDIAN_PATIENCE = 15.0
MAY_SLEEP = (
    "This computer cannot be kept awake. Turn its sleep off, since a supply that has no watchdog "
    "stays on while it sleeps."
)


@dataclass(frozen=True)
class Setup:
    """Which bench, and how. `seed`, `speed` and `faults` belong to the virtual one.

    `patient` prompts outwait a closed terminal, and so does arming if a dashboard has `attended`
    to it. With `watched`, a person answers the virtual
    bench's prompts. `twin` replaces its instruments and limits, and `mounting` what is in its
    panel's place.
    """

    bench: str = DEFAULT_BENCH
    out: Path = Path("runs")
    seed: int | None = None
    speed: float | None = None
    faults: Sequence[str] = ()
    yes: bool = False
    patient: bool = False
    attended: bool = False
    watched: bool = False
    reachable: bool = True
    twin: BenchConfig | None = None
    start: datetime | None = None
    notify: Sequence[str] = ()
    mounting: Mounting | None = None

    def __post_init__(self) -> None:
        if self.bench != VIRTUAL and (
            self.seed is not None or self.speed is not None or self.faults
        ):
            raise InputError("--seed, --speed and --fault are only for --bench virtual.")
        if self.speed is not None and not 0.001 <= self.speed <= 1e9:
            raise InputError("--speed must be a number from 0.001 up; 1 is real time.")
        if self.seed is not None and not 0 <= self.seed < 2**63:
            raise InputError("--seed must be a whole number from 0 up.")
        for fault in self.faults:
            Fault.parse(fault)


@dataclass
class OpenStation:
    """A station, with its person, and the world behind it if it is virtual."""

    station: Station
    person: Person
    world: World | None


@contextlib.contextmanager
def open_station(
    setup: Setup,
    console: Console | None = None,
    *,
    listeners: Sequence[Listener] = (),
    bare: bool = False,
    mailbox: Mailbox | None = None,
) -> Iterator[OpenStation]:
    """Hold the bench for the length of the block. A `bare` one has no roles, and real time."""
    console = console or Console()
    with contextlib.ExitStack() as stack:
        config = _real_config(setup, bare=bare)
        sleep_warning = ""
        if config is not None:
            stack.enter_context(_exclusive(setup.bench, config, mailbox))
            sleep_warning = stack.enter_context(_awake())
        bench, world = _make_bench(setup, config, bare=bare)
        bench.context.mounting = _mounting(setup, is_real=config is not None)
        if mailbox is None and setup.reachable:
            mailbox = stack.enter_context(contextlib.closing(Mailbox(setup.bench)))
        guard = None
        if config is not None:
            guard = Guard(bench, setup.bench, setup.notify)
        control = Control(bench, mailbox, guard, setup.bench)
        held = _equip(setup, control, world, console, listeners)
        held.station.sleep_warning = sleep_warning
        if guard is not None:
            stack.callback(lambda: guard.close(safe=not held.station.problems))
        stack.callback(bench.close)
        stack.enter_context(control.listening())
        yield held


def _equip(
    setup: Setup,
    control: Control,
    world: World | None,
    console: Console,
    listeners: Sequence[Listener],
) -> OpenStation:
    """Give a bench that is held its operator, its calibrations, its folder and its memory."""
    bench, listeners = control.bench, [console, *listeners]
    if world is not None:
        listeners.append(_SampleLoader(world, bench))
    person = Person(control, console, listeners, patient=setup.patient)
    person.queries = setup.attended or console.interactive
    bench.context.operator = _operator(setup, bench, world, person)
    is_real = control.guard is not None
    is_remembered = is_real or (setup.bench == VIRTUAL and setup.reachable)
    station = Station(
        bench=bench,
        control=control,
        store=store_of(setup.bench, setup.out, setup.seed or 0),
        out=OutputFolder(setup.out, rescue_folder()),
        console=console,
        consent=_consent(setup, bench, world, person),
        listeners=listeners,
        memory=Memory(setup.bench if is_remembered else None),
    )
    if world is not None:
        station.context = Context(seed=setup.seed or 0, faults=list(setup.faults))
        station.make_calibration = _calibrator(setup, bench, station.store, console)
    return OpenStation(station, person, world)


def _real_config(setup: Setup, *, bare: bool) -> BenchConfig | None:
    """None for the virtual bench, and for a `bare` one in a folder that has no bench file."""
    if setup.bench == VIRTUAL or (bare and _no_default_file(setup)):
        return None
    return load_config(Path(setup.bench))


def _mounting(setup: Setup, *, is_real: bool) -> Mounting:
    if is_real:
        return Mounting.load(mounting_file(setup.bench), keep=True)
    return setup.mounting or Mounting(fresh=True)


def _consent(setup: Setup, bench: Bench, world: World | None, person: Person) -> Operator | None:
    """Who is asked before arming, if anybody is."""
    is_scripted = world is not None and not setup.watched
    if setup.yes or is_scripted:
        return None
    if setup.attended and world is None:
        return BehindTheDoor(person, bench)
    return person


def _no_default_file(setup: Setup) -> bool:
    return setup.bench == Setup.bench and not Path(setup.bench).exists()


def _make_bench(
    setup: Setup, config: BenchConfig | None, *, bare: bool
) -> tuple[Bench, World | None]:
    if bare:
        name = config.name if config else VIRTUAL if setup.bench == VIRTUAL else ""
        bench = Bench(BenchConfig.bare(name))
        bench.pretend = setup.bench == VIRTUAL or bool(config and config.simulation)
        return bench, None
    if config is not None:
        return Bench(config, RealClock()), None
    clock = VirtualClock(setup.speed, setup.start)
    rig = VirtualRig(clock, setup.seed or 0, setup.twin or virtual_config())
    rig.world.inject(*map(Fault.parse, setup.faults))
    return rig.bench, rig.world


def _operator(setup: Setup, bench: Bench, world: World | None, person: Person) -> Operator:
    if world is not None:
        return Scripted(world.act, bench.clock, person, watched=setup.watched)
    if (simulation := bench.config.simulation) is None:
        return person

    def hands(action: str, value: float) -> str | None:
        # A prompt for a manual role is meant for the person who made the role manual.
        if Action.parse(action).role:
            return None
        return remote_action(simulation.hands, action, value)

    return Scripted(hands, None, person)


def _calibrator(
    setup: Setup, bench: Bench, store: CalibrationStore, console: Console
) -> Callable[[str], None]:
    def make_calibration(role: str) -> None:
        """On a fresh copy of the world, so that this run is the same with or without it."""
        console.say(f"Calibrating the virtual {role.replace('_', ' ')} first.")
        start = bench.clock.utc()
        quick = replace(
            setup, speed=None, faults=(), watched=False, reachable=False, start=start, mounting=None
        )
        with open_station(quick) as other:
            other.station.out = OutputFolder(store.folder)
            saved = other.station.run(procedure_class(calibration_procedure(role))())
        if saved.outcome.status != "finished":
            stopped = saved.outcome.status == "aborted"
            raise (StopError if stopped else DustbenchError)(saved.outcome.reason)

    return make_calibration


@dataclass
class _SampleLoader(Listener):
    """A new virtual world starts with the first run's panel and dust. Only its operator changes them."""

    world: World
    bench: Bench
    has_begun: bool = False

    def begin(self, header: Header, elapsed: Callable[[], float]) -> None:
        size, panel = header.sample.get("mean_diameter_um"), header.sample.get("panel")
        if isinstance(size, float) and (
            not self.has_begun or self.bench.context.mounting.dust is None
        ):
            self.world.act(ActionKind.LOAD_DUST, size)
        if panel and not self.has_begun:
            self.world.act(ActionKind.MOUNT_PANEL, panel_number(str(panel)))
        self.has_begun = True


@contextlib.contextmanager
def _exclusive(bench: str, config: BenchConfig, own: Mailbox | None) -> Iterator[None]:
    """Lock the bench file, and each address: a copy of the file is still the same bench."""

    def in_use(what: str) -> DustbenchError:
        return DustbenchError(
            f"{what} is in use by another run or the dashboard. "
            f"{command('status', bench=bench)} shows it, and "
            f"{command('stop', bench=bench)} ends a run."
        )

    with contextlib.ExitStack() as stack:
        folder = writable_folder(shared_folder(bench))
        writable_folder(address_lock("").parent)
        locks = {folder / "lock": f"The bench {config.name}"} | {
            address_lock(each.address): each.address
            for each in config.instruments.values()
            if each.address
        }
        for path, what in locks.items():
            if (lock := try_lock(path)) is None:
                raise in_use(what)
            stack.callback(lock.release)
        for other in Remote.all_on(bench):  # whose locks were deleted with their folders
            if not (own and own.name == other.name) and other.alive and other.status().busy:
                raise in_use(f"The bench {config.name}")
        if not former_guardian_gone(bench, FORMER_GUARDIAN_PATIENCE):
            raise DustbenchError(
                f"The last run's guardian is still trying to turn the bench off. {read_alarm(bench)}"
            )
        write_atomically(folder / LAST_BENCH, config.text)
        yield


@contextlib.contextmanager
def _awake() -> Iterator[str]:
    """Gives a warning if the system will not be kept from sleeping."""
    from wakepy import keep

    with keep.running(on_fail="pass") as mode:
        yield "" if mode.active else MAY_SLEEP
