"""Turn a figure into an image, in a file or in a notebook."""

import io
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from mecopt.io.files import check_writable, write_atomically

IMAGE_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")

# Without a date in it, a file changes only when its picture does.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}


class Picture(Figure):
    """A figure that a notebook shows, though pyplot has never been loaded."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        # A column's width is small on a screen.
        self.savefig(image, format="png", dpi=max(100, 560 / self.get_figwidth()))
        return image.getvalue()


def save(figure: Figure, path: Path, dpi: int = 150) -> None:
    """Write `figure` whole or not at all, in the format that the name of `path` asks for."""
    kind = check_writable(path, IMAGE_SUFFIXES).suffix[1:].lower()
    image = io.BytesIO()
    # Journals refuse the Type 3 fonts that matplotlib embeds by default.
    with mpl.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42, "svg.hashsalt": "mecopt"}):
        figure.savefig(image, format=kind, dpi=dpi, metadata=_METADATA.get(kind))
    write_atomically(path, image.getvalue())
