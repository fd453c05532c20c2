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
    "W/m^2": "wm2 wm-2 wm^-2 w/sqm",
    "uS/cm": "us/cm",  # siemens, not seconds
    "mS/cm": "ms/cm",
    "kW/m^2": "kwm2 kwm-2",
}
# These are units only in brackets or in a row of units.
_RARER = """
    MV MW MWh MHz GHz MJ kJ kA kN VA kVA var Ah mAh uW nW eV keV S mS uS T mT dB dBm lx lux lm cd
    sr mol mmol umol ppb ppt PSU NTU atm Torr torr mTorr mmHg inHg in inch ft mil mph kph knots
    lb lbs oz cc counts cts cps a.u. au AU arb. Abs OD GU pixel pixels week weeks yr years wt% vol%
"""
# A short ending is a unit only after a word for what it measures: Temp_C, but not Mirror_C.
_MEASURED_IN = {
    "A mA uA nA pA fA": "current i isc imp idc iac leakage",
    "V mV uV": "voltage v u voc vmp vdc vac potential",
    "W mW": "power p pmp pmax pdc pac",
    "C F K": "temperature t tmod tamb tair tcell dew ambient",
    "C F": "tc",  # TC_K is a thermocouple of type K
    "C mC uC nC pC fC": "charge q",
    "F uF nF pF": "capacitance",
    "N mN uN nN": "force f load adhesion",
    "J mJ": "energy e",
    "L mL": "volume vol water",
    "g mg ug": "mass m weight tare gross net before after dust",
    "m cm mm um nm": "length distance height width depth diameter size gap position x y z "
    "altitude elevation wavelength thickness radius rain",
    "s ms us ns min h day": "time elapsed duration age exposure delay period interval dwell tau",
    "Pa bar": "pressure p",
    "rad": "angle theta phi tilt",
}
_ANY_QUANTITY = ("reading", "value", "reference", "true", "measured", "signal")
_SHORT_FORMS = {
    "temp": "temperature",
    "temperatures": "temperature",
    "tmp": "temperature",
    "ref": "reference",
    "mod": "module",
    "irr": "irradiance",
    "irrad": "irradiance",
    "pwr": "power",
    "volt": "voltage",
    "curr": "current",
    "refl": "reflectance",
    "avg": "",
    "mean": "",
    "smp": "",
}
_EXACT = frozenset(_PLAIN.split())
_MEGA = ("MV", "MW", "MHz", "MJ", "MN")
_FOLDED = {unit.lower(): unit for unit in _EXACT - {"Mohm", "MPa"}} | {
    word: unit for unit, words in _WORDS.items() for word in words.split()
}
_NO_UNIT = frozenset({"", "-", "--", "–", "—", "#", "1", "none", "n/a", "no.", "count", "unitless"})
_SIGNS = str.maketrans({"μ": "u", "Μ": "u", "Ω": "ohm", "−": "-", "·": "*"})
# FC2 and M1 name sensors. Only an area, a volume or the likes of cm-1 and Wm2 are units.
_LABEL = re.compile(r"(?!(?:[kcmun]?m|ft|in)[23]$|[a-z]+-\d$|(?i:k?wm-?2$))[A-Za-z]+ ?-?\d")
_FACTOR = re.compile(r"(.+?)(?:\^?(-?[1-4]))?")


def is_no_unit(text: str) -> bool:
    return text.strip().strip("()[] ").lower() in _NO_UNIT


