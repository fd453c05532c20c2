"""Nothing outside instruments/safety assigns safety's state, and there is one way to arm."""

import ast

from benches import ROOT

OWNER = ROOT / "instruments" / "safety"
HOLDERS = {"safety", "holds", "lease", "gear", "_gear", "_safety", "energizing", "dose"}
OWNERS_ONLY = {"move", "start", "permit"}


def sources():
    for marker in ROOT.glob("*/py.typed"):
        for path in marker.parent.rglob("*.py"):
            if OWNER not in path.parents:
                yield path.relative_to(ROOT).as_posix(), ast.parse(path.read_bytes())


def is_of_safety(node):
    if not isinstance(node, ast.Attribute):
        return False
    return getattr(node.value, "attr", getattr(node.value, "id", "")) in HOLDERS


def test_no_other_file_assigns_it_or_moves_the_table():
    found, calls = [], []
    for name, tree in sources():
        for node in filter(is_of_safety, ast.walk(tree)):
            if not isinstance(node.ctx, ast.Load) or node.attr in OWNERS_ONLY:
                found.append((name, node.attr))
            if node.attr == "arm":
                calls.append(name)
    assert found == [("instruments/roles/context.py", "on_cut")]  # a callback, and no state
    assert calls == ["runtime/runner/arming.py"]
