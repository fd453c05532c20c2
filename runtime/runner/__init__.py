"""The process that owns the instruments, and the channel by which viewers reach it."""
