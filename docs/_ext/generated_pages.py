"""The Sphinx extension that fills in the pages which come from the code and the README."""

import posixpath
import re
from pathlib import Path

import pandas as pd
from block_sections import sections
from sphinx.application import Sphinx
from sphinx.util import logging

from mecopt.pdd import BLOCKS

_ROOT = Path(__file__).parents[2]
_MEASURED = "results/validation.parquet"
# In blocks.md, what follows this line is for readers of the Markdown, and is replaced.
_SECTIONS = "<!-- sections -->"
_RELATIVE_LINK = re.compile(r"(?<=\]\()(?![a-z]+:|#)[^)\s]+")

_log = logging.getLogger(__name__)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _fill)
    app.connect("autodoc-process-docstring", _escape)
    return {"parallel_read_safe": True}


def _fill(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "overview":
        readme = (_ROOT / "README.md").read_text("utf-8")
        readme = re.sub(r"\A# .*", "# Getting started", readme)
        source[0] = _RELATIVE_LINK.sub(lambda link: posixpath.relpath(link[0], "docs"), readme)
    elif page == "blocks":
        source[0] = source[0][: source[0].index(_SECTIONS)] + sections(_measured())
    source[0] = source[0].replace("](../README.md", "](overview.md")


def _measured() -> pd.DataFrame:
    file = _ROOT / _MEASURED
    table = pd.read_parquet(file) if file.exists() else pd.DataFrame({"block": []})
    if missing := [name for name in BLOCKS if name not in set(table["block"])]:
        _log.warning(f"{_MEASURED} has no rows for {', '.join(missing)}: run `make validate`")
    return table


def _escape(
    app: Sphinx, kind: str, name: str, item: object, options: object, lines: list[str]
) -> None:
    """Autodoc reads reStructuredText, in which the bars of |x| would be markup."""
    lines[:] = [re.sub(r"`[^`]*`|(\|)", lambda m: r"\|" if m[1] else m[0], line) for line in lines]
