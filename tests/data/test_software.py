"""A run says which code made it."""

import shutil
import subprocess
from importlib import metadata

import pytest

from dustbench.data.software import own_version

needs_git = pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")


def git(folder, *words):
    who = ("-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=no")
    return subprocess.check_output(["git", *who, *words], cwd=folder, text=True).strip()


@needs_git
def test_a_clone_names_its_present_commit_and_says_if_it_was_edited(tmp_path):
    git(tmp_path, "init", "-q")
    assert own_version(tmp_path).endswith("+unknown")
    for text in ("first", "second"):
        (tmp_path / "code.py").write_text(text)
        git(tmp_path, "add", ".")
        git(tmp_path, "commit", "-qm", text)
        commit = git(tmp_path, "rev-parse", "--short=9", "HEAD")
        assert own_version(tmp_path).endswith(f"+g{commit}")
    (tmp_path / "a run.h5").touch()
    assert own_version(tmp_path).endswith(f"+g{commit}")
    (tmp_path / "code.py").write_text("edited")
    assert own_version(tmp_path).endswith(f"+g{commit}.dirty")


def test_a_clone_that_git_cannot_read_claims_no_commit(tmp_path, monkeypatch):
    (tmp_path / ".git").mkdir()
    monkeypatch.setenv("PATH", str(tmp_path))
    assert own_version(tmp_path).endswith("+unknown")


def test_an_installed_copy_keeps_the_version_that_it_was_built_with(tmp_path):
    assert own_version(tmp_path) == metadata.version("dustbench")
