"""What analyses say of how an electrodynamic screen was run."""

from dustbench.data.parameters import OptionalQuantity
from dustbench.data.run import Run

SINGLE_PHASE = "single-phase"
"""The value of the setting `drive` with which the wave does not travel."""


class Conditions:
    """What a table does not say of its trial, so that imports can be compared by it."""

    frequency = OptionalQuantity("The EDS frequency in this trial", "Hz", None, 0, 1e6)
    humidity = OptionalQuantity("The relative humidity in this trial", "%", None, 0, 100)
    tilt = OptionalQuantity("The panel's tilt in this trial", "deg", None, 0, 90)


def is_single_phase(run: Run) -> bool:
    """Whether one phase alone was driven. "single" is the supplies' name for that."""
    return run.text("drive") in (SINGLE_PHASE, "single")


def cleaning_methods(run: Run) -> str:
    """Sentences on the wave, the tilt and the rest, for a run that has them."""
    text = ""
    if run.text("drive") and run.number("voltage") != 0:
        text += f"The drive was {run.text('drive')}, with a {run.text('waveform')} wave"
        text += f" of {run.text('duty')} duty. " if run.text("waveform") == "square" else ". "
    if run.text("tilt"):
        text += f"The panel was tilted by {run.number('tilt'):g}°. "
    if run.number("rest_time"):
        text += f"The dust lay for {run.text('rest_time')} before each cleaning. "
    return text
