"""Finding and stopping a bench's runner from outside. The command and the window both use it."""
