import openpyxl
import pytest

from dustbench.data.tables import ReadOptions, read_table


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file, with `--set` pairs written as on the command line."""

    def read(content, fields=None, *settings):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        options = ReadOptions.take(dict(pair.split("=", 1) for pair in settings))
        return read_table(path, fields, options)

    return read


@pytest.fixture
def workbook(tmp_path):
    """Save rows as sheets; `formats` and `extra` address cells of the first."""

    def workbook(formats=None, extra=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        for cell, value in (extra or {}).items():
            book.worksheets[0][cell] = value
        for cell, code in (formats or {}).items():
            book.worksheets[0][cell].number_format = code
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook
