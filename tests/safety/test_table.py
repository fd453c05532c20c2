"""The table of states, explored in full. See tests/support/exploring.py."""

import pytest
from exploring import Explorer

from dustbench.instruments.safety import table
from dustbench.instruments.safety.table import Input, Phase, SupplyState


def test_no_reachable_state_breaks_a_rule():
    explorer = Explorer()
    way = explorer.explore()
    assert not way, "\n".join(way)
    reached = {phase for bench in explorer.came_from for phase in bench.phases}
    assert reached == set(Phase)
    print(len(explorer.came_from), "states")


def shortest_break():
    way = Explorer().explore()
    print(*way, sep="\n")
    assert way, "no rule can be broken"
    return way


@pytest.mark.slow
@pytest.mark.computing
@pytest.mark.parametrize(
    ("phase", "what", "then", "rule"),
    [
        (Phase.UNREAD, Input.MARKED, Phase.UNREAD, "Rule 1"),
        (Phase.ON, Input.NO_ANSWER, Phase.OFF, "Rule 1"),
        (Phase.CUTTING, Input.OFF_TAKEN, Phase.OFF, "Rule 1"),
        (Phase.DISCHARGING, Input.READS_CHARGED, Phase.OFF, "Rule 1"),
        (Phase.UNKNOWN, Input.RELEASE, Phase.OFF, "Rule 1"),
        (Phase.STARTING, Input.CUT, Phase.OFF, "Rule 1"),
        (Phase.CUTTING, Input.NO_ANSWER, Phase.CUTTING, "Rule 3"),
        (Phase.UNKNOWN, Input.READS_SAFE, Phase.UNKNOWN, "Rule 3"),
    ],
)
def test_a_changed_move_is_found_out(monkeypatch, phase, what, then, rule):
    monkeypatch.setitem(table.NEXT, (phase, what), then)
    assert shortest_break()[-1].startswith(rule)


def test_taking_any_instruments_word_is_found_out_by_the_shortest_way(monkeypatch):
    monkeypatch.setattr(SupplyState, "is_another", lambda state, instrument: False)
    way = shortest_break()
    assert "a supply is swapped for another" in way
    assert way[-1].startswith("Rule 1")


@pytest.mark.parametrize("rule", ["may_arm", "may_touch"])
def test_a_lax_rule_is_found_out(monkeypatch, rule):
    monkeypatch.setattr(table, rule, lambda phases: True)
    assert shortest_break()[-1].startswith("Rule 2")


def test_no_move_is_given_twice():
    assert len(table.NEXT) == sum(len(phases) for _, phases, _ in table.MOVES)
