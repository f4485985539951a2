"""Values as a scenario file has them, and tables for a notebook."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any


def as_written(value: Any) -> str:
    """A key's value, short and as TOML spells it."""
    if isinstance(value, tuple):
        return f"[{', '.join(as_written(item) for item in value)}]"
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else repr(value)
    return str(value) if isinstance(value, int) else f'"{value}"'


def html_table(caption: str, rows: Iterable[Sequence[str]]) -> str:
    """`rows` of plain text under a heading."""
    cell = '<td style="text-align: left; white-space: pre-wrap">{}</td>'
    body = "".join(f"<tr>{''.join(cell.format(escape(c)) for c in row)}</tr>" for row in rows)
    return f"<p><b>{escape(caption)}</b></p><table>{body}</table>"
