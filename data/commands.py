"""Commands as messages quote them."""

import re

DEFAULT_BENCH = "bench.toml"


def command(*words: str, bench: str = DEFAULT_BENCH) -> str:
    """Ready to paste. Without its --bench, a command would reach another bench."""
    words += () if bench == DEFAULT_BENCH else ("--bench", bench)
    typed = (word if re.fullmatch(r"[\w./:\\-]+", word) else f'"{word}"' for word in words)
    return f"`dustbench {' '.join(typed)}`"
