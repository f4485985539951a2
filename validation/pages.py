"""Put measured figures into a page of the manual, so that they cannot drift from the run."""

from collections.abc import Iterable, Mapping, Sequence

from mecopt.errors import InputError


def fill(page: str, sections: Mapping[str, str]) -> str:
    """`page` with new text between each `<!-- name -->` and its `<!-- end -->`."""
    for name, text in sections.items():
        before, marker, rest = page.partition(f"<!-- {name} -->")
        _, end, after = rest.partition("<!-- end -->")
        if not end:
            raise InputError(f"the page lacks <!-- {name} --> or its <!-- end -->: put them back")
        page = f"{before}{marker}\n\n{text}\n\n{end}{after}"
    return page


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table for a page, where the columns need not line up."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
