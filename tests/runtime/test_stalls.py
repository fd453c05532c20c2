"""A few cases of the stall campaign. The benchmark holds them to the limits with no margin."""

import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest
import stalls
from benches import ROOT
from stalls import stalling

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("gcc"), reason="the stalls need Linux and gcc"
)
MARGIN = 1.5  # s, since other tests share the cores


@pytest.mark.parametrize(
    ("stall", "trigger"),
    [("disk", "door"), pytest.param("terminal", "deadline", marks=pytest.mark.slow)],
)
def test_the_commonest_stalls(tmp_path, stall, trigger):
    stalls.one_case(tmp_path, 1, stall, trigger, "ps300", MARGIN)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(stalls.STALLS)))
def test_each_stall(tmp_path, seed):
    stalls.one_case(tmp_path, seed, margin=MARGIN)


FILLS_WITHIN_A_FOLD = """
import sys
from pathlib import Path
from dustbench.data.storage import nexus
from dustbench.data.storage.fold import JournalFolder

def on_a_full_disk(*arguments, write=getattr(nexus, sys.argv[1])):
    setattr(nexus, sys.argv[1], write)
    Path("stall").touch()
    return write(*arguments)

setattr(nexus, sys.argv[1], on_a_full_disk)
folder = JournalFolder(Path("runs/killed.h5").absolute())
print(folder.fold())
print([each for each in Path("/proc/self/fd").iterdir() if "/runs/" in str(each.resolve())])
Path("stall").unlink()
print(folder.fold())
"""


@pytest.mark.parametrize("at", ["write_header", "write_streams", "event_columns"])
def test_a_disk_that_refuses_the_room_it_had_promised_does_not_crash_hdf5(tmp_path, at):
    (tmp_path / "runs").mkdir()
    shutil.copy(ROOT / "tests" / "samples" / "format-1" / "killed.journal", tmp_path / "runs")
    full = stalling(SimpleNamespace(folder=tmp_path), "/runs/") | {"STALL_FULL": "1"}
    command = [sys.executable, "-P", "-c", FILLS_WITHIN_A_FOLD, at]
    done = subprocess.run(command, cwd=tmp_path, env=full, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.split() == ["False", "[]", "True"]  # a file left open keeps its room
