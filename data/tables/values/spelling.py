"""Units as people write them in headers and cells."""

import functools
import re
import unicodedata

# A short list, because pint also takes "cycle", "at" and "a" for units.
_PLAIN = """
    V kV mV uV A mA uA nA pA fA C mC uC nC pC fC F uF nF pF W kW mW Wh kWh J mJ N mN uN nN
    ohm kohm Mohm Gohm Hz kHz s ms us ns min h day m km cm mm um nm g kg mg ug L mL
    Pa hPa kPa MPa bar mbar psi K degC degF deg rad mrad % ppm px rpm fraction
"""
_WORDS = {
    "%": "pct percent percentage %rh rh% pct_rh",
    "V": "volt volts vdc",
    "kV": "kilovolt kilovolts",
    "mV": "millivolt millivolts",
    "A": "amp amps ampere amperes",
    "N": "newton newtons",
    "W": "watt watts",
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "day": "d days",
    "g": "gram grams",
    "um": "micron microns",
    "deg": "° degree degrees",
    "degC": "°c celsius deg_c",
    "degF": "°f fahrenheit deg_f",
    "ohm": "ohms",
    "fraction": "frac",
}
_EXACT = frozenset(_PLAIN.split())
_FOLDED = {unit.lower(): unit for unit in _EXACT - {"Mohm", "MPa"}} | {
    word: unit for unit, words in _WORDS.items() for word in words.split()
}
_NO_UNIT = frozenset({"", "-", "--", "–", "—", "#", "1", "none", "n/a", "no.", "count", "unitless"})
_SIGNS = str.maketrans({"μ": "u", "Μ": "u", "Ω": "ohm", "−": "-", "·": "*"})
_FACTOR = re.compile(r"(.+?)(?:\^?(-?[1-4]))?")


def is_no_unit(text: str) -> bool:
    return text.strip("()[] ").lower() in _NO_UNIT


@functools.lru_cache(maxsize=1024)
def known_unit(text: str) -> str | None:
    """The standard spelling of a usual laboratory unit; None for any other text."""
    if len(text) > 30:
        return None
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).translate(_SIGNS).strip()
    if whole := _simple(re.sub(r"(?i)^(°|deg|%)\s+", r"\1", text)):
        return whole
    spelt = ""
    pieces = re.split(r"\s*(/|\*|_per_|\s(?=\S+-\d))\s*", text)
    for joint, piece in zip(["", *pieces[1::2]], pieces[::2], strict=True):
        match = _FACTOR.fullmatch(piece)
        unit = _simple(match[1]) if match else None
        if match is None or unit is None:
            return None
        power = int(match[2] or 1) * (-1 if joint in ("/", "_per_") else 1)
        spelt += ("/" if power < 0 else "*") + unit + (f"^{abs(power)}" if abs(power) > 1 else "")
    return spelt[1:] if spelt[0] == "*" else f"1{spelt}"


def _simple(text: str) -> str | None:
    return text if text in _EXACT else _FOLDED.get(text.lower())


def standard_unit(text: str, *, shouted: bool = False) -> str:
    """`text` in standard spelling where it is known. M is mega, unless all is in capitals."""
    if is_no_unit(text):
        return ""
    text = text.strip()
    if text[0] + text[-1] in ("()", "[]"):
        text = text[1:-1].strip()
    if text in ("MV", "MW", "MHz", "MJ", "MN") and not shouted:
        return text
    return known_unit(text) or text
