"""Tell from one run to the next whether a user's own code is the same."""

import dataclasses
import dis
import hashlib
import inspect
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import CodeType
from typing import Any

_PLAIN = (bool, int, float, complex, str, type(None))
_DEEPEST = 8


def digest(code: object) -> str:
    """Changes when `code` is edited, though not when something that it calls by name is.

    It is that of the source alone, and after a `+` that of all else in `code_text`.
    """
    function = getattr(code, "func", code)  # looks through functools.partial
    source = _source(function if inspect.isroutine(function) else type(function))
    return "+".join(hashlib.sha256(text.encode()).hexdigest() for text in (source, code_text(code)))


def is_same(stored: str, now: str) -> bool:
    """A table of format 1 may hold only the digest's first part."""
    return stored in (now, now.partition("+")[0])


def code_text(code: object) -> str:
    """The source of a function, or of an object's classes, and the plain values bound into it."""
    return "\n".join(_parts(code, _DEEPEST))


def _parts(thing: Any, depth: int) -> Iterator[str]:
    # Lists, dictionaries and an object's attributes are left out: a method may count or cache.
    held: list[Any] = []
    if isinstance(thing, _PLAIN):
        yield repr(thing)
    elif isinstance(thing, tuple):
        held = [*thing]
    elif isinstance(thing, partial):
        held = [thing.func, thing.args, *sorted(thing.keywords.items())]
    elif inspect.ismethod(thing):
        held = [thing.__func__, thing.__self__]
    elif isinstance(thing, staticmethod | classmethod | property):
        held = [thing.fget if isinstance(thing, property) else thing.__func__]
    elif inspect.isfunction(thing):
        yield thing.__name__ if _is_ours(thing) else _source(thing) or _bytecode(thing.__code__)
        held = [thing.__defaults__, *(thing.__kwdefaults__ or {}).items()]
        held += _closed_over(thing)
    elif inspect.isclass(thing):
        for kind in thing.__mro__[:-1]:
            if source := kind.__name__ if _is_ours(kind) else _source(kind):
                yield source
            else:  # Python cannot find the source of a class from a notebook
                held += [item for item in vars(kind).items() if _is_written(*item)]
    elif dataclasses.is_dataclass(thing) and type(thing).__dataclass_params__.frozen:  # type: ignore[union-attr]
        values = [getattr(thing, field.name) for field in dataclasses.fields(thing)]
        held = [type(thing), *(tuple(v.items()) if isinstance(v, dict) else v for v in values)]
    elif callable(thing):
        held = [type(thing), getattr(thing, "__wrapped__", None)]
    if depth:
        for part in held:
            yield from _parts(part, depth - 1)


def _closed_over(function: Any) -> Iterator[object]:
    """What it reads from the functions round it. What it assigns there is state, not code."""
    assigned = {i.argval for i in dis.get_instructions(function) if i.opname == "STORE_DEREF"}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        if name not in assigned:
            with suppress(ValueError):  # it has no value yet
                yield cell.cell_contents


def _is_ours(thing: Any) -> bool:
    """The table's version stands for these."""
    return str(thing.__module__).startswith("mecopt.")


def _is_written(name: str, value: object) -> bool:
    """False for what Python itself adds to a class, such as the line that it starts on."""
    return inspect.isfunction(value) or not name.startswith("__")


def _source(thing: Any) -> str:
    try:
        return inspect.getsource(thing)
    except (OSError, TypeError):  # typed at a prompt, or compiled
        return ""


def _bytecode(code: CodeType) -> str:
    def constant(value: object) -> object:
        if isinstance(value, CodeType):
            return _bytecode(value)
        return sorted(map(repr, value)) if isinstance(value, frozenset) else value

    return repr((code.co_code, code.co_names, [constant(value) for value in code.co_consts]))
