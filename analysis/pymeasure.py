"""A PyMeasure results file. The module that it names is never imported."""

import re
from dataclasses import replace
from pathlib import Path

from dustbench.analysis.framework.importing import Imported, Importer
from dustbench.analysis.table import as_stream
from dustbench.data.errors import InputError
from dustbench.data.model import Setting
from dustbench.data.units import split_quantity


def _setting(text: str) -> Setting:
    """Python writes no number as 007 or 1E5, and PyMeasure puts a space before a unit."""
    number = r"-?(?:(?:0|[1-9]\d{0,14})(?:\.\d+)?)(?:e[-+]\d+)?(?: .+)?"
    quantity = split_quantity(text) if re.fullmatch(number, text) else None
    return Setting(*quantity) if quantity else Setting(text)


class PyMeasureImporter(Importer):
    def read(self, path: Path) -> Imported:
        table = self.table(path)
        if "procedure" not in table.metadata:
            raise InputError(
                f"{path.name} has no PyMeasure header. `import table` reads any table."
            )
        parameters = {name: _setting(text) for name, text in table.metadata.items()}
        return replace(as_stream(table), parameters=parameters)


IMPORTER = PyMeasureImporter
