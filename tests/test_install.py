"""The package works outside the checkout, from a wheel and from a git URL."""

import json
import os
import subprocess
import sys

import pytest
from benches import ROOT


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
    dustbench("report", run["path"], "--to", "report.html")
    dustbench("replay", run["path"], "--screenshot", "replay.png")
