"""The Sphinx extension that adds what GitHub does not need: the README, and the blocks' menu."""

import posixpath
import re
from pathlib import Path

from sphinx.application import Sphinx

_ROOT = Path(__file__).parents[2]
_RELATIVE_LINK = re.compile(r"(?<=\]\()(?![a-z]+:|#)[^)\s]+")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _fill)
    return {"parallel_read_safe": True}


def _fill(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "overview":
        readme = (_ROOT / "README.md").read_text("utf-8")
        readme = re.sub(r"\A# .*", "# Getting started", readme)
        source[0] = _RELATIVE_LINK.sub(lambda link: posixpath.relpath(link[0], "docs"), readme)
    elif page == "blocks":
        menu = "\n".join(re.findall(r"^\| \[[\w-]+\]\((blocks/[\w-]+)\.md\)", source[0], re.M))
        source[0] += f"\n```{{toctree}}\n:hidden:\n\n{menu}\n```\n"
    source[0] = source[0].replace("](../README.md", "](overview.md")
