"""The Markdown of the page of blocks, from their code and the stored validation."""

from typing import Any

import pandas as pd
from notation import markdown, prose

from mecopt.pdd import BLOCKS, Block
from mecopt.pdd.text import block_text
from validation.agreement import branch_counts
from validation.pages import markdown_table

_SOLVERS = {"scs": "SCS", "clarabel": "Clarabel"}
_ERRORS = {
    "infeasibility": "infeasibility",
    "kkt_residual": "KKT residual",
    "objective_error": "objective",
    "argmin_error": "argmin",
}


def sections(measured: pd.DataFrame) -> str:
    """A table of the blocks, then a section for each. `measured` comes from `make validate`."""
    listing = markdown_table(
        ("block", "what it finds", "in the paper"),
        (
            (f"[{name}](#{name})", prose(block_text(block).summary), prose(block.paper))
            for name, block in BLOCKS.items()
        ),
    )
    each = (_section(block, measured[measured["block"] == name]) for name, block in BLOCKS.items())
    return "\n\n".join([listing, *each])


def _section(block: Block[Any], rows: pd.DataFrame) -> str:
    text = block_text(block)
    facts = {
        "In the paper": prose(block.paper),
        "Variables, a step at a time": "; ".join(map(prose, block.steps)),
        "Source": f"`{text.file}`",
    }
    parts = [
        f"## {block.name}",
        prose(text.summary),
        "\n".join(f"- **{name}:** {fact}" for name, fact in facts.items()),
        "### Subproblem",
        markdown(text.subproblem),
        "### CVXPY problem",
        _python(text.problem_source),
        "\n".join(f"- `{call}`: {prose(what)}" for call, what in text.atoms.items()),
        "<details><summary>The data, and how it is scaled into these Parameters</summary>",
        _python(f"{text.data_source}\n\n\n{text.parameters_source}"),
        "</details>",
        "### Derivation",
        markdown(text.derivation),
        "### Closed form",
        _python(text.closed_form_source),
        "### Measured agreement",
        _agreement(rows) if len(rows) else "Not measured: run `make validate`.",
    ]
    return "\n\n".join(filter(None, parts))


def _agreement(rows: pd.DataFrame) -> str:
    table = markdown_table(
        ("solver", "instances that agree", *_ERRORS.values(), "closed form, µs", "solver, µs"),
        (
            (
                _SOLVERS.get(str(solver), str(solver)),
                f"{own['agrees'].sum()} of {len(own)}",
                *(_error(own[column].max()) for column in _ERRORS),
                *(f"{1e6 * own[column].median():,.0f}" for column in ("closed_form_s", "solver_s")),
            )
            for solver, own in rows.groupby("solver", sort=False)
        ),
    )
    taken = "; ".join(f"{prose(name)}, {count:,}" for name, count in branch_counts(rows).items())
    return f"{table}\n\nCopies that took each branch: {taken}." if taken else table


def _error(worst: float) -> str:
    return "0" if worst == 0 else f"{worst:.0e}"


def _python(source: str) -> str:
    return f"```python\n{source}\n```"
