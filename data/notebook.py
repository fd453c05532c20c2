"""Tables for Jupyter. Every cell is escaped, so users' text stays text."""

from collections.abc import Iterable, Sequence
from html import escape

SIMULATED = '<p style="color:#8a3fd0"><b>SIMULATED data: no evidence about real dust.</b></p>'


def html_table(rows: Sequence[Sequence[object]]) -> str:
    """The first row holds the headings."""

    def line(cells: Sequence[object], tag: str) -> str:
        return "".join(f'<{tag} style="text-align:left">{escape(str(c))}</{tag}>' for c in cells)

    body = "".join(f"<tr>{line(row, 'td')}</tr>" for row in rows[1:])
    return f"<table><thead><tr>{line(rows[0], 'th')}</tr></thead><tbody>{body}</tbody></table>"


def html_warnings(warnings: Iterable[str]) -> str:
    return "".join(f"<p><b>Warning:</b> {escape(text)}</p>" for text in warnings)
