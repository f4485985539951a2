"""A picture of any sweep table."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mecopt.errors import InputError
from mecopt.io.files import PathLike, as_path, check_writable, naming
from mecopt.io.sweep_table import read_table, varied_keys
from mecopt.plots.curves import draw_curves, theme
from mecopt.plots.images import IMAGE_SUFFIXES, save
from mecopt.plots.rounds import draw_latency_by_round, draw_violation_by_round

Drawing = Callable[[Axes], None]

_MOST_PANELS = 24
_PANEL_INCHES = (6.4, 4.0)


def plot_sweep_file(path: PathLike, out: PathLike) -> None:
    """Draw the table at `path` to the image `out`."""
    path, image = as_path(path), check_writable(out, IMAGE_SUFFIXES, [path])
    rows = read_table(path).rows
    with naming(path):
        drawings = _drawings(rows)
    save_panels(drawings, [image])


def save_panels(drawings: Sequence[Drawing], images: Sequence[Path]) -> None:
    """Write one figure, with axes for each of `drawings`, to each of `images`."""
    columns = math.ceil(math.sqrt(len(drawings)))
    lines = math.ceil(len(drawings) / columns)
    with theme():
        width, height = _PANEL_INCHES
        figure = Figure(figsize=(width * columns, height * lines), layout="constrained")
        for place, draw in enumerate(drawings, 1):
            draw(figure.add_subplot(lines, columns, place))
        for image in images:
            save(figure, image)


def _drawings(rows: pd.DataFrame) -> list[Drawing]:
    """The first key that varies is x. Each combination of the others gets its own axes."""
    if rows.empty:
        raise InputError("has no rows: run the sweep first")
    if {"round", "schedule", "violation"} <= set(rows):
        return [partial(d, rows=rows) for d in (draw_latency_by_round, draw_violation_by_round)]
    keys = [key for key in varied_keys(rows) if rows[key].nunique(dropna=False) > 1]
    x, *others = keys or ["method"]
    # A key that follows x, as two antenna counts varied together do, needs no axes of its own.
    others = [
        key for key in others if rows.groupby(x, dropna=False)[key].nunique(dropna=False).max() > 1
    ]
    if not others:
        return [partial(draw_curves, rows=rows, x=x)]
    groups = rows.groupby(others, dropna=False)
    if groups.ngroups > _MOST_PANELS:
        raise InputError(
            f"needs {groups.ngroups} panels, one for each {' and '.join(others)}, and the limit "
            f"is {_MOST_PANELS}: save a part of the table and plot that"
        )
    return [partial(_draw_titled, rows=group, x=x, keys=others) for _, group in groups]


def _draw_titled(axes: Axes, rows: pd.DataFrame, x: str, keys: list[str]) -> None:
    draw_curves(axes, rows, x)
    values = (rows[key].iloc[0] for key in keys)
    shown = ("unset" if pd.isna(v) else v if isinstance(v, str) else f"{v:g}" for v in values)
    axes.set_title(", ".join(f"{k} = {v}" for k, v in zip(keys, shown, strict=True)), fontsize=10)
