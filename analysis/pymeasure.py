"""A PyMeasure results file. The module that it names is never imported."""

from dataclasses import replace
from pathlib import Path

from dustbench.analysis.core.importing import Imported, Importer
from dustbench.analysis.table import as_stream
from dustbench.data.errors import InputError
from dustbench.data.model import Setting
from dustbench.data.units import split_quantity


class PyMeasureImporter(Importer):
    def read(self, path: Path) -> Imported:
        table = self.table(path)
        if "procedure" not in table.metadata:
            raise InputError(
                f"{path.name} has no PyMeasure header. `import table` reads any table."
            )
        parameters = {
            name: Setting(*(split_quantity(text) or (text,)))
            for name, text in table.metadata.items()
        }
        return replace(as_stream(table), parameters=parameters)


IMPORTER = PyMeasureImporter
