"""What the iterative methods share: the round limit, progress reports, status and Ctrl-C."""

from collections.abc import Callable, Iterator, Mapping
from itertools import islice

import numpy as np

from mecopt.arrays import Array
from mecopt.descent.halves import Half
from mecopt.descent.race import Standing
from mecopt.designs.outcome import MethodInterrupted, Outcome
from mecopt.designs.problem import Problem, Radio
from mecopt.model.design import Design
from mecopt.model.evaluator import score
from mecopt.model.options import Options
from mecopt.model.result import Status

DEFAULT_MAX_ROUNDS = 60

Rounds = Iterator[tuple[Radio, Array]]
"""After each round: every draw's best radio so far, and whether the draw has finished."""


def follow(
    problem: Problem,
    options: Options,
    start: Radio,
    rounds: Rounds,
    finish: Callable[[Radio], Design],
) -> Outcome:
    """Run `rounds` until every draw has finished. `finish` makes a design of a radio."""
    limit = DEFAULT_MAX_ROUNDS if options.max_rounds is None else options.max_rounds
    draws = problem.channels.batch_shape
    radio, finished, counts = start, np.zeros(draws, bool), np.zeros(draws, int)

    def outcome(unfinished: Status) -> Outcome:
        status = np.array([Status.CONVERGED if f else unfinished for f in finished], dtype=object)
        return Outcome(finish(radio), status, counts)

    try:
        for count, latest in enumerate(islice(rounds, limit), start=1):
            counts, (radio, finished) = counts + ~finished, latest
            if options.progress is not None:
                latency = score(problem.scenario, problem.channels, finish(radio)).latency_s
                options.progress(count, limit, float(latency.min()))
            if finished.all():
                break
        return outcome(Status.MAX_ROUNDS)
    except KeyboardInterrupt:
        raise MethodInterrupted(outcome(Status.INTERRUPTED)) from None


def side_by_side(
    problem: Problem, start: Radio, halves: Mapping[Half, Iterator[Standing]]
) -> Rounds:
    """Advance each half by one round at a time. A half that is not given stays as in `start`."""
    for standings in zip(*halves.values(), strict=False):
        radio = start
        for half, (point, _) in zip(halves, standings, strict=True):
            radio = half.insert(problem, radio, point)
        yield radio, np.all([finished for _, finished in standings], axis=0)


def at_once(design: Design) -> Outcome:
    """The outcome of a method that does not iterate."""
    draws = len(design.offload_ratio)
    return Outcome(design, np.array([Status.CONVERGED] * draws, dtype=object), np.zeros(draws, int))
