"""Mean latency against one setting: a curve for each method, with its 95% intervals."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mecopt.intervals import mean_interval
from mecopt.plots.styles import AXIS_LABELS, LEGEND_NAMES, Style, styles_for

_LOG_LATENCY_ABOVE = 3
_LOG_SETTING_ABOVE = 20
_MOST_TICKS = 10


@contextmanager
def theme() -> Iterator[None]:
    """Our look, without changing the caller's. A `$` in a name stays text."""
    own: Any = {"text.parse_math": False, "grid.color": "0.9", "font.size": 10}
    with mpl.rc_context({**sns.axes_style("whitegrid"), "font.family": "DejaVu Sans", **own}):
        yield


def draw_curves(axes: Axes, rows: pd.DataFrame, x: str, levels: Collection[str] = ()) -> None:
    """Draw `rows` against their column `x`. Methods in `levels` have one point, drawn across."""
    rows = rows.assign(latency_s=rows["latency_s"].where(np.isfinite(rows["latency_s"])))
    places, numeric = _place(axes, rows[x])
    rows = rows.assign(place=places)
    entries = []
    for rank, (method, style) in enumerate(styles_for(rows["method"]).items()):
        own = rows[rows["method"] == method]
        scored = own.dropna(subset="latency_s")
        look = line_style(style)
        if not numeric or places.nunique() == 1:
            look |= {"linestyle": "", "marker": style.marker or "_"}
        if len(scored):
            sns.lineplot(
                scored,
                x="place",
                y="latency_s",
                errorbar=mean_interval,
                err_style="bars",
                err_kws={"capsize": 2, "elinewidth": 0.8, "capthick": 0.8},
                ax=axes,
                zorder=2 + 1 / (1 + rank),  # where curves meet, the first in the legend shows
                **look,
            )
        name = LEGEND_NAMES.get(method, method)
        if len(scored) and method in levels:
            name = f"{name} with {scored[x].iloc[0]}"
            axes.axhline(scored["latency_s"].mean(), color=style.colour, linewidth=1.2)
            band = mean_interval(scored["latency_s"].to_numpy())
            axes.axhspan(*band, color=style.colour, alpha=0.12, linewidth=0)
        entries.append(
            Line2D([], [], label=counted(name, len(own) - len(scored), len(own)), **look)
        )

    means = rows.groupby(["method", "place"])["latency_s"].mean()
    if means.max() > _LOG_LATENCY_ABOVE * means.min() > 0:
        log_latency_axis(axes)
    if numeric:
        _scale_setting_axis(axes, np.unique(places), x)
    axes.set(xlabel=AXIS_LABELS.get(x, x), ylabel="Mean latency (s)")
    fewest, most = rows.groupby(["method", "place"]).size().agg(["min", "max"])
    draws = f"{fewest}" if fewest == most else f"{fewest} to {most}"
    add_legend(axes, entries, f"{draws} draws a point,\n95% intervals" if most > 1 else "1 draw")


def line_style(style: Style) -> dict[str, Any]:
    """`style` as keywords of a matplotlib line."""
    return {
        "color": style.colour,
        "marker": style.marker,
        "linestyle": style.line,
        "linewidth": 1.4,
        "markersize": 6,
        "markeredgewidth": 1.1,
        "markeredgecolor": style.colour,
        "markerfacecolor": "white" if style.hollow else style.colour,
    }


def counted(name: str, failed: int, trials: int) -> str:
    """A legend entry that owns up to the trials that are missing from its mean."""
    return f"{name} ({failed} of {trials} failed)" if failed else name


def add_legend(axes: Axes, entries: list[Line2D], note: str) -> None:
    """Beside the axes, where it covers no curve."""
    axes.legend(
        entries,
        [str(entry.get_label()) for entry in entries],
        title=note,
        title_fontsize=8,
        alignment="left",
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        frameon=False,
        handlelength=3,
    )


def log_latency_axis(axes: Axes) -> None:
    """A log scale with plain numbers, so that one slow method does not flatten the rest."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    steps = (1, 1.5, 2, 3, 4, 5, 7) if high < 30 * low else (1, 2, 5) if high < 1e3 * low else (1,)
    axes.yaxis.set_major_locator(ticker.LogLocator(subs=steps))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_locator(ticker.NullLocator())


def _place(axes: Axes, values: pd.Series) -> tuple[pd.Series, bool]:
    """Where each row goes along x, and whether that is its own value rather than a category."""
    if pd.api.types.is_numeric_dtype(values) and values.notna().all():
        return values, True
    codes, names = pd.factorize(values.astype(object).where(values.notna(), "unset"))
    axes.set_xticks(range(len(names)), [str(name) for name in names])
    axes.tick_params(axis="x", labelrotation=30 if len(names) > 5 else 0)
    axes.set_xlim(-0.5, len(names) - 0.5)
    return pd.Series(codes, index=values.index), False


def _scale_setting_axis(axes: Axes, values: np.ndarray, key: str) -> None:
    steps = np.diff(values)
    uneven = len(values) > 2 and steps[-1] > 4 * steps[0]
    if uneven and values[-1] >= _LOG_SETTING_ABOVE * values[0] > 0 and "_db" not in key:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(ticker.NullLocator())
    if len(values) <= _MOST_TICKS:
        axes.set_xticks(values)
    elif np.issubdtype(values.dtype, np.integer) and axes.get_xscale() == "linear":
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    axes.xaxis.set_major_formatter(ticker.EngFormatter(sep="") if values[-1] >= 1e4 else "{x:g}")
