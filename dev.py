"""Work on dustbench from a clone.

    python dev.py demo | test | slow | wine | check | docs | pictures | bench | install

Needs only the standard library. What a task needs is installed in .venv when it is missing or old.
Further arguments go to the task, as in `python dev.py test -k journal`.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
IN_PARALLEL = ("--numprocesses", "3", "--dist", "worksteal")
EVERY_TOOL = ("check", "docs", "test", "slow")


def call(*command: str | Path, cwd: Path = ROOT) -> int:
    return subprocess.call([str(part) for part in command], cwd=cwd)


def module(name: str, *arguments: str | Path, cwd: Path = ROOT) -> int:
    # -P keeps the root off sys.path, where `instruments` would hide InstrumentKit.
    return call(PYTHON, "-P", "-m", name, *arguments, cwd=cwd)


def prepare(extras: Sequence[str]) -> None:
    """Install the package with these extras of pyproject.toml, unless that is already done."""
    recipe = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    wanted = hashlib.sha256(recipe + bytes(ROOT)).hexdigest()
    stamps = [ENVIRONMENT / f"{name}.stamp" for name in ("package", *extras)]
    if all(stamp.exists() and stamp.read_text() == wanted for stamp in stamps):
        return
    print("Installing into .venv; the first time takes a few minutes.", file=sys.stderr, flush=True)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    target = "."
    if extras:
        target += f"[{','.join(extras)}]"
    options = ("--quiet", "--no-compile", "--constraint", "constraints.txt")
    if module("pip", "install", *options, "--editable", target):
        sys.exit("The installation failed: see pip's message above.")
    compile_libraries(ENVIRONMENT)
    for stamp in stamps:
        stamp.write_text(wanted)


def compile_libraries(folder: Path) -> None:
    """Make byte code on every core, where pip would use one, and none for the libraries' tests."""
    libraries_tests = r"site-packages.*[/\\]tests[/\\]"
    module("compileall", "-qq", "-j", "0", "-x", libraries_tests, folder)


def installed_layout() -> Path:
    """Copy the folders to the places they have once installed, where static tools can see them."""
    place = ROOT / "build" / "layout"
    shutil.rmtree(place / "dustbench", ignore_errors=True)
    for marker in ROOT.glob("*/py.typed"):
        shutil.copytree(
            marker.parent,
            place / "dustbench" / marker.parent.name,
            ignore=shutil.ignore_patterns("__pycache__"),
        )
    (place / "dustbench" / "__init__.py").touch()
    return place


def check(arguments: list[str]) -> int:
    layout, settings = installed_layout(), ROOT / "pyproject.toml"
    mypy = ("mypy", "--config-file", settings, "dustbench")
    return max(
        module("ruff", "check", "--output-format", "concise", "."),
        module("ruff", "format", "--check", "--output-format", "concise", "."),
        *(
            module(*mypy, "--platform", system, "--cache-dir", f"cache-{system}", cwd=layout)
            for system in arguments or ("linux", "win32")
        ),
        call(SCRIPTS / "lint-imports", "--no-cache", "--no-logo", settings, cwd=layout),
    )


def docs(arguments: list[str]) -> int:
    return module("mkdocs", "build", "--strict", *arguments)


def pictures(arguments: list[str]) -> int:
    scripts = ROOT / "docs" / "scripts"
    names = arguments or sorted(path.stem for path in scripts.glob("draw_*.py"))
    return max(call(PYTHON, "-P", scripts / f"{name}.py") for name in names)


def pytest(*arguments: str) -> int:
    # Linux would give the memory of each large array back at once, and fetch it again for the next.
    os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(32 * 2**20))
    os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(256 * 2**20))
    return module("pytest", *arguments)


def test(arguments: list[str]) -> int:
    return pytest(*(arguments or IN_PARALLEL))


def slow(arguments: list[str]) -> int:
    return pytest("-m", "slow", *(arguments or IN_PARALLEL))


def wine(arguments: list[str]) -> int:
    return call(PYTHON, "-P", ROOT / "tests" / "windows" / "wine.py", *arguments)


def bench(arguments: list[str]) -> int:
    names = arguments or sorted(path.stem for path in (ROOT / "benchmarks").glob("[!_]*.py"))
    return max(call(PYTHON, ROOT / "benchmarks" / f"{name}.py") for name in names)


def demo(arguments: list[str]) -> int:
    return module("dustbench.cli", "demo", *arguments, cwd=Path.cwd())


class Task(NamedTuple):
    run: Callable[[list[str]], int]
    extras: Sequence[str] = ()


TASKS = {
    "demo": Task(demo),
    "test": Task(test, extras=["test"]),
    "slow": Task(slow, extras=["test", "slow"]),
    "wine": Task(wine),
    "check": Task(check, extras=["check"]),
    "docs": Task(docs, extras=["docs"]),
    "pictures": Task(pictures, extras=["test"]),
    "bench": Task(bench, extras=["test"]),
}

if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 - this script may be started by any Python
        sys.exit("dustbench needs Python 3.11 or newer.")
    if sys.argv[1:2] == ["install"]:
        prepare(sys.argv[2:] or EVERY_TOOL)
        sys.exit()
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    # Without byte code, each process that a test starts would compile dustbench again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    task = TASKS[sys.argv[1]]
    prepare(task.extras)
    try:
        sys.exit(task.run(sys.argv[2:]))
    except KeyboardInterrupt:
        sys.exit(130)
