"""Which procedures, import kinds and models there are, found without importing any of them.

`dustbench --help` has to be quick, and a name in a run file must never choose what is imported:
only modules listed here are ever loaded.
"""

import functools
import importlib
import importlib.util
import re
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from dustbench.data.errors import unknown


@dataclass(frozen=True)
class Entry:
    name: str
    module: str
    summary: str


@dataclass(frozen=True)
class Catalog:
    """The modules of a package that assign to `marker`. Each is named after its file."""

    what: str
    package: str
    marker: str

    def entries(self) -> dict[str, Entry]:
        return _scan(self.package, self.marker)

    def module(self, name: str) -> ModuleType:
        if name not in self.entries():
            raise unknown(self.what, name, self.entries())
        return importlib.import_module(self.entries()[name].module)


@functools.cache
def _scan(package: str, marker: str) -> dict[str, Entry]:
    spec = importlib.util.find_spec(package)
    assert spec is not None and spec.origin is not None
    root, entries = Path(spec.origin).parent, {}
    for path in root.rglob("[a-z]*.py"):
        source = path.read_text(encoding="utf-8")
        if re.search(rf"^{marker} = ", source, re.MULTILINE):
            name = path.stem.replace("_", "-")
            module = ".".join((package, *path.relative_to(root).with_suffix("").parts))
            entries[name] = Entry(name, module, source.partition("\n")[0].strip('"'))
    return dict(sorted(entries.items()))


PROCEDURES = Catalog("procedure", "dustbench.procedures", "PROCEDURE")
EXPERIMENTS = Catalog("experiment", "dustbench.analysis", "EXPERIMENT")
IMPORTERS = Catalog("import kind", "dustbench.analysis", "IMPORTER")
MODELS = Catalog("model", "dustbench.analysis", "MODEL")
