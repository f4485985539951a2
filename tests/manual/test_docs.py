"""The parts of the manual that could drift from the code without a warning from `make docs`."""

import importlib
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from block_sections import sections
from notation import markdown, prose, tex

import mecopt
from mecopt.arrays import take
from mecopt.designs.problem import Problem
from mecopt.pdd import BLOCKS
from mecopt.pdd.round import begin
from mecopt.pdd.schedule import SCHEDULES
from mecopt.pdd.text import block_text

ROOT = Path(__file__).parents[2]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text("utf-8")


def test_the_notation_table_has_the_names_and_shapes_of_the_code():
    rows = re.findall(r"^\| \$(.*?)\$ \|.*\| `(.*)` \|(.*?)\|", page("model"), re.MULTILINE)
    counts = {symbol: name for symbol, name, _ in rows if name.endswith(("pairs", "nas", "paths"))}
    sizes = dict(zip(counts, (3, 4, 5, 6, 7, 8, 9, 10), strict=True))  # no two alike
    scenario = mecopt.Scenario(**{counts[s].split(".")[1]: size for s, size in sizes.items()})
    result = mecopt.solve(scenario, max_rounds=1)
    run = begin(Problem.of(scenario, take(result.channels, None)), SCHEDULES["default"])
    names = vars(result) | {
        "matrices": result.channels.matrices(result.design.positions),
        "variables": take(run.state.variables, 0),
    }
    sizes |= {"1": 1, "2": 2, "4": 4, r"\binom{N_b}{2}": 21, "(K + N_r)": 8}
    assert len(rows) == page("model").count("\n| $")
    for _, name, shape in rows:
        expected = tuple(sizes[axis] for axis in shape.strip(" $").split(r" \times ") if axis)
        assert np.shape(eval(name, names)) == expected, name


def test_the_api_page_has_every_export_and_no_other_name():
    exported = {
        f"{module}.{name}"
        for module in ("mecopt", "mecopt.certificate", "mecopt.pdd")
        for name in importlib.import_module(module).__all__
    }
    assert set(re.findall(r"^\.\. \S+:: (\S+)", page("api"), re.MULTILINE)) == exported


@pytest.mark.parametrize(
    ("plain", "typeset"),
    [
        ("Σ_{j≠k} |u_j|²", r"\sum _{j\ne k} |u_{j}|^{2}"),
        ("ũ - μ̃_j", r"\tilde{u} - \tilde{μ}_{j}"),
        ("u_dual_j + weight_τ", r"\text{u_dual}_{j} + \text{weight}_{τ}"),
        ("P⁻¹MᴴW", "P^{-1}M^{H}W"),
        ("θ0_l + θ0² + 10", "θ_{0,l} + θ_{0}^{2} + 10"),
        ("log2(x) + sinr", r"\operatorname{log}_2 (x) + \text{sinr}"),
    ],
)
def test_a_formula_is_typeset(plain, typeset):
    assert tex(plain) == typeset


def test_prose_is_not_taken_for_markup():
    assert prose("B of relay_rx") == "B of relay_rx"
    assert prose("|z*| - η0 in `t_u`, t_u") == r"\|z\*\| − η<sub>0</sub> in `t_u`, t<sub>u</sub>"


@pytest.mark.parametrize("name", BLOCKS)
def test_every_sign_in_a_block_is_one_that_mathjax_knows(name):
    text = block_text(BLOCKS[name])
    formulas = re.findall(
        "(?s)```math(.*?)```", markdown(f"{text.subproblem}\n\n{text.derivation}")
    )
    assert formulas
    assert not re.findall("[^ -~\nα-ω]", "".join(formulas))


def test_a_section_shows_its_own_worst_error_and_its_mismatches():
    row = {"block": "power", "solver": "scs", "closed_form_s": 2e-5, "solver_s": 3e-3}
    row |= {"infeasibility": 0, "kkt_residual": 1e-10, "objective_error": 2e-9}
    rows = [
        row | {"instance": 0, "argmin_error": 1e-9, "agrees": True, "branches": '{"tight": 2}'},
        row | {"instance": 1, "argmin_error": 4e-2, "agrees": False, "branches": '{"tight": 1}'},
    ]
    shown = dict(zip(BLOCKS, sections(pd.DataFrame(rows)).split("\n## ")[1:], strict=True))
    assert "| SCS | 1 of 2 | 0 | 1e-10 | 2e-09 | 4e-02 | 20 | 3,000 |" in shown["power"]
    assert "tight, 3" in shown["power"]
    assert "Not measured" in shown["rate"]
