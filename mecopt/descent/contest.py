"""All the races of one draw."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import repeat, zip_longest

import numpy as np

from mecopt.arrays import Array
from mecopt.descent.landscape import Scope
from mecopt.descent.race import Heat, Race
from mecopt.descent.task import Task

Plan = Mapping[Scope, Sequence[Heat]]


def contest(tasks: Mapping[Scope, Task], best: Array, plan: Plan, seed: int) -> Iterator[bool]:
    """Improve the point `best` round by round, and tell after each whether that is over.

    Each half has a race of its own. With a `whole` task their costs meet: each half then runs
    against the other's best point so far, and their leaders finish in one race.
    """
    races = {scope: Race(tasks[scope], best, seed) for scope in tasks if scope != "whole"}
    if "whole" not in tasks:
        yield from together(race.rounds(plan[scope]) for scope, race in races.items())
        return
    for heats in zip_longest(*(plan[scope] for scope in races)):
        for race, heat in zip(races.values(), heats, strict=True):
            if heat is not None:
                race.run(heat)
        yield False
    heats = tuple(plan["whole"])
    leaders = np.concatenate([race.leaders(-(-heats[0].keep // 2)) for race in races.values()])
    yield from Race(tasks["whole"], best, seed, leaders).rounds(heats)


def tracking(tasks: Mapping[Scope, Task], best: Array) -> Iterator[bool]:
    """Only polish `best`. This ends with the round in which that is over."""
    apart = [tasks["whole"]] if "whole" in tasks else tasks.values()
    races = [Race(task, best, 0, task.backed_off(best)[None]) for task in apart]
    for over in together(race.rounds([]) for race in races):
        yield over
        if over:
            return


def together(rounds: Iterable[Iterator[bool]]) -> Iterator[bool]:
    """Advance endless iterators by one round at a time, and tell whether all are over."""
    return map(all, zip(*rounds, repeat(True)))
