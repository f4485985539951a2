"""A result's timeline and its convergence."""

import numpy as np
from matplotlib.axes import Axes

from mecopt.model.result import History, Result

_RADIO, _COMPUTING, _VIOLATION = "#0050a0", "#e69f00", "#a3246b"


def draw_timeline(axes: Axes, result: Result) -> None:
    """The four activities. The second two begin when both of the first two have ended."""
    parts, latency = result.evaluation.parts, result.latency_s
    axes.set_title(f"Timeline, with ρ = {result.design.offload_ratio:.3f} offloaded", fontsize=10)
    if not 0 < latency < np.inf:
        axes.text(0.5, 0.5, "The task never ends: a link has no rate.", ha="center", va="center")
        axes.set(xticks=[], yticks=[])
        return
    second = max(float(parts.uplink_s), float(parts.local_s))
    bars = {
        "uplink": (0, float(parts.uplink_s), _RADIO),
        "edge": (second, float(parts.edge_s), _COMPUTING),
        "local": (0, float(parts.local_s), _COMPUTING),
        "D2D": (second, float(parts.d2d_s), _RADIO),
    }
    for name, (begins, lasts, colour) in bars.items():
        axes.barh(name, lasts, left=begins, height=0.6, color=colour)
        # A label goes where there is room: in the bar, or else beside it.
        if lasts > 0.25 * latency:
            at, side, ink = begins + lasts / 2, "center", "white" if colour == _RADIO else "black"
        elif begins > 0.25 * latency:
            at, side, ink = begins - 0.01 * latency, "right", "black"
        else:
            at, side, ink = begins + lasts + 0.01 * latency, "left", "black"
        axes.text(at, name, f"{lasts:.3g} s", ha=side, va="center", color=ink)  # type: ignore[arg-type]
    axes.axvline(latency, color="black", linestyle="--", linewidth=1)
    axes.set(xlabel="Time (s)", xlim=(0, 1.03 * latency), ylim=(3.6, -0.6))


def draw_convergence(axes: Axes, history: History) -> None:
    """The latency by round and, for the PDD, the violation of its equalities."""
    best = history.best_latency_s[np.isfinite(history.best_latency_s)]
    lines = axes.plot(history.best_latency_s, color=_RADIO, zorder=3, label="best so far")
    if not np.array_equal(history.latency_s, history.best_latency_s, equal_nan=True):
        lines += axes.plot(history.latency_s, color="0.6", linewidth=0.8, label="each round")
    # A round that strays far must not flatten the descent.
    margin = 0.08 * (np.ptp(best) or best.max())
    axes.set(xlabel="Round", ylabel="Latency (s)", xlim=(0, len(history.latency_s) - 1))
    axes.set_ylim(best.min() - margin, best.max() + margin)
    axes.locator_params(axis="x", integer=True)
    violation = np.where(history.violation > 1e-15, history.violation, np.nan)
    if np.isfinite(violation).any():
        axes = axes.twinx()
        lines += axes.semilogy(violation, color=_VIOLATION, linewidth=0.9, label="violation")
        axes.set_ylabel("PDD violation", color=_VIOLATION)
    # Above the axes, since the curves may be anywhere in them.
    style = {"fontsize": 9, "frameon": False, "columnspacing": 1, "handlelength": 1.2}
    axes.legend(handles=lines, loc="lower center", bbox_to_anchor=(0.5, 0.97), ncols=3, **style)
