"""The `dustbench` command. Each command imports what it needs only when it runs."""

from dustbench.cli.app import main

__all__ = ["main"]