@functools.lru_cache(maxsize=1024)
def known_unit(text: str) -> str | None:
    """The standard spelling of a usual laboratory unit; None for any other text."""
    if len(text) > 30 or _LABEL.fullmatch(text.strip()):
        return None
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).translate(_SIGNS).strip()
    text = re.sub(r"(?i)(?:(?<=\w) |(?<=(?-i:W)))[ad]c$", "", text)  # as in Volt DC or kWac
    if whole := _simple(re.sub(r"(?i)^(°|deg|%)\s+", r"\1", text)):
        return whole
    spelt = ""
    pieces = re.split(r"\s*(/|\*|_per_|\s(?=\S+-\d))\s*", text)
    for joint, piece in zip(["", *pieces[1::2]], pieces[::2], strict=True):
        match = _FACTOR.fullmatch(piece)
        unit = _simple(match[1]) if match else None
        if match is None or unit is None:
            return None
        if match[1] == "MJ" or (match[1] in _MEGA and not text.isupper()):
            unit = match[1]
        power = int(match[2] or 1) * (-1 if joint in ("/", "_per_") else 1)
        spelt += ("/" if power < 0 else "*") + unit + (f"^{abs(power)}" if abs(power) > 1 else "")
    return spelt[1:] if spelt[0] == "*" else f"1{spelt}"


def is_unit(text: str) -> bool:
    """Whether what stands in a header's brackets is a unit, and no label such as (Lower)."""
    text = text.strip()
    if is_no_unit(text) or known_unit(text):
        return True
    factors = [
        re.sub(r"\^?-?\d$|[²³]$", "", each) for each in re.split(r"\s*[/*·\s-]\s*(?!\d)", text)
    ]
    return all(
        each.translate(_SIGNS).replace("µ", "u") in _RARER.split()
        or is_no_unit(each)
        or known_unit(each)
        for each in factors
    ) and (not _LABEL.fullmatch(text) and "".join(factors) != "")


def is_plain_unit(ending: str, name: str) -> bool:
    """Whether a known unit that ends a header can be nothing else, given the `name` before it."""
    return not _is_doubtful(ending, name) or _names_its_quantity(ending, name)


def _is_doubtful(ending: str, name: str) -> bool:
    """Whether an ending may be a label, initials, an ordinary word or another unit."""
    unit = known_unit(ending)
    if len(ending) == 1:
        return ending not in "V%°"
    are_initials = re.fullmatch(r"[A-Z](/[A-Z])+", ending)  # as in Mirror_N_W
    if are_initials or ending.lower() in ("min", "day", "rad", "bar", "second"):
        return True
    is_two_letters = len(ending) == 2 and ending.isalpha()
    if is_two_letters and ending != unit and ending[0] not in "kK":  # MA is doubtful, but not KV
        return True
    is_speed = not {"wind", "ws", "speed", "gust"}.isdisjoint(words(name))
    return unit == "ms" and is_speed  # it is then m/s


def _names_its_quantity(ending: str, name: str) -> bool:
    """Whether `name` has a word for what the unit measures, as Temp has for C."""
    unit = known_unit(ending)
    if name == "t" and unit in ("s", "ms", "min", "h"):  # but T_min is the least temperature
        return True
    quantities: set[str] = set()
    for units, names in _MEASURED_IN.items():
        if unit in units.split():
            quantities.update(names.split())
    if ending == unit and ending not in ("min", "day"):
        quantities.update(_ANY_QUANTITY)
    return not quantities.isdisjoint(words(name))


@functools.lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The words of a name such as ModTemp1_Avg, in full and in lower case, without "average"."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name[:200])
    found = re.findall(r"[^\W\d_]+|\d+", parted.casefold())
    return tuple(filter(None, (_SHORT_FORMS.get(word, word) for word in found)))


def _simple(text: str) -> str | None:
    return text if text in _EXACT else _FOLDED.get(text.lower())


def standard_unit(text: str, *, shouted: bool = False) -> str:
    """`text` in standard spelling where it is known. `shouted` in capitals, MV is mV."""
    if is_no_unit(text):
        return ""
    text = text.strip()
    if text[0] + text[-1] in ("()", "[]"):
        text = text[1:-1].strip()
    if text in _MEGA and not (shouted and text in ("MV", "MN")):
        return text
    return known_unit(text) or text
