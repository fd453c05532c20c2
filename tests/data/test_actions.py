"""The text that a run file keeps of a prompt's action."""

import pytest

from dustbench.data.actions import Action, ActionKind
from dustbench.instruments.operator import Prompt


@pytest.mark.parametrize(
    ("text", "action"),
    [
        ("supply:hv", Action(ActionKind.SUPPLY, "hv")),
        ("read:balance", Action(ActionKind.READ, "balance")),
        ("fault:door-open@5", Action(ActionKind.FAULT, "door-open@5")),
        ("wipe-panel", Action(ActionKind.WIPE_PANEL)),
        ("", Action(None)),
        ("polish-the-lens", Action(None)),
        ("consent:hv", Action(None, "hv")),
    ],
)
def test_stored_text_is_read(text, action):
    assert Action.parse(text) == action


def test_a_role_is_written_after_its_kind():
    assert ActionKind.SWITCH.of("duster") == "switch:duster"


def test_a_prompt_keeps_plain_text():
    prompt = Prompt("Wipe it.", ActionKind.WIPE_PANEL)
    assert type(prompt.action) is str
    assert prompt.action == "wipe-panel"
    assert prompt.kind is ActionKind.WIPE_PANEL


def test_only_a_named_supply_is_worked_by_hand():
    assert Prompt("Switch it off.", "supply:hv").at_supply
    assert not Prompt("Fetch more sand.", "supply").at_supply
