import inspect

import pytest
from click.testing import CliRunner

from mecopt.cli import main
from mecopt.pdd.blocks import BLOCKS


def explain(*arguments):
    return CliRunner().invoke(main, ["explain", *arguments])


def test_lists_the_blocks_in_sweep_order():
    shown = explain()
    numbered = [line.split() for line in shown.stdout.splitlines() if line[:2].strip().isdigit()]
    assert shown.exit_code == 0
    assert [words[1] for words in numbered] == list(BLOCKS)


@pytest.mark.parametrize("name", BLOCKS)
def test_shows_the_code_that_runs(name):
    block, shown = BLOCKS[name], explain(name)
    assert shown.exit_code == 0
    assert block.paper in shown.stdout
    assert all(variables in " ".join(shown.stdout.split()) for variables in block.steps)
    assert "minimise" in shown.stdout or "maximise" in shown.stdout
    assert inspect.getsource(block.problem) in shown.stdout
    assert shown.stdout.count(inspect.getdoc(block.closed_form).splitlines()[0]) == 1
    assert inspect.getsource(block.closed_form).rpartition('"""')[2] in shown.stdout


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("positon", "'position'"),
        ("Relay_Matrix", "'relay-matrix'"),
        ("sinr", "'uplink-sinr' or 'd2d-sinr'"),
    ],
)
def test_a_misspelt_name_gets_a_suggestion(typed, meant):
    shown = explain(typed)
    assert shown.exit_code == 2
    assert f"Did you mean {meant}?" in shown.stderr


@pytest.mark.parametrize("typed", ["", "zzzz"])
def test_a_name_like_none_gets_the_list(typed):
    shown = explain(typed)
    assert shown.exit_code == 2
    assert "Did you mean" not in shown.stderr
    assert ", ".join(BLOCKS) in shown.stderr
