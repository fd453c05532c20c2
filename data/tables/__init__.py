"""One reader for tables as people, spreadsheets and instruments save them."""

from dustbench.data.tables.model import Field, Table
from dustbench.data.tables.options import OPTION_HELP, ReadOptions
from dustbench.data.tables.reader import read_table, sheet_names

__all__ = ["OPTION_HELP", "Field", "ReadOptions", "Table", "read_table", "sheet_names"]
