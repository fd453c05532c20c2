"""The names of results, in the words that people read."""

import re

_SPELLINGS = {"eds": "EDS", "led": "LED", "rms": "RMS", "hv": "HV", "pv": "PV", "percent": "%"}
_NAMES = {
    "q_ext": "Extinction efficiency",
    "q_eff": "Effective extinction efficiency",
    "q_sca": "Scattering efficiency",
    "q_abs": "Absorption efficiency",
    "half_life": "Half-life",
    "cleanings": "Cleanings logged",
    "cleanings_found": "Rains and cleanings found",
    "residual_sd": "Standard deviation of the residuals",
}
_PARTS = {
    "recovery": "Recovery in cycle {}",
    "clearance": "Clearance in cycle {}",
    "soiling_ratio": "Soiling ratio on day {}",
    "spell_rate": "Rate in soiling interval {}",
    "spell_start": "First day of soiling interval {}",
    "removal_efficiency": "Removal efficiency at {}",
    "energy_per_area": "Energy per area at {}",
    "efficiency": "Efficiency at {}",
    "gain": "Gain at {}",
}


def in_words(name: str) -> str:
    """Such as "LED drift" for `led_drift`, or "steady recovery"."""
    return " ".join(_SPELLINGS.get(word, word) for word in name.split("_"))


def result_label(key: str) -> str:
    """Such as "Recovery in cycle 1" for `recovery.1`. JSON keeps the key."""
    name, _, part = key.partition(".")
    if part and name in _PARTS:
        return _PARTS[name].format(re.sub(r"(?<=\d)(?=V$|mm$)", " ", part))
    words = _NAMES.get(name) or in_words(name)
    if not re.fullmatch(r"c\d", name):  # a polynomial's coefficient
        words = words[:1].upper() + words[1:]
    if name in ("saturation", "charge_to_mass", "mass", "charge"):
        part = in_words(part)
    return f"{words}, {part}" if part else words


def is_numbered(key: str) -> bool:
    """Whether a result is one of a series, as `recovery.1` is."""
    return key.partition(".")[2].isdigit()
