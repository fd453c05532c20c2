"""The virtual bench: emulators of the real bytes, in front of one simulated world."""
