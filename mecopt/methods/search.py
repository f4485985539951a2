"""`search`: the best design that we can find, by a race of many starts on each half."""

import math
from collections.abc import Collection
from functools import partial

from mecopt.descent.halves import D2D, UPLINK, Half
from mecopt.descent.local_descent import Descent
from mecopt.descent.race import Heat, race
from mecopt.designs.completion import complete
from mecopt.designs.problem import Problem, Radio
from mecopt.designs.start import compact_start
from mecopt.methods.rounds import Rounds, follow, side_by_side
from mecopt.model.design import FAMILIES
from mecopt.outcome import Options, Outcome

DEFAULT_STARTS = 128


def run(problem: Problem, options: Options) -> Outcome:
    """Every antenna moves."""
    start = compact_start(problem)
    rounds = searching(problem, start, FAMILIES, options.starts or DEFAULT_STARTS, options.seed)
    return follow(problem, options, start, rounds, partial(complete, problem))


def searching(
    problem: Problem,
    start: Radio,
    moving: Collection[str],
    starts: int,
    seed: int,
    halves: Collection[Half] = (UPLINK, D2D),
) -> Rounds:
    """Search over the transmission and the `moving` families. The rest stay as in `start`."""
    races = {
        half: race(half.task(problem, start.positions, moving), _heats(half, starts), seed)
        for half in halves
    }
    return side_by_side(problem, start, races)


def _heats(half: Half, starts: int) -> list[Heat]:
    """The plan of the race. Its sizes grow in proportion to `starts`."""

    def one_in(count: int) -> int:
        return math.ceil(starts / count)

    if half is UPLINK:
        opening = [Heat(starts, Descent(20)), Heat(one_in(4), Descent(30))]
        breeding = [Heat(one_in(32), Descent(20), children=one_in(4))] * 16
    else:
        opening = [
            Heat(starts, Descent(25, snr=3)),
            Heat(one_in(2), Descent(30, snr=30)),
            Heat(one_in(6), Descent(60)),
        ]
        breeding = [Heat(one_in(32), Descent(40), children=one_in(6))] * 5
    return [*opening, *breeding, Heat(one_in(32), Descent(50, stiffness=20, sharpness=100))]
