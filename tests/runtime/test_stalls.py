"""A few cases of the stall campaign. The benchmark holds them to the limits with no margin."""

import shutil
import sys

import pytest
import stalls

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("gcc"), reason="the stalls need Linux and gcc"
)
MARGIN = 1.5  # s, since other tests share the cores


@pytest.mark.parametrize(("stall", "trigger"), [("disk", "door"), ("terminal", "deadline")])
def test_the_commonest_stalls(tmp_path, stall, trigger):
    stalls.one_case(tmp_path, 1, stall, trigger, "ps300", MARGIN)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(stalls.STALLS)))
def test_each_stall(tmp_path, seed):
    stalls.one_case(tmp_path, seed, margin=MARGIN)
