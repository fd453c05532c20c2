"""A plan's folder. Its runs say for themselves which jobs are done; plan.json holds the rest."""

import contextlib
import itertools
import json
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from pydantic import BaseModel

from dustbench.data.errors import InputError
from dustbench.data.files import numbered, slug, writable_folder, write_atomically
from dustbench.data.model import Status
from dustbench.data.parameters import settings_of
from dustbench.data.storage.journal import journal_path
from dustbench.procedures.core.loading import name_of
from dustbench.runtime.plans.jobs import Job
from dustbench.runtime.plans.model import Plan

FILE = "plan.json"


class State(BaseModel):
    """`jobs` has, for each, what the plan asked for. `passed` lists the waits that are done.

    `skipped` gives the reason for each run that the last sitting gave up on.
    """

    format: int = 1
    name: str
    file: str
    started: str
    simulated: bool
    jobs: list[dict[str, str]]
    passed: list[int] = []
    skipped: dict[int, str] = {}
    status: Status = "running"
    reason: str = ""


def _described(job: Job) -> dict[str, str]:
    """Only what the plan itself gives, so that a new default in an upgrade is not an edit."""
    if job.kind is None:
        return {"wait": f"{job.wait:g} s"}
    settings = settings_of(job.procedure())
    return {"procedure": name_of(job.kind)} | {name: str(settings[name]) for name in job.values}


class Ledger:
    def __init__(self, folder: Path, state: State) -> None:
        self.folder, self.state = folder.absolute(), state

    @classmethod
    def create(
        cls, out: Path, plan: Plan, jobs: Sequence[Job], now: datetime, *, simulated: bool
    ) -> "Ledger":
        name = (
            f"{slug(plan.name) or 'plan'}_{now:%Y%m%d-%H%M%S}{('_simulated' if simulated else '')}"
        )
        folder = next(path for path in numbered(writable_folder(out) / name) if not path.exists())
        file = plan.source.name if plan.source else ""
        state = State(
            name=plan.name,
            file=file,
            started=now.isoformat(),
            simulated=simulated,
            jobs=list(map(_described, jobs)),
        )
        ledger = cls(writable_folder(folder), state)
        ledger.save()
        return ledger

    @classmethod
    def read(cls, folder: Path) -> "Ledger":
        try:
            # Unlike pydantic, json reads back the odd bytes that a file's name may have.
            state = State.model_validate(json.loads((folder / FILE).read_bytes()))
        except (OSError, ValueError, RecursionError):
            raise InputError(f"{folder / FILE} is missing or damaged.") from None
        if state.format > 1:
            raise InputError(f"{folder} was made by a newer dustbench. Upgrade dustbench.")
        return cls(folder, state)

    @classmethod
    def find(cls, out: Path, plan: Plan, jobs: Sequence[Job], *, simulated: bool) -> "Ledger":
        """The latest time this plan was run in `out`, provided that it has not been edited."""
        file, ledgers = plan.source.name if plan.source else None, []
        for path in (*out.glob(FILE), *out.glob(f"*/{FILE}")):
            with contextlib.suppress(InputError):
                ledgers.append(cls.read(path.parent))
        own = [each for each in ledgers if each.state.file == file or each.state.name == plan.name]
        own = [each for each in own if each.state.simulated == simulated]
        if not own:
            raise InputError(
                f"{plan.name} was never started in {out}. Use `plan run`, or another --out."
            )
        ledger = max(own, key=lambda each: each.state.started)
        for number, (was, job) in enumerate(itertools.zip_longest(ledger.state.jobs, jobs), 1):
            now = _described(job) if job else {}
            if now != (was := was or {}):
                key = next(key for key in (*now, *was) if now.get(key) != was.get(key))
                raise InputError(
                    f"The plan was edited after it started: in run {number}, {key} was "
                    f"{was.get(key, 'not given')} and is now {now.get(key, 'not given')}. Undo the "
                    "change to resume, or start afresh with `plan run`."
                )
        return ledger

    def save(self) -> None:
        write_atomically(
            self.folder / FILE, json.dumps(self.state.model_dump(), indent=1), durable=True
        )

    def stem(self, job: Job) -> str:
        return (
            f"{job.number:05d}"[-max(3, len(str(len(self.state.jobs)))) :]
            + "_"
            + slug(self.state.jobs[job.number - 1]["procedure"])
        )

    def attempts(self, job: Job) -> list[Path]:
        """This job's run files, oldest first."""
        paths = numbered(self.folder / f"{self.stem(job)}.h5")
        return list(itertools.takewhile(lambda p: p.exists() or journal_path(p).exists(), paths))
