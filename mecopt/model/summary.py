"""A result or a design in a few lines, for the terminal and for a notebook."""

from typing import TYPE_CHECKING

import numpy as np

from mecopt.arrays import Array
from mecopt.model.design import Design
from mecopt.model.evaluator import FEASIBILITY_TOLERANCE, Evaluation
from mecopt.model.scenario import REALITY_KEYS, Scenario

if TYPE_CHECKING:
    from mecopt.model.result import Result

OWN_CHECK = "the check of block "
"""Begins the name of a violation that a user's own block reported."""

_ENDINGS = {
    "converged": "converged",
    "stalled": "did not converge: stalled",
    "max_rounds": "did not converge: reached the round limit",
    "diverged": "did not converge: diverged",
    "interrupted": "did not converge: interrupted",
}


def broken_constraints(evaluation: Evaluation) -> dict[str, float]:
    """Each constraint that does not hold, with its relative excess."""
    excess = {name: float(value) for name, value in evaluation.violations.items()}
    return {name: value for name, value in excess.items() if not value <= FEASIBILITY_TOLERANCE}


def describe_result(result: "Result") -> str:
    """The summary of a solve."""
    run = f"{result.method}: {_ENDINGS[result.status]}"
    if result.rounds:
        run += f" after {result.rounds} round{'s' * (result.rounds != 1)}"
    run += f" ({result.seconds:.1f} s"
    run += ")" if result.violation is None else f", PDD violation {result.violation:.1e})"
    if advice := what_next(result):
        run += f"\n{advice}"
    notes = []
    if np.isfinite(result.start_latency_s):
        notes.append(_line("starting latency", _seconds(result.start_latency_s)))
    if (proof := result.certificate) is not None:
        notes.append(_line("lower bound", f"{_seconds(proof.lower_bound_s)} (gap {proof.gap:.1%})"))
        if proof.stationarity is not None:
            notes.append(_line("stationarity", f"{proof.stationarity:.1e} (0 at a local optimum)"))
    return f"{run}\n\n{describe_design(result.scenario, result.design, result.evaluation, *notes)}"


def what_next(result: "Result") -> str | None:
    """One line on what to try, if the method ended without converging."""
    options = result.options
    if result.status in ("converged", "interrupted"):
        return None
    if result.failed_checks:
        return "Next, try more --starts, or see that your block enforces what its check asks for."
    if result.status == "max_rounds" and result.rounds == options.max_rounds:
        return "Next, try a higher --max-rounds, or leave it out."
    more_starts = f"--starts {max(16, 4 * (options.starts or 0))}"
    if result.method == "pdd":
        other = "--schedule default" if options.schedule == "paper" else more_starts
        return f"Next, try {other}, or --method search with this result as its --start."
    if result.method in ("search", "fpa", "fpa-wide", "rma"):  # these descend from many starts
        more = "more --starts" if options.starts is None else more_starts
        again = ", or solve again with this result as the --start" * (result.method == "search")
        return f"Next, try {more}{again}."
    return "This baseline is restricted by definition. To lift that, try --method pdd or search."


def describe_design(scenario: Scenario, design: Design, evaluation: Evaluation, *notes: str) -> str:
    """A design's latency and its parts, `notes`, its feasibility, and a row for each user."""
    parts, broken = evaluation.parts, broken_constraints(evaluation)
    lines = [_line("latency", _seconds(evaluation.latency_s))]
    if shared := design.edge_shares is None:
        lines += [
            _line("  uplink | local", f"{_seconds(parts.uplink_s)} | {_seconds(parts.local_s)}"),
            _line("  edge | D2D", f"{_seconds(parts.edge_s)} | {_seconds(parts.d2d_s)}"),
        ]
    else:
        weighted = "weighted " * bool((scenario.per_user("user_weights") != 1).any())
        kind = "sum" if scenario.aggregate == "sum" else "maximum"
        lines[0] += f" (the {weighted}{kind} of the users' times)"
    lines += [*_reality(scenario, evaluation), *notes]
    if shared:
        lines.append(_line("offload ratio ρ", f"{design.offload_ratio:.4f}"))
    lines.append(_line("feasible", "no: infeasible, since it breaks" if broken else "yes"))
    for name, excess in broken.items():
        amount = f"{excess:.3g} λ" if name.endswith(("_move", "_fixed")) else f"{100 * excess:.3g}%"
        lines.append(_line("", name if name.startswith(OWN_CHECK) else f"{name}, by {amount}"))
    return "\n".join([*lines, "", *_users(scenario, design, evaluation)])


def _reality(scenario: Scenario, evaluation: Evaluation) -> list[str]:
    if (real := evaluation.realised) is None:
        return []
    lines = [_line("realised latency", _seconds(real.latency_s))]
    if real.p95_s != real.latency_s:
        lines[0] += f" (95th percentile {_seconds(real.p95_s)})"
    if not scenario.changed_keys().keys() & set(REALITY_KEYS):
        lines[0] += " (no imperfection is set)"
    else:
        added = {"band": real.band_s, "errors": real.errors_s, "travel": real.travel_s}
        lines += [_line(f"  {name}", f"{time_s:+.3g} s") for name, time_s in added.items()]
    if real.refitted_s < (1 - 1e-6) * evaluation.latency_s:
        saved = f"{real.refitted_s - evaluation.latency_s:+.3g} s"
        lines.append(_line("  fitted again", f"{saved} (combiners, relay power and allocation)"))
    return lines


def _users(scenario: Scenario, design: Design, evaluation: Evaluation) -> list[str]:
    def decibels(sinr: Array) -> list[str]:
        with np.errstate(divide="ignore"):
            return [f"{value:.1f} dB" for value in 10 * np.log10(sinr)]

    columns = {
        "user": [str(k) for k in range(scenario.pairs)],
        "uplink SINR": decibels(evaluation.uplink_sinr),
    }
    if scenario.d2d_users.any():
        d2d = zip(decibels(evaluation.d2d_sinr), scenario.d2d_users, strict=True)
        columns["D2D SINR"] = [text if sends else "no link" for text, sends in d2d]
    if design.edge_shares is not None:
        columns["offload ratio"] = [f"{ratio:.4f}" for ratio in design.offload_ratio]
        columns["edge share"] = [f"{share:.4f}" for share in design.edge_shares]
        columns["time"] = [_seconds(time_s) for time_s in evaluation.parts.latency_s]
    cells = [[head, *texts] for head, texts in columns.items()]
    padded = [[text.rjust(max(map(len, column))) for text in column] for column in cells]
    return ["  ".join(row) for row in zip(*padded, strict=True)]


def _line(label: str, text: str) -> str:
    return f"{label:<18}{text}"


def _seconds(value: float | Array) -> str:
    return f"{value:#.5g} s"
