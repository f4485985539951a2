"""Sphinx settings. Neither `make docs` nor a page of the manual needs a network."""

import sys
from pathlib import Path

import mecopt

_DOCS = Path(__file__).parent
sys.path[:0] = [str(_DOCS / "_ext")]

project = "mecopt"
release = mecopt.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "built_manual",
]
exclude_patterns = ["_build"]

# Only the Markdown that GitHub renders too.
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False  # they would turn the two hyphens of a flag into a dash
highlight_language = "text"
# MathJax's menu offers speech rules, which it would fetch from the network.
mathjax3_config = {"options": {"enableMenu": False}, "chtml": {"scale": 0.95}}

html_theme = "furo"
html_title = f"mecopt {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
