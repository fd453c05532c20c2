"""Over many seeds, each 95 % interval must hold the world's truth 90 to 99 % of the time."""

import shutil

import pytest
import truths
from benches import within

SEEDS = 200
CASES = {
    "soil-clean": (truths.soil_clean, ("pooled_recovery", "retention")),
    "charge-to-mass": (truths.charge_to_mass, ("charge_to_mass",)),
    "charge-decay": (truths.charge_decay, ("tau",)),
    "dust-loading": (truths.dust_loading, ("extinction",)),
}


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.takes_minutes
@pytest.mark.parametrize("case", CASES)
def test_coverage(tmp_path, case):
    run, names = CASES[case]
    hits = dict.fromkeys(names, 0)
    for seed in range(SEEDS):
        done, truth = run(tmp_path / "seed", seed)
        for name in names:
            hits[name] += within(done[name], truth[name], 1.96)
        shutil.rmtree(tmp_path / "seed", ignore_errors=True)
    shares = {name: 100 * count / SEEDS for name, count in hits.items()}
    print(case, shares)
    assert all(90 <= share <= 99 for share in shares.values()), shares
