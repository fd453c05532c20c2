import pytest

from dustbench.data.errors import InputError
from dustbench.data.tables import limits, read_table


def test_oversized_file(tmp_path):
    path = tmp_path / "big.csv"
    with path.open("wb") as stream:
        stream.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 300 MB"):
        read_table(path)


def test_too_many_rows_or_columns(read):
    with pytest.raises(InputError, match="row 2,000,001"):
        read("1\n" * (limits.ROWS + 1))
    with pytest.raises(InputError, match="column 2,001"):
        read("1," * limits.COLUMNS + "1\n")


def test_overlong_line(read):
    with pytest.raises(InputError, match="line 2 is too long"):
        read("x\n" + "1," * limits.LINE_CHARACTERS)


def test_long_table_loses_no_row(read):
    table = read("x,y\n" + "".join(f"{n},0.5\n" for n in range(10_000)))
    assert table.frame["x"].tolist() == list(range(10_000))
    assert table.lines[-1] == 10_001
