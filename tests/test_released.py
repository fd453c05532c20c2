"""Nothing that a released commit offered is gone or changed."""

import importlib
import inspect
import json
import re
import shutil
import subprocess
import sys

import griffe
import pytest
import released
from benches import ROOT

PACKAGES = (
    "analysis",
    "calibration",
    "data",
    "instruments",
    "instruments.drivers",
    "procedures",
    "runtime",
)
NAMED_IN_THE_DOCS = (
    "analysis.particles.distribution.size_distribution",
    "analysis.particles.survey.remeasure",
    "instruments.drivers.core.base.Driver",
)


@pytest.fixture(scope="module", params=released.RELEASES)
def old(request, tmp_path_factory):
    if not released.is_available(request.param):
        pytest.skip("this clone lacks the released commit: fetch the whole history")
    folder = tmp_path_factory.mktemp("released")
    return folder, released.lay_out(folder, request.param)


@pytest.mark.slow
def test_every_option_and_setting_is_kept(old):
    command = [sys.executable, "-P", ROOT / "tests" / "support" / "surface.py"]
    then, now = (json.loads(subprocess.check_output(command, env=env)) for env in (old[1], None))
    assert then["from"].startswith(str(old[0])) and len(then["surface"]) > 500
    assert sorted(set(then["surface"]) - set(now["surface"])) == []


def module_of(name, member):
    """A module that holds only `member`, so that griffe compares it wherever it has moved to."""
    module = griffe.Module("surface")
    module.members[name] = member
    return module


@pytest.mark.slow
def test_griffe_finds_no_break_in_the_public_names(old, tmp_path):
    for marker in ROOT.glob("*/py.typed"):
        shutil.copytree(marker.parent, tmp_path / "dustbench" / marker.parent.name)
    (tmp_path / "dustbench" / "__init__.py").touch()
    then, now = (
        griffe.load("dustbench", search_paths=[folder], allow_inspection=False)
        for folder in (old[0], tmp_path)
    )
    script = f"""import importlib, importlib.util
for package in {PACKAGES}:
    if not importlib.util.find_spec('dustbench.' + package).origin.startswith({str(old[0])!r}):
        continue  # that release did not have it
    print(*(package + '.' + name for name in importlib.import_module('dustbench.' + package).__all__))"""
    names = subprocess.check_output(
        [sys.executable, "-P", "-c", script], env=old[1], text=True
    ).split()
    physics = [then["physics.forces"], *then["physics.optics"].modules.values()]
    devices = [each for each in then["instruments.devices"].members.values() if not each.is_alias]
    names += [f"instruments.devices.{each.name}" for each in devices if each.is_class]
    if "filler" in then["instruments.drivers.core"].modules:
        names.append("instruments.drivers.core.filler.Packaged")
    names += [
        each.path.removeprefix("dustbench.")
        for m in physics
        for each in m.members.values()
        if each.is_public and not each.is_alias
    ]
    breaks = []
    for name in (*names, *NAMED_IN_THE_DOCS):
        pair = [
            side[name].final_target if side[name].is_alias else side[name] for side in (then, now)
        ]
        found = griffe.find_breaking_changes(*(module_of(pair[0].name, each) for each in pair))
        # What an attribute is first set to is no part of the promise.
        breaks += [
            each.explain()
            for each in found
            if each.kind is not griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE
        ]
    assert len(names) > 60
    assert not breaks, "\n".join(breaks)


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_name_has_a_docstring(package):
    module, bare = importlib.import_module(f"dustbench.{package}"), []
    for name in module.__all__:
        member = getattr(module, name)
        if not member.__doc__ or member.__doc__.startswith(f"{name}("):
            bare.append(name)
        elif inspect.isfunction(member):
            bare += [
                f"{name}({key})"
                for key in inspect.signature(member).parameters
                if key not in member.__doc__
            ]
    assert bare == []


def explained_callables(package):
    """Each public function and class, and each public method of those."""
    module = importlib.import_module(f"dustbench.{package}")
    for name in module.__all__:
        member = getattr(module, name)
        if inspect.isfunction(member):
            yield name, member
        elif inspect.isclass(member):
            for key in list(vars(member)):
                method = getattr(member, key, None)
                is_ours = str(getattr(method, "__module__", "")).startswith("dustbench.")
                is_method = inspect.isroutine(method) and method.__name__ == key
                if not key.startswith("_") and is_ours and is_method:
                    yield f"{name}.{key}", method


@pytest.mark.parametrize("package", [each for each in PACKAGES if each != "instruments.drivers"])
def test_every_public_callable_explains_its_arguments_and_what_it_returns(package):
    lacking = []
    for name, function in explained_callables(package):
        signature, text = inspect.signature(function), inspect.getdoc(function) or ""
        arguments = text.partition("Args:")[2]
        lacking += [
            f"{name}({key})"
            for key in signature.parameters
            if key != "self" and not re.search(rf"^ +\**{key}:", arguments, re.MULTILINE)
        ]
        returns_something = signature.return_annotation not in (None, "None")
        if returns_something and not re.search("^(Returns|Yields):", text, re.MULTILINE):
            lacking.append(f"{name}: Returns")
    assert lacking == []
