"""`column.NAME=none` keeps a column out of an import."""

import pytest

from dustbench.data.errors import InputError
from dustbench.data.tables import WantedColumn

TEXT = "date,voltage (V),light power (W)\n2025-01-13,5,3\n2025-01-14,6,4\n"
VOLTAGE = WantedColumn("voltage", "V")
LIGHT = WantedColumn("light", "W", ("light power",), required=False)
POWER = WantedColumn("power", "W", required=False, hints=("power",))
DATE = WantedColumn("date", kind="time", required=False)


def test_a_field_is_not_read_and_no_other_takes_its_column(read):
    table = read(TEXT, [VOLTAGE, LIGHT, POWER], "column.light=None")
    assert list(table.frame) == ["voltage"]
    assert table.warnings == []


@pytest.mark.parametrize("fields", [[VOLTAGE, DATE], None])
def test_a_date_that_is_switched_off_gives_no_times(read, fields):
    table = read(TEXT, fields, "column.date=none")
    assert "date" not in table.frame
    assert table.started is None


@pytest.mark.parametrize(("name", "said"), [("voltage", "is needed"), ("volt", "Did you mean")])
def test_only_an_optional_field_can_be_switched_off(read, name, said):
    with pytest.raises(InputError, match=said):
        read(TEXT, [VOLTAGE, LIGHT], f"column.{name}=none")
