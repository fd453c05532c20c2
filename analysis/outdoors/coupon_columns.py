"""The columns of a coupon table, which may give each coupon one of its own."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from dustbench.data.errors import InputError
from dustbench.data.tables import ReadOptions, Table, WantedColumn, read_table
from dustbench.data.units import convertible

COUPON = WantedColumn("coupon", kind="text", aliases=("sample", "treatment", "name"))
WHEN = (
    WantedColumn("day", "day", ("days", "exposure"), "elapsed", required=False),
    WantedColumn("date", kind="time", required=False),
)
_WORDS = {
    "mass": r"(?i:mass|weight)|m",
    "transmittance": r"(?i:transmittance|transmission|trans)|%?T",
    "reflectance": r"(?i:reflectance|reflectivity|refl)|%?R",
}
_NO_COUPON = re.compile(
    r"(?<![a-z])(temp\w*|humidity|rh|rain\w*|wind\w*|index|visit|week|no|std|sd)(?![a-z])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class CouponColumn:
    """`key` is the column's number. `assumed` means that nothing named its quantity."""

    key: str
    coupon: str
    quantity: str
    assumed: bool


def reading(name: str, quantity: str, unit: str) -> WantedColumn:
    aliases = ("weight",) if name == "mass" else ()
    is_mass = quantity == "mass"
    return WantedColumn(
        name, unit, aliases, required=False, percent_range=not is_mass, no_usual_unit=is_mass
    )


def coupon_columns(path: Path, options: ReadOptions, quantity: str) -> list[CouponColumn]:
    """Each coupon's own columns; none if the table is not laid out so."""
    table = _read_times(path, options)
    if table is None or COUPON.name in table.frame:
        return []
    columns = []
    for number, header, unit in table.spare:
        if _NO_COUPON.search(header):
            continue
        column = _coupon_column(str(number), header, unit, quantity)
        if not column.coupon:  # a plain `mass` column: the table lacks its coupons' names
            return []
        columns.append(column)
    if len({(each.coupon, each.quantity) for each in columns}) < len(columns):
        raise InputError(f"{path.name} has two columns for one coupon. Give each its own name.")
    return columns


def _read_times(path: Path, options: ReadOptions) -> Table | None:
    """The table with its days or dates read. None if that fails, or the user named other columns."""
    timing = {field.name for field in WHEN}
    if not timing.issuperset(options.columns):
        return None
    units = {name: unit for name, unit in options.units.items() if name in timing}
    wanted = [replace(COUPON, required=False), *WHEN]
    try:
        return read_table(path, wanted, replace(options, units=units))
    except InputError:
        return None


def _coupon_column(key: str, header: str, unit: str | None, given: str) -> CouponColumn:
    """Its quantity is told by its header, or else by its unit, or else is the one `given`."""
    coupon, quantity = _split(header)
    if quantity:
        return CouponColumn(key, coupon, quantity, assumed=False)
    if unit and convertible(unit, "g"):
        return CouponColumn(key, coupon, "mass", assumed=False)
    if given:
        return CouponColumn(key, coupon, given, assumed=False)
    return CouponColumn(key, coupon, "transmittance", assumed=True)


def _split(header: str) -> tuple[str, str]:
    """The coupon and the quantity of such as "Bare mass" or "R_coated"."""
    for quantity, words in _WORDS.items():
        if match := re.search(rf"(?<![^\W_])(?:{words})(?![^\W_])", header):
            rest = f"{header[: match.start()]} {header[match.end() :]}"
            return " ".join(rest.split()).strip(" _-:,()"), quantity
    return header, ""
