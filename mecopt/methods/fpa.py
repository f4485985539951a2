"""`fpa` and `fpa-wide`: fixed antennas, with beams, relay matrix and combiners optimised."""

import math
from collections.abc import Collection
from functools import partial

from mecopt.descent.halves import D2D, UPLINK, Half
from mecopt.descent.local_descent import Descent
from mecopt.descent.race import Heat, race
from mecopt.designs.completion import complete
from mecopt.designs.layouts import line, place, widest
from mecopt.designs.outcome import Outcome
from mecopt.designs.problem import Problem, Radio
from mecopt.designs.start import matched
from mecopt.methods.rounds import Rounds, follow, side_by_side
from mecopt.model.design import FAMILIES
from mecopt.model.options import Options

DEFAULT_STARTS = 12


def run(problem: Problem, options: Options) -> Outcome:
    """Centred λ/2 lines along x, which the region does not bind."""
    start = on_lines(problem)
    finish = partial(complete, problem, fixed_arrays=FAMILIES)
    return follow(problem, options, start, transmitting(problem, start, options), finish)


def run_wide(problem: Problem, options: Options) -> Outcome:
    """Arrays spread over the whole region: the aperture of movable antennas, without moving."""
    start = matched(problem, place(problem.scenario, widest, problem.channels.batch_shape))
    finish = partial(complete, problem)
    return follow(problem, options, start, transmitting(problem, start, options), finish)


def on_lines(problem: Problem) -> Radio:
    """Fixed lines with matched transmission."""
    return matched(problem, place(problem.scenario, line, problem.channels.batch_shape))


def transmitting(
    problem: Problem, start: Radio, options: Options, halves: Collection[Half] = (UPLINK, D2D)
) -> Rounds:
    """Optimise the transmission, with the antennas where `start` has them."""
    heats = transmission_heats(options)
    races = {h: race(h.task(problem, start.positions, ()), heats, options.seed) for h in halves}
    return side_by_side(problem, start, races)


def transmission_heats(options: Options) -> list[Heat]:
    """Several starts, since interference gives even fixed arrays many local optima."""
    starts = options.starts or DEFAULT_STARTS
    return [
        Heat(starts, Descent(30)),
        Heat(math.ceil(starts / 4), Descent(50, sharpness=50)),
    ]
