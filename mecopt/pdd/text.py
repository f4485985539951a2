"""A block as a text to read, gathered from its code for `mecopt explain` and for the manual."""

import ast
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mecopt.pdd import atoms
from mecopt.pdd.block import Block


@dataclass(frozen=True)
class BlockText:
    """Prose comes from docstrings, in which an indented paragraph is a formula."""

    summary: str
    """The first paragraph of the module's docstring, on one line."""
    subproblem: str
    """The rest of it."""
    data_source: str
    problem_source: str
    parameters_source: str
    atoms: dict[str, str]
    """What each function of `mecopt.pdd.atoms` in the two sources above means."""
    derivation: str
    """The closed form's docstring."""
    closed_form_source: str
    """Without that docstring."""
    file: str
    """From the top of the package."""


def block_text(block: Block[Any]) -> BlockText:
    """The text of a built-in block, whose module holds its `Data` and all its functions."""
    module = inspect.getmodule(block.problem)
    assert module and block.problem and block.closed_form
    summary, _, subproblem = (inspect.getdoc(module) or "").partition("\n\n")
    problem, parameters = inspect.getsource(block.problem), ""
    used = {n.id for n in ast.walk(ast.parse(problem + parameters)) if isinstance(n, ast.Name)}
    return BlockText(
        summary=" ".join(summary.split()),
        subproblem=subproblem,
        data_source=inspect.getsource(module.Data).rstrip(),
        problem_source=problem.rstrip(),
        parameters_source=parameters.rstrip(),
        atoms={
            f"{name}({', '.join(inspect.signature(atom).parameters)})": _first_line(atom)
            for name, atom in inspect.getmembers(atoms, inspect.isfunction)
            if name in used and atom.__module__ == atoms.__name__
        },
        derivation=inspect.getdoc(block.closed_form) or "",
        closed_form_source=_without_docstring(block.closed_form),
        file=f"{module.__name__.replace('.', '/')}.py",
    )


def _first_line(function: Callable[..., Any]) -> str:
    return (inspect.getdoc(function) or "").partition("\n")[0]


def _without_docstring(function: Callable[..., Any]) -> str:
    source = inspect.getsource(function)
    lines = source.splitlines()
    definition = ast.parse(source).body[0]
    if isinstance(definition, ast.FunctionDef) and ast.get_docstring(definition):
        docstring = definition.body[0]
        del lines[docstring.lineno - 1 : docstring.end_lineno]
    return "\n".join(lines)
