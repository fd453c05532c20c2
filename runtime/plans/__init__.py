"""Overnight plans: their file, rehearsal, running and resuming."""
