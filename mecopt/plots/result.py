"""A picture of one result: its arrays, its timeline and its convergence."""

import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from mecopt.errors import InputError, InputWarning
from mecopt.io.design_file import decode_design
from mecopt.io.files import PathLike, as_path, check_writable, naming
from mecopt.io.json_data import read_document
from mecopt.io.result_file import decode_result
from mecopt.model.design import ANTENNA_KEYS, FAMILIES, Positions
from mecopt.plots.images import IMAGE_SUFFIXES, save
from mecopt.plots.result_charts import draw_convergence, draw_timeline
from mecopt.plots.result_maps import AFTER, BEFORE, FLOOR_DB, Panel, draw_antennas, draw_array
from mecopt.result import Result

MOST_PAIRS = 8

_PANEL_INCHES = 2.0
_SHARED = {"relay_rx": "Relay, receive", "relay_tx": "Relay, transmit", "bs": "Base station"}
_OWN = {"ue_uplink": "uplink", "d2d_tx": "D2D transmit", "d2d_rx": "D2D receive"}


def plot_result(result: Result, pairs: Sequence[int] = ()) -> Figure:
    """The figure that `mecopt plot` saves. It shows `pairs`, or else the first eight."""
    shown = _choose(pairs, result.scenario.pairs)
    figure = Figure(figsize=(_width(shown), 3 * _PANEL_INCHES + 3.4), layout="constrained")
    rows = figure.add_gridspec(2, 1, height_ratios=(3 * _PANEL_INCHES + 0.6, 2.5))
    top, bottom = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    panels = _panels(top, shown)
    *_, image = (draw_array(axes, panel, result) for axes, panel in panels.items())
    label = "Channel power at one antenna (dB from the panel's peak)"
    bar = top.colorbar(image, ax=list(panels), label=label, shrink=0.8, aspect=35, pad=0.02)
    bar.ax.set_ylim(FLOOR_DB, 0)
    first = next(iter(panels))
    marks = [first.scatter([], [], **BEFORE), first.scatter([], [], **AFTER)]
    top.legend(marks, ["before", "after"], loc="outside upper center", ncols=2, frameon=False)
    timeline, convergence = bottom.subplots(1, 2)
    draw_timeline(timeline, result)
    draw_convergence(convergence, result)
    # The method's name may come from a file, and a `$` in it is no formula.
    figure.suptitle(_title(result, len(shown)), parse_math=False)
    return figure


def plot_result_file(path: PathLike, out: PathLike, pairs: Sequence[int] = ()) -> None:
    """Draw the result file at `path` to the image `out`."""
    path, image = as_path(path), check_writable(out, IMAGE_SUFFIXES, [path])
    with naming(path):
        document = read_document(path)
        if "start_positions" in document:
            figure = plot_result(decode_result(document, path.parent), pairs)
        else:
            figure = _plot_positions(decode_design(document).positions, pairs)
            message = f"{path} holds a design without its run, so only the antennas are drawn"
            warnings.warn(message, InputWarning, stacklevel=2)
    save(figure, image)


def _plot_positions(positions: Positions, pairs: Sequence[int]) -> Figure:
    users = positions.ue_uplink.shape[:1]
    for family in FAMILIES:
        shape, own = positions[family].shape, ANTENNA_KEYS[family] == "ue_antennas"
        if len(shape) != 2 + own or shape[-1] != 2 or (own and shape[:1] != users):
            needed = "pairs × antennas × 2" if own else "antennas × 2"
            raise InputError(f"'design.positions.{family}' has shape {shape}: give {needed}")
    shown = _choose(pairs, users[0])
    figure = Figure(figsize=(_width(shown), 3 * _PANEL_INCHES + 0.6), layout="constrained")
    reach = 1.15 * max(0.25, *(np.abs(positions[family]).max() for family in FAMILIES))
    for axes, panel in _panels(figure, shown).items():
        draw_antennas(axes, panel, panel.antennas(positions), reach)
    return figure


def _panels(figure: Figure | SubFigure, shown: Sequence[int]) -> dict[Axes, Panel]:
    """A column for the relay and the BS, then one for each pair."""
    columns = [[Panel(family, None, title) for family, title in _SHARED.items()]]
    columns += [[Panel(f, k, f"Pair {k}, {title}") for f, title in _OWN.items()] for k in shown]
    grid = figure.subplots(3, len(columns), gridspec_kw={"hspace": 0.06})
    for axes in grid[-1]:
        axes.set_xlabel("x (wavelengths)")
    for axes in grid[:, 0]:
        axes.set_ylabel("y (wavelengths)")
    return dict(zip(grid.T.flat, (panel for column in columns for panel in column), strict=True))


def _choose(pairs: Sequence[int], count: int) -> list[int]:
    chosen = list(dict.fromkeys(pairs)) or list(range(min(count, MOST_PAIRS)))
    if len(chosen) > MOST_PAIRS or not set(chosen) <= set(range(count)):
        raise InputError(f"choose at most {MOST_PAIRS} pairs, each from 0 to {count - 1}")
    return [int(k) for k in chosen]


def _width(shown: Sequence[int]) -> float:
    return max(7.5, (_PANEL_INCHES + 0.1) * (len(shown) + 1) + 1)


def _title(result: Result, shown: int) -> str:
    method = "".join(letter for letter in result.method[:40] if letter.isprintable())
    title = f"{method}: latency {result.latency_s:.4g} s"
    if np.isfinite(result.start_latency_s):
        title += f", from {result.start_latency_s:.4g} s"
    notes = [] if result.converged else [f"not converged: {result.status.replace('_', ' ')}"]
    if not result.evaluation.feasible:
        notes.append("infeasible")
    if shown < result.scenario.pairs:
        notes.append(f"{shown} of {result.scenario.pairs} pairs shown")
    return f"{title} ({'; '.join(notes)})" if notes else title
