"""`search`: the best design that we can find, by a race of many starts on each half."""

import math
from collections.abc import Collection, Iterator
from functools import partial
from itertools import islice

import numpy as np

from mecopt.arrays import Array, take
from mecopt.descent.halves import D2D, UPLINK, Half, Task
from mecopt.descent.local_descent import Descent
from mecopt.descent.race import Heat, Standing, better, race, updated
from mecopt.designs.completion import complete
from mecopt.designs.outcome import Outcome
from mecopt.designs.problem import Problem, Radio
from mecopt.designs.start import compact_start
from mecopt.methods.rounds import Rounds, follow, side_by_side
from mecopt.model.design import FAMILIES
from mecopt.model.evaluator import score
from mecopt.model.options import Options

DEFAULT_STARTS = 128
_OPENING_ROUNDS = 2


def run(problem: Problem, options: Options) -> Outcome:
    """Every antenna moves."""
    start = compact_start(problem)
    rounds = _rounds(problem, start, options.starts or DEFAULT_STARTS, options.seed)
    return follow(problem, options, start, rounds, partial(complete, problem))


def _rounds(problem: Problem, start: Radio, starts: int, seed: int) -> Rounds:
    """As `searching`, but the D2D links get their full race only where the latency can gain."""
    uplink, d2d = (half.task(problem, start.positions, FAMILIES) for half in (UPLINK, D2D))
    races = {
        UPLINK: race(uplink, _heats(UPLINK, starts), seed),
        D2D: race(d2d, [Heat(math.ceil(starts / 8), Descent(30))], seed),
    }
    for radio, finished in islice(side_by_side(problem, start, races), _OPENING_ROUNDS):
        yield radio, finished
    if (draws := np.flatnonzero(_d2d_matters(problem, radio))).size:
        full = race(take(d2d, draws), _heats(D2D, starts), seed)
        races[D2D] = _best_of_both(d2d, races[D2D], draws, full)
    yield from side_by_side(problem, start, races)


def _d2d_matters(problem: Problem, radio: Radio) -> Array:
    """Whether quicker D2D links could lower the latency, with this uplink or any quicker one.

    They cannot if e ≤ c and a·d ≤ c·e. The best ρ is then c/(a + c) whatever d is, and the D2D
    transfer ends before the edge server does.
    """
    whole = score(problem.scenario, problem.channels, complete(problem, radio)).whole_task
    hidden = whole.local_s * whole.edge_s / whole.uplink_s
    return whole.d2d_s > np.where(whole.edge_s <= whole.local_s, hidden, 0)


def _best_of_both(
    task: Task, of_all: Iterator[Standing], draws: Array, of_some: Iterator[Standing]
) -> Iterator[Standing]:
    """Merge a race of every draw of `task` with a race of only `draws`."""
    for (point, finished), (part, part_finished) in zip(of_all, of_some, strict=False):
        both = finished.copy()
        both[draws] &= part_finished
        yield better(task, point, updated(point, draws, part)), both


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
