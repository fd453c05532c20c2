"""The `dustbench` command. Each command imports what it needs only when it runs."""

from dustbench.cli.entry import main

__all__ = ["main"]
