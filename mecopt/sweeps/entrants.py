"""What a sweep compares: our methods, the user's own, and the lower bound."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from mecopt.errors import InputError
from mecopt.io.sweep_table import BOUNDS
from mecopt.methods import METHODS, find_method
from mecopt.model.channels import Channels
from mecopt.model.design import Design
from mecopt.model.scenario import Scenario
from mecopt.sweeps.digests import code_text

OwnMethod = Callable[[Scenario, Channels], Design]
"""A user's method: from the scenario and the channels of one draw to a design."""

MethodChoice = str | OwnMethod | Mapping[str, OwnMethod]


@dataclass(frozen=True)
class Entrant:
    """One value of a table's `method` column."""

    name: str
    own: OwnMethod | None = None

    @property
    def is_ours(self) -> bool:
        """True for a method of the registry, which solves many draws at once."""
        return self.own is None and self.name not in BOUNDS

    def prepare(self) -> None:
        """Compile or load what the method needs, so that no clock or deadline counts it."""
        if self.is_ours:
            find_method(self.name).prepare()

    def reads(self, keys: Iterable[str]) -> list[str]:
        """Those of the scenario's `keys` that a user's own method names in its code."""
        text = "" if self.own is None else code_text(self.own)
        return [key for key in keys if key in text]


def find_entrants(methods: MethodChoice | Iterable[MethodChoice]) -> list[Entrant]:
    """Check the `methods` argument of a sweep."""
    entrants = list(_flatten(methods))
    names = [entrant.name for entrant in entrants]
    if not names:
        raise InputError(f"methods is empty: choose from {', '.join([*METHODS, *BOUNDS])}")
    for entrant in entrants:
        if entrant.is_ours:
            find_method(entrant.name)
        elif entrant.own is not None and entrant.name in (*METHODS, *BOUNDS):
            raise InputError(f"'{entrant.name}' is one of mecopt's methods: rename your own")
        if names.count(entrant.name) > 1:
            raise InputError(f"methods names '{entrant.name}' twice: give each method once")
    return entrants


def _flatten(choice: Any) -> Iterator[Entrant]:
    if isinstance(choice, str):
        yield from (Entrant(name.strip()) for name in choice.split(",") if name.strip())
    elif isinstance(choice, Mapping):
        for name, function in choice.items():
            if not (isinstance(name, str) and name and callable(function)):
                raise InputError(f"methods maps {name!r} to {function!r}: use {{'name': function}}")
            yield Entrant(name, function)
    elif callable(choice):
        if not getattr(choice, "__name__", "").isidentifier():
            raise InputError("a method has no name for the table: pass it as {'name': function}")
        yield Entrant(choice.__name__, choice)
    elif isinstance(choice, Iterable):
        for item in choice:
            yield from _flatten(item)
    else:
        raise InputError(f"methods holds {choice!r}: give a method's name, or a function")
