"""The command line in this process, and checks of what it leaves on disk."""

import shlex
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from mecopt.arrays import map_arrays
from mecopt.cli import main

FORMAT_1 = Path(__file__).parent / "format_1"


def mecopt_command(line):
    """Run `mecopt LINE`. An exception that would have been a traceback fails the test."""
    return CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


def edit(name, old, new):
    text = Path(name).read_text("utf-8")
    assert old in text
    Path(name).write_text(text.replace(old, new, 1), "utf-8")


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def assert_refused(line, *words):
    """`mecopt LINE` exits 2 with these words, and changes no file in the working folder."""
    before = contents(".")
    run = mecopt_command(line)
    assert run.exit_code == 2, run.output
    assert run.stdout == ""
    for word in words:
        assert word in run.stderr
    assert contents(".") == before


def assert_same_arrays(ours, theirs, rtol=0):
    found = [], []
    for arrays, tree in zip(found, (ours, theirs), strict=True):
        map_arrays(arrays.append, tree)
    for a, b in zip(*found, strict=True):
        assert a.shape == b.shape
        np.testing.assert_allclose(
            a, b, rtol=rtol, atol=rtol * np.fmax.reduce(np.abs(b), None, initial=0)
        )
