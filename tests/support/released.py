"""The released commits, laid out as they are installed, to compare with and to time against."""

import io
import os
import subprocess
import sys
import tarfile

from benches import ROOT

RELEASES = ("8ac1590", "7ae6186")
LATEST = RELEASES[-1]


def is_available(commit):
    asked = subprocess.run(["git", "cat-file", "-e", commit], cwd=ROOT, capture_output=True)
    return asked.returncode == 0


def lay_out(folder, commit=LATEST):
    """Returns the environment in which Python imports that dustbench in place of this one."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "dustbench", filter="data")
    (folder / "dustbench" / "__init__.py").touch()
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=False)
    return os.environ | {"PYTHONPATH": str(folder)}
