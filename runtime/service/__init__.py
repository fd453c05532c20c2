"""The runner that the dashboard starts, which also looks after the bench between runs."""
