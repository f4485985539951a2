"""From the cells of a path table to its numbers: find the header, then read row by row."""

import difflib
import itertools
import math
import re
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mecopt.arrays import Array
from mecopt.errors import InputError
from mecopt.io.sheets import TITLE_ROWS, Row, check_row_count

LINKS = ("uplink", "backhaul", "d2d")
ANGLES = ("aod_zenith", "aod_azimuth", "aoa_zenith", "aoa_azimuth")
COLUMNS = ("link", "tx", "rx", "gain_re", "gain_im", *(f"{angle}_rad" for angle in ANGLES))

_KNOWN = {*COLUMNS, "gain_db", "phase_rad", "phase_deg", *(f"{angle}_deg" for angle in ANGLES)}
_ALIASES = {"gain_phase_rad": "phase_rad", "gain_phase_deg": "phase_deg"}
# A title may mention a column or two, but no title has this many in cells of their own.
_HEADER_NAMES = 3


@dataclass(frozen=True)
class PathRows:
    """A path table's numbers as written, with one entry for each path."""

    row: Array
    """Where the path stands in the file."""
    link: Array
    """Indices into `LINKS`."""
    columns: dict[str, Array]


def parse_rows(readings: Mapping[str, Iterator[Row]]) -> PathRows:
    """Read the one of `readings`, which are worksheets or delimiters, that has a header."""
    headers = {name: header for name, rows in readings.items() if (header := _find_header(rows))}
    if not headers:
        raise InputError(f"has no header row: start the table with {','.join(COLUMNS)}")
    if len(headers) > 1:
        raise InputError(f"holds a path table in each of {' and '.join(headers)}: keep only one")
    ((name, header),) = headers.items()
    return _read_body(header, readings[name])


def _text(cell: Any) -> str:
    # MATLAB and Excel mark text with single quotes.
    return "" if cell is None else str(cell).strip().strip("'\"\u200b").strip()


def _column_name(cell: Any) -> str:
    """`Gain (dB)` and ` gain_db` are the same name."""
    name = "_".join(re.findall(r"[^\W_]+", _text(cell)[:100].lower()))
    return _ALIASES.get(name, name)


def _find_header(rows: Iterator[Row]) -> list[str] | None:
    for _, cells in itertools.islice(rows, TITLE_ROWS):
        names = [_column_name(cell) for cell in cells[:20_000]]
        if len(_KNOWN.intersection(names)) >= _HEADER_NAMES:
            return names
    return None


def _places(header: list[str]) -> dict[str, int]:
    """Where each column that we use stands."""
    places = {name: place for place, name in enumerate(header) if name in _KNOWN}
    for name in places:
        if header.count(name) > 1:
            raise InputError(f"column '{name}' comes twice: keep only one")
    cartesian = {"gain_re", "gain_im"} <= places.keys()
    polar = "gain_db" in places and bool({"phase_rad", "phase_deg"} & places.keys())
    needs = [("link",), ("tx",), ("rx",), *((f"{a}_rad", f"{a}_deg") for a in ANGLES)]
    if "gain_db" in places and not cartesian:
        needs.append(("phase_rad", "phase_deg"))
    else:
        needs += [("gain_re",), ("gain_im",)]
    for choices in needs:
        if not places.keys() & set(choices):
            others = [name for name in header if name and name not in _KNOWN]
            nearest = difflib.get_close_matches(choices[0], others, n=1)
            advice = f"rename '{nearest[0]}' if that is the one" if nearest else "add it"
            raise InputError(f"has no column {' or '.join(map(repr, choices))}: {advice}")
    idle = () if polar else ("gain_db", "phase_rad", "phase_deg")
    return {name: place for name, place in places.items() if name not in idle}


def _read_body(header: list[str], rows: Iterator[Row]) -> PathRows:
    places = _places(header)
    link_place = places.pop("link")
    numbers, values = _Numbers(), array("d")
    for count, (row, cells) in enumerate(rows):
        check_row_count(count)
        link = _text(cells[link_place]).lower() if link_place < len(cells) else ""
        if link not in LINKS:
            if _holds_no_path(cells, header):
                continue
            raise InputError(
                f"row {row}, column 'link': {link!r:.40} is not one of {', '.join(LINKS)}. "
                "Correct it, or delete the row if it is no path"
            )
        if any(_text(cell) for cell in cells[len(header) :]):
            raise InputError(
                f"row {row} has {len(cells)} cells, but the header has {len(header)}: name every "
                "column, and if the numbers have decimal commas, separate cells with semicolons"
            )
        values.extend((row, LINKS.index(link)))
        for name, place in places.items():
            values.append(numbers.read(cells[place] if place < len(cells) else None, row, name))
    if not values:
        raise InputError("has a header but no paths: add one row for each path")
    row_numbers, links, *columns = np.frombuffer(values).reshape(-1, 2 + len(places)).T
    return PathRows(
        row_numbers.astype(int), links.astype(int), dict(zip(places, columns, strict=True))
    )


def _holds_no_path(cells: Sequence[Any], header: list[str]) -> bool:
    """An empty row, a comment, or the header again where two files were joined."""
    filled = [text for cell in cells if (text := _text(cell))]
    if not filled or (filled[0].startswith("#") and filled[0] not in ("#N/A", "#REF!")):
        return True
    return [_column_name(cell) for cell in cells] == header


class _Numbers:
    """Reads numbers with a decimal point or a decimal comma, but not both in one table.

    In a table with both, 1,234 or 1.234 may be a thousand times what it seems.
    """

    def __init__(self) -> None:
        self.first_with: dict[str, str] = {}

    def read(self, cell: Any, row: int, column: str) -> float:
        text = _text(cell)
        try:
            value = float(text.replace(",", ".").replace("\u2212", "-").replace("_", "?"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            fault = f"{text!r:.40} is not a finite number" if text else "the cell is empty"
            raise InputError(f"row {row}, column '{column}': {fault}. Correct it or delete the row")
        mark = "," if "," in text else "." if "." in text else None
        if mark and mark not in self.first_with and isinstance(cell, str):
            self.first_with[mark] = f"{text:.40} (row {row}, column '{column}')"
            if len(self.first_with) > 1:
                raise InputError(
                    f"{' and '.join(self.first_with.values())} mix decimal points and decimal "
                    "commas: use one of them throughout, and no thousands separator"
                )
        return value
