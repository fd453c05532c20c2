"""`bench init`, `discover`, `check`, `off` and `serve`."""

import contextlib
import signal
import sys
import time
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dustbench.cli import options
from dustbench.cli.find_runner import in_use_elsewhere
from dustbench.data.commands import DEFAULT_BENCH, command

if TYPE_CHECKING:
    from dustbench.instruments.bench.bench import Finding

app = typer.Typer(help="Make, check, turn off or simulate a bench.", no_args_is_help=True)


@app.command()
def init(bench: options.Bench = DEFAULT_BENCH, as_json: options.Json = False) -> None:
    """Write a commented bench file, listing this computer's ports."""
    from dustbench.cli.output import print_json, say
    from dustbench.data.errors import InputError
    from dustbench.data.files import write_new
    from dustbench.instruments.bench.template import available_addresses, template

    if bench == "virtual":
        raise InputError("The virtual bench needs no file. Give --bench a file's name.")
    addresses = available_addresses()
    write_new(Path(bench), template(addresses))
    if as_json:
        print_json({"path": str(Path(bench).resolve()), "addresses": addresses})
        return
    for address, what in addresses.items():
        say(f"Found {address}: {what}")
    then = command("bench", "check", bench=bench)
    say(f"Wrote {bench}, with every role manual. Edit it, then run {then}.")


@app.command()
def discover(
    addresses: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ADDRESS]...", help="Default: all that are listed."),
    ] = None,
    yes: Annotated[
        bool, typer.Option("--yes", help="Agree to asking all that are listed.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Ask serial ports and VISA resources who they are, and print lines for a bench file."""
    from dustbench.cli.output import print_json, say
    from dustbench.instruments.bench import discovery
    from dustbench.runtime.channel.addresses import address_in_use

    warning = (
        "Opening a serial port restarts an Arduino on it, and an instrument may beep at a question "
        "that is not in its language."
    )
    say(warning, "yellow", errors=True)
    found = []
    for address in dict.fromkeys(addresses or _agreed_addresses(yes=yes)):
        if address_in_use(address):
            note = "It is in use by a run or the dashboard, and was left alone."
            found.append(discovery.Found(address, discovery.stable_address(address), note=note))
        else:
            found.append(discovery.discover(address))
        if not as_json:
            say(
                f"# {address}: {' '.join(filter(None, (found[-1].identity, found[-1].note)))}",
                "bold",
            )
            say(found[-1].lines)
    if as_json:
        print_json({"found": list(map(asdict, found)), "warnings": [warning]})
    elif not found:
        say(
            "This computer lists no serial port or VISA resource. Give an address, if you know one."
        )


def _agreed_addresses(*, yes: bool) -> list[str]:
    from dustbench.cli.output import say
    from dustbench.data.errors import InputError
    from dustbench.instruments.bench.template import available_addresses

    listed = available_addresses()
    if yes or not listed:
        return list(listed)
    for address, what in listed.items():
        say(f"{address}: {what}", errors=True)
    say("> Ask each of these who it is? Type yes to go on.", "bold cyan", errors=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("No port was opened. Name those that may be, or pass --yes for all.")
    return list(listed)


@app.command()
def check(
    bench: options.Bench = DEFAULT_BENCH,
    out: options.Out = options.DEFAULT_OUT,
    as_json: options.Json = False,
) -> None:
    """Identify and read each role. Nothing is energized or moved."""
    from dustbench.cli.output import SIMULATED, print_json, say
    from dustbench.runtime.runner.opening import Setup, open_station

    with open_station(Setup(bench, out)) as held:
        station = held.station
        findings, simulated = station.bench.inspect_all(), station.bench.simulated
        answered = [each.role for each in findings if each.ok]
        warnings = station.bench.cautions(answered) + station.calibrations.warnings(answered)
        warnings += filter(None, [station.sleep_warning])
    failed = len(answered) < len(findings)
    if as_json:
        roles = {each.role: asdict(each) for each in findings}
        print_json({"ok": not failed, "simulated": simulated, "roles": roles, "warnings": warnings})
    else:
        _print_findings(findings)
        for warning in warnings:
            say(f"Warning: {warning}", "yellow")
        if simulated:
            say(SIMULATED, "bold magenta")
    raise typer.Exit(1 if failed else 0)


def _print_findings(findings: "list[Finding]") -> None:
    """Roles that fail for one reason, as those of one instrument do, are told of together."""
    from dustbench.cli.output import print_table, say

    rows = []
    roles_by_fault: dict[str, list[str]] = {}
    for finding in findings:
        instrument = finding.identity or finding.driver
        if finding.ok:
            rows.append((finding.role, "ok", instrument, finding.message))
        else:
            rows.append((finding.role, "FAILED", instrument, "see below"))
            roles_by_fault.setdefault(finding.message, []).append(finding.role)
    print_table(("Role", "State", "Instrument", "Reading"), rows)
    for fault, roles in roles_by_fault.items():
        say(f"{', '.join(roles)}: {fault}", "red")


@app.command()
def off(bench: options.Bench = DEFAULT_BENCH, as_json: options.Json = False) -> None:
    """Turn every supply and output off, whoever holds the bench."""
    from dustbench.cli.asking import AtTerminal
    from dustbench.runtime.client.stopping import dismiss_runners
    from dustbench.runtime.client.taking_over import bench_off

    problems: list[str] = []
    if bench == "virtual":
        dismiss_runners(bench)
    else:
        problems = bench_off(bench, AtTerminal() if sys.stdin and sys.stdin.isatty() else None)
    from dustbench.cli.output import print_json, say

    for problem in problems:
        say(problem, "bold white on red", errors=True)
    others = in_use_elsewhere(bench, "bench", "off")
    if as_json:
        print_json({"ok": not problems, "warnings": problems + others})
    else:
        if not problems:
            say(f"The bench is off: {bench}.", "green")
        for other in others:
            say(other, "yellow")
    raise typer.Exit(1 if problems else 0)


@app.command()
def serve(
    write: Annotated[Path, typer.Option(metavar="BENCH.toml", help="The bench file to write.")],
    state: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="Keep the true state here.")
    ] = None,
    models: Annotated[
        list[str] | None,
        typer.Option("--model", metavar="ROLE=DRIVER", help="Another model, as hv=glassman."),
    ] = None,
    faults: options.Faults = None,
    seed: Annotated[int, typer.Option(min=0, help="The world's seed.")] = 0,
    paced: Annotated[
        bool, typer.Option("--paced", help="Take the time of real baud rates and readings.")
    ] = False,
) -> None:
    """Run the virtual instruments in real time, on loopback sockets."""
    from dustbench.cli.output import say
    from dustbench.instruments.virtual.serve import ServedBench, require_replaceable
    from dustbench.instruments.virtual.world.state import Fault

    parsed = [Fault.parse(fault) for fault in faults or ()]
    require_replaceable(write, state)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.closing(
        ServedBench(options.pairs(models, "--model"), seed, paced=paced)
    ) as served:
        served.start(write, state, parsed)
        say(f"Serving SIMULATED instruments. Use --bench {write}; Ctrl+C ends it.", errors=True)
        with contextlib.suppress(KeyboardInterrupt):
            while True:
                served.write_state(state)
                time.sleep(0.01)
