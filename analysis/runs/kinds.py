"""A first guess at what a file is, for the user to confirm before it is imported."""

from pathlib import Path

from dustbench.analysis.framework.importing import preview_import
from dustbench.data.catalog import IMPORTERS
from dustbench.data.images import SUFFIXES

_LARGEST_TRIED = 300_000  # bytes, since the file is read once for each kind


def likely_kind(path: Path) -> str:
    """The kind that accepts the file and knows most of its columns, or else `table`."""
    if path.suffix.lower() in SUFFIXES:
        return "images"
    best, most = "table", 0
    if path.is_file() and path.stat().st_size <= _LARGEST_TRIED:
        for kind in sorted(IMPORTERS.entries().keys() - {"images", "table", "pymeasure"}):
            preview = preview_import(kind, path)
            known = sum(header is not None for header in preview.fields.values())
            if not preview.refusal and known > most:
                best, most = kind, known
    return best
