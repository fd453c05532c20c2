"""A result on one line."""

from dustbench.data.results import Result, interval_text, rounded
from dustbench.data.units import pretty
from dustbench.data.wording import result_label


def result_line(name: str, result: Result) -> str:
    """Such as "Steady recovery 92.9 ± 2.7 % (95 % interval 86.0 to 99.8)"."""
    if result.value is None:
        return f"{result_label(name)} is undefined"
    line = f"{result_label(name)} {rounded(result)} {pretty(result.unit)}".rstrip()
    return f"{line} (95 % interval {interval_text(result)})" if result.interval else line
