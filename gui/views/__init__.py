"""The views of a run. Live and replay use the same ones."""
