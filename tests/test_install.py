"""The package works outside the checkout, from a wheel and from a git URL."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from benches import ROOT

from dustbench.data import open_run


def pip(*arguments):
    subprocess.run(
        [sys.executable, "-m", "pip", *map(str, arguments), "--quiet", "--no-deps"], check=True
    )


@pytest.mark.slow
@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git clone")
def test_a_wheel_built_from_the_git_url(tmp_path):
    pip("wheel", f"git+{ROOT.as_uri()}", "--wheel-dir", tmp_path)
    pip("install", *tmp_path.glob("*.whl"), "--target", tmp_path / "site")
    assert sorted(path.name.split("-")[0] for path in (tmp_path / "site").iterdir()) == [
        "bin",
        "dustbench",
        "dustbench",
    ]
    script = "import dustbench.cli as c, sys; assert 'site' in c.__file__, c.__file__; c.main()"

    def dustbench(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        command = [sys.executable, "-P", "-c", script, *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, check=True
        ).stdout

    run = json.loads(dustbench("demo", "--no-gui", "--json"))
    assert run["status"] == "finished"
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True)
    version = open_run(run["path"]).header.software["dustbench"]
    assert f"+g{commit[:7]}" in version
    assert dustbench("--version").decode().split() == ["dustbench", version]
    dustbench("report", run["path"], "--to", "report.html")
    dustbench("replay", run["path"], "--screenshot", "replay.png")


@pytest.mark.slow
def test_a_copy_without_git_installs_and_names_no_commit(tmp_path):
    copy = tmp_path / "copy"
    for marker in ROOT.glob("*/py.typed"):
        shutil.copytree(marker.parent, copy / marker.parent.name)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    pip("wheel", copy, "--wheel-dir", tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    assert wheel.name.split("-")[1] == "0.2.dev0"
