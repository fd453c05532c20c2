"""The former place of `plotting.plots`, which scripts import."""
