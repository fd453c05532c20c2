"""Which column of the file each field comes from."""

import re
from collections.abc import Collection, Mapping, Sequence

from dustbench.data.errors import InputError, unknown
from dustbench.data.tables.headers import HeaderIndex, column_number, wanted_names
from dustbench.data.tables.layout import Layout
from dustbench.data.tables.model import ColumnNeeded, SpareColumn, WantedColumn
from dustbench.data.tables.options import ReadOptions
from dustbench.data.tables.sources.grid import Remarks, quote_names
from dustbench.data.tables.values.scaling import as_temperature
from dustbench.data.tables.values.spelling import words
from dustbench.data.units import convertible

# Words that make a column something other than a reading of its quantity.
_NO_READING = re.compile(
    "std|sd|stdev|sigma|error|err|uncertainty|limit|compliance|range|set|setpoint|target|max|min"
    "|flag|status|battery|batt"
)


def check_option_names(names: Sequence[str], options: ReadOptions) -> None:
    for option, keys in (("column", [*options.columns, *options.unused]), ("unit", options.units)):
        for key in keys:
            if key not in names:
                raise InputError(f"--set {option}.{key}: {unknown('field', key, names)}")


class Selector:
    """Finds columns by number or name, and failing that by what their headers suggest."""

    def __init__(self, layout: Layout, options: ReadOptions, remarks: Remarks) -> None:
        self._layout, self._options, self._remarks = layout, options, remarks
        self._index = HeaderIndex(layout.headers)
        self._names = remarks.headers

    def switched_off(self, fields: Sequence[WantedColumn]) -> list[int]:
        """The positions named like the fields that must not be used. No guess may take them."""
        positions = []
        for field in fields:
            if field.name not in self._options.unused:
                continue
            if field.required:
                raise InputError(f"--set column.{field.name}=none: this column is needed.")
            self._remarks.notes.append(f"No column is used as the {field.name}.")
            for name in wanted_names(field, self._options):
                positions += self._index.find(name)
        return positions

    def all_named(self, fields: Sequence[WantedColumn]) -> dict[WantedColumn, int]:
        """The position of each field that the user chose a column for, or that a header names."""
        chosen = {}
        for field in fields:
            at = self._named(field)
            if at is not None:
                chosen[field] = at
        # A column that the user gave to one field is not another's by its header.
        given = {field: at for field, at in chosen.items() if field.name in self._options.columns}
        return {field: at for field, at in chosen.items() if at not in given.values()} | given

    def completed(
        self,
        named: Mapping[WantedColumn, int],
        fields: Sequence[WantedColumn],
        reserved: Collection[int],
    ) -> dict[WantedColumn, int]:
        """`named`, with guesses for the other fields. No guess takes a `reserved` position.

        Raises:
            ColumnNeeded: A field that is needed has no column, or none has one.
        """
        chosen = dict(named)
        for field in fields:
            if field in chosen:
                continue
            at = self._guessed(field, fields, used=[*chosen.values(), *reserved])
            if at is not None:
                chosen[field] = at
        for field, at in chosen.items():
            self._remarks.taken[field.name] = self._names[at]
        absent = [field for field in filter(self._is_needed, fields) if field not in chosen]
        if absent or not chosen:
            raise self._absence(absent or fields[:1], used=[*chosen.values(), *reserved])
        return chosen

    def _is_needed(self, field: WantedColumn) -> bool:
        return field.required or field.name in self._options.columns

    def _named(self, field: WantedColumn) -> int | None:
        """The position of the column that the user chose, or that has the field's name."""
        number = column_number(field, self._options)
        if number is not None and 1 <= number <= len(self._names):
            return number - 1
        is_left_to_file = field.name not in self._options.columns
        if field.kind == "elapsed" and is_left_to_file and self._layout.grid.elapsed is not None:
            return self._layout.grid.elapsed
        literal = field.unit is None or not is_left_to_file
        names = wanted_names(field, self._options)
        best = next(filter(None, (self._index.find(name, literal=literal) for name in names)), None)
        if best is None:
            return None
        if len(best) > 1 and field.kind != "time":
            rivals = " and ".join(f"{at + 1} ({self._names[at]!r})" for at in best[:5])
            raise ColumnNeeded(
                f"{self._layout.grid.name}: columns {rivals} could each be {field.name!r}. "
                f"Choose one by number, with --set column.{field.name}=N.",
                spare=[self._as_spare(at) for at in best],
            )
        return best[0]

    def _guessed(
        self, field: WantedColumn, fields: Sequence[WantedColumn], used: Collection[int]
    ) -> int | None:
        """A column for a field that no header names, with a warning; or None if none stands out."""
        if field.name in self._options.columns or field.kind in ("text", "time"):
            return None
        free = self._free([*used, *self._layout.grid.idle])
        readings = [at for at in free if self._is_reading(at, field)]
        found = self._first_with_hint(field, readings)
        if found is None and (field.required or field.hints):
            found = self._only_likely(field, fields, readings)
        if found is not None:
            self._remarks.warnings.append(
                f"{self._names[found]!r} is taken as the {field.name}. "
                f"Choose another with --set column.{field.name}=HEADER."
            )
        return found

    def _first_with_hint(self, field: WantedColumn, readings: list[int]) -> int | None:
        for hint in field.hints:
            for at in readings:
                if hint in self._names[at].casefold():
                    return at
        return None

    def _only_likely(
        self, field: WantedColumn, fields: Sequence[WantedColumn], readings: list[int]
    ) -> int | None:
        """The one column that suggests this field, and no rival: another field in the same unit."""
        rivals = [other for other in fields if other != field and other.unit == field.unit]
        likely = self._likely(field, readings, by_unit=not rivals)
        if len(likely) != 1:
            return None
        if any(self._resembles(likely[0], rival) for rival in rivals):
            return None
        return likely[0]

    def _likely(self, field: WantedColumn, readings: list[int], *, by_unit: bool) -> list[int]:
        """The columns whose names suggest a field. Failing those, a fitting unit may be enough."""
        alike = [at for at in readings if self._resembles(at, field)]
        unit_tells = by_unit and field.unit not in (None, "", "%")
        if alike or not unit_tells:
            return alike
        return [at for at in readings if self._layout.headers[at].unit]

    def name_taken(self) -> None:
        """Tell which column is taken for each field."""
        taken = self._remarks.taken
        pairs = [f"{name} from {header!r}" for name, header in taken.items() if header]
        self._remarks.notes.append(f"Columns taken: {'; '.join(pairs)}.")

    def name_lookalikes(self, fields: Sequence[WantedColumn], used: Collection[int]) -> None:
        """Tell of unused columns that may hold a field: a warning if the field was not found."""
        told: set[int] = set()
        for field in sorted(fields, key=lambda field: self._remarks.taken[field.name] is None):
            alike = [at for at in self._lookalikes(field, used) if at not in told]
            if not alike or field.kind in ("text", "time") or field.name in self._options.columns:
                continue
            names = quote_names([self._names[at] for at in alike], 4)
            said = self._remarks.notes
            if self._remarks.taken[field.name] is None:
                said = self._remarks.warnings
                told.update(alike)
            said.append(
                f"Not used, though it looks like {field.name}: {names}. "
                f"To use one, give --set column.{field.name}=HEADER."
            )

    def _absence(self, absent: Sequence[WantedColumn], used: Collection[int]) -> InputError:
        wanted = ", ".join(repr(wanted_names(field, self._options)[0]) for field in absent)
        present = [header.text for header in self._layout.headers if header.text]
        found = f"Its headers are {quote_names(present)}" if present else "It has no headers"
        return ColumnNeeded(
            f"{self._layout.grid.name} has no column {wanted}. {found}. Give the right header, or "
            f"a number from 1 to {len(self._names)}, with --set column.{absent[0].name}=HEADER; "
            "or the line of the headers with --set header_row=N.",
            absent[0].name,
            self.spare(used),
        )

    def spare(self, used: Collection[int]) -> list[SpareColumn]:
        """The columns of numbers that are not `used`."""
        return [self._as_spare(at) for at in self._free(used)]

    def _as_spare(self, at: int) -> SpareColumn:
        header = self._layout.headers[at]
        if header.unit:
            return SpareColumn(number=at + 1, name=header.stem, unit=header.unit)
        return SpareColumn(number=at + 1, name=self._names[at], unit="")

    def _free(self, used: Collection[int]) -> list[int]:
        return [at for at in self._layout.value_columns if at not in used]

    def _lookalikes(self, field: WantedColumn, used: Collection[int]) -> list[int]:
        return [
            at
            for at in self._free(used)
            if self._resembles(at, field) and self._is_reading(at, field)
        ]

    def _is_reading(self, at: int, field: WantedColumn) -> bool:
        header = self._layout.headers[at]
        return is_reading(header.stem, header.unit, field)

    def _resembles(self, at: int, field: WantedColumn) -> bool:
        """Whether a header is one of the field's names, or has all the words of a longer one."""
        own = set(words(self._layout.headers[at].stem))
        names = [set(words(name)) for name in (field.name, *field.aliases, *field.hints)]
        return any(
            name and (name == own or (name < own and len("".join(name)) > 2)) for name in names
        )


def is_reading(name: str, unit: str, field: WantedColumn) -> bool:
    """Whether a column with this name and unit could hold readings of a field."""
    if any(map(_NO_READING.fullmatch, words(name))):
        return False
    if not unit or field.unit is None:
        return True
    return convertible(as_temperature(unit, field.unit), field.unit)
