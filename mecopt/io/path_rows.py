"""From the cells of a path table to its numbers: find the header, then read row by row."""

import difflib
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mecopt.arrays import Array
from mecopt.errors import InputError
from mecopt.io.cells import Numbers, cell_text, column_name
from mecopt.io.sheets import Row, find_sheet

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


def parse_rows(source: Any) -> PathRows:
    """Read the path table in a file's bytes or a data frame."""
    sheet = find_sheet(source, lambda n: len(_KNOWN.intersection(n)) >= _HEADER_NAMES, "path table")
    if sheet is None:
        raise InputError(f"has no header row: start the table with {','.join(COLUMNS)}")
    return _read_body([_ALIASES.get(n, n) for n in map(column_name, sheet.header)], sheet.rows)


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
    numbers, values = Numbers(), array("d")
    for row, cells in rows:
        link = cell_text(cells[link_place]).lower() if link_place < len(cells) else ""
        if link not in LINKS:
            if re.match("#(?!N/A$|REF!$)", next(filter(None, map(cell_text, cells)))):
                continue
            raise InputError(
                f"row {row}, column 'link': {link!r:.40} is not one of {', '.join(LINKS)}. "
                "Correct it, or delete the row if it is no path"
            )
        if any(cell_text(cell) for cell in cells[len(header) :]):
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
