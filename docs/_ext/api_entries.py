"""The entries of the API page, from the docstrings of the names that its markers list."""

import ast
import inspect
import itertools
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from enum import Enum
from typing import Any

from pydantic import BaseModel

MARKER = re.compile(r"<!-- (mecopt\.[\w. ]+) -->")
"""It lists names, and their entries follow it."""


def entries(names: str) -> str:
    """An entry for each of `names`. A name such as `mecopt.Scenario.replace` is one member."""
    parts: list[str] = []
    for name in names.split():
        home, _, last = name.rpartition(".")
        owner = pkgutil.resolve_name(home)
        if inspect.isclass(owner):
            parts[-1] += f"\n{_member(last, _members(owner)[last])}"
        else:
            parts.append(_entry(name, getattr(owner, last)))
    return "\n\n".join(part.rstrip() for part in parts)


def _entry(name: str, item: Any) -> str:
    heading, text = f"### `{name}`", _markdown(item.__doc__ or "")
    if not inspect.isclass(item):
        call = f"{name.rpartition('.')[2]}{_signature(item)}"
        call = textwrap.fill(call, 90, subsequent_indent="    ", break_on_hyphens=False)
        return f"{heading}\n\n```python\n{call}\n```\n\n{text}"
    if text.startswith(f"{item.__name__}("):  # a dataclass without a docstring
        text = ""
    # A scenario's keys have a page of their own, and most of its methods are not public.
    members = {} if issubclass(item, BaseModel) else _members(item)
    listed = "".join(f"\n{_member(*member)}" for member in members.items())
    return "\n\n".join(filter(None, [heading, text])) + f"\n{listed}"


def _member(name: str, about: tuple[str, str]) -> str:
    suffix, text = about
    return f"- `{name}{suffix}`" + (f": {' '.join(_markdown(text).split())}" if text else "")


def _members(kind: type) -> dict[str, tuple[str, str]]:
    """Each public field, property and method: what follows its name, and its docstring."""
    return {name: about for name, about in _defined_in(kind) if not name.startswith("_")}


def _defined_in(kind: type) -> Iterator[tuple[str, tuple[str, str]]]:
    tree = ast.parse(inspect.getsource(kind)).body[0]
    assert isinstance(tree, ast.ClassDef)
    for node, following in itertools.zip_longest(tree.body, tree.body[1:]):
        match node:
            case ast.AnnAssign(target=ast.Name(name)) | ast.Assign(targets=[ast.Name(name)]):
                text = ast.literal_eval(following.value) if isinstance(following, ast.Expr) else ""
                yield name, (f" = {kind[name].value!r}" if issubclass(kind, Enum) else "", text)
            case ast.FunctionDef(name):
                member = getattr(kind, name)
                suffix = (
                    _signature(member) if inspect.isroutine(member) and callable(member) else ""
                )
                yield name, (suffix, ast.get_docstring(node) or "")


def _signature(function: Any) -> str:
    """Without annotations, which name types that are not public."""
    given = inspect.signature(function).parameters.values()
    plain = [one.replace(annotation=one.empty) for one in given if one.name != "self"]
    return str(inspect.Signature(plain)).replace("'", '"')  # as ruff formats a listing


def _markdown(docstring: str) -> str:
    """Indented paragraphs become listings, and signs outside code are kept from being markup."""
    paragraphs = []
    for paragraph in inspect.cleandoc(docstring).split("\n\n"):
        if paragraph.startswith("    "):
            paragraphs.append(f"```text\n{textwrap.dedent(paragraph)}\n```")
        else:
            escaped = re.sub(r"`[^`]*`|([*<$\[])", lambda m: "\\" * bool(m[1]) + m[0], paragraph)
            paragraphs.append(escaped)
    return "\n\n".join(paragraphs)
