"""Which runner a command is meant for. Nothing slow is imported here, since `stop` waits for it."""

from pathlib import Path

from dustbench.data.commands import DEFAULT_BENCH
from dustbench.data.errors import DustbenchError
from dustbench.runtime.channel.places import VIRTUAL
from dustbench.runtime.channel.remote import Remote, benches_in_use, holders_of


def runners_of(bench: str) -> list[Remote]:
    """Its own runner, or else those that hold a supply of it under another file's name."""
    if (remote := Remote.find(bench)) is not None:
        return [remote]
    return holders_of(bench)


def runners_to_stop(bench: str | None, *, every: bool) -> list[Remote]:
    """With no bench named: this folder's if it is at work, or else the one that is."""
    named = runners_of(bench or DEFAULT_BENCH)
    if every:
        by_name = {each.name: each for each in named + _runners_in_use()}
        return list(by_name.values())
    if bench is not None or any(map(_is_at_work, named)):
        return named
    chosen = _likeliest_meant(named)
    if len(chosen) > 1:
        raise DustbenchError(
            f"Nothing was stopped, since several benches are in use: "
            f"{', '.join(each.bench for each in chosen)}. `dustbench stop --all` stops them all, "
            "and --bench FILE stops one."
        )
    return chosen


def _runners_in_use() -> list[Remote]:
    return list(filter(None, map(Remote.find, benches_in_use())))


def _likeliest_meant(idle_here: list[Remote]) -> list[Remote]:
    """One at work comes before an idle one, and a real bench before this folder's virtual one."""
    runners = _runners_in_use()
    real = [each for each in runners if Path(each.bench).name != VIRTUAL]
    virtual = [each for each in runners if each.bench == VIRTUAL]
    for group in (real, virtual):
        if at_work := list(filter(_is_at_work, group)):
            return at_work
    return idle_here or real + virtual


def _is_at_work(remote: Remote) -> bool:
    """A runner that has just left has no status, which would read as an unknown voltage."""
    return remote.status().is_at_work and remote.alive
