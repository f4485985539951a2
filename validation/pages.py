"""Put measured figures into a page of the manual, so that they cannot drift from the run."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from mecopt.errors import InputError
from mecopt.io import write_atomically

if TYPE_CHECKING:
    import pandas as pd

ROOT = Path(__file__).parents[1]


def fill(page: str, sections: Mapping[str, str]) -> str:
    """`page` with new text between each `<!-- name -->` and its `<!-- end -->`."""
    for name, text in sections.items():
        before, marker, rest = page.partition(f"<!-- {name} -->")
        _, end, after = rest.partition("<!-- end -->")
        if not end:
            raise InputError(f"the page lacks <!-- {name} --> or its <!-- end -->: put them back")
        page = f"{before}{marker}\n\n{text}\n\n{end}{after}"
    return page


def write_page(name: str, sections: Mapping[str, str], out: Path) -> None:
    """Fill the checkout's page `name`, and write it under `out`."""
    page = (ROOT / name).read_text(encoding="utf-8")
    write_atomically(out / name, fill(page, sections).encode())


def save_table(rows: "pd.DataFrame", path: Path) -> None:
    """Keep the rows that a page was filled from."""
    write_atomically(path, rows.to_parquet(index=False, compression="zstd"))


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table for a page, where the columns need not line up."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
