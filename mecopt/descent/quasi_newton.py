"""Limited-memory BFGS on many independent problems at once, one a row.

SciPy's solvers take one problem at a time, and at this size the Python overhead of an evaluation
is that of twenty rows. Here every row tries one step per evaluation. A row whose step fails stays
where it is, learns the curvature all the same and tries a shorter step, so no row waits for
another's line search.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mecopt.arrays import Array, take

_WINDOW = 10
_FIRST_STEP = 0.3
_LONGEST_STEP = 1.5


class Objective(Protocol):
    """A dataclass whose arrays run over the rows, so that finished rows can be dropped."""

    def __call__(self, x: Array, /) -> tuple[Array, Array]:
        """The values (rows,) and gradients (rows, n) at `x` (rows, n)."""


@dataclass
class _Curvature:
    """The inverse Hessian in the compact form of Byrd, Nocedal and Schnabel (1994)."""

    steps: Array
    """s_i, (rows, memory, n)."""
    changes: Array
    """y_i, the change of the gradient over each step."""
    products: Array
    """s_iᵀy_i."""
    inverse: Array
    """The inverse of the matrix that holds s_iᵀy_j where pair i is no newer than pair j."""
    scale: Array
    """The multiple of the identity that stands for the directions not yet seen."""

    @classmethod
    def empty(cls, gradient: Array, memory: int) -> "_Curvature":
        rows, size = gradient.shape
        shapes = ((memory, size), (memory, size), (memory,), (memory, memory))
        scale = _FIRST_STEP / (_length(gradient) + 1e-12)
        steps, changes, products, inverse = (np.zeros((rows, *shape)) for shape in shapes)
        return cls(steps, changes, products, inverse, scale)

    def times(self, gradient: Array) -> Array:
        first = np.matvec(self.inverse, np.matvec(self.steps, gradient))
        rest = self.scale[:, None] * (gradient - np.vecmat(first, self.changes))
        second = np.vecmat(self.products * first - np.matvec(self.changes, rest), self.inverse)
        return rest + np.vecmat(second, self.steps)

    def learn(self, slot: int, step: Array, change: Array) -> Array:
        """Overwrite the oldest pair. Returns where the curvature was positive, and so usable."""
        product, size = np.vecdot(step, change), np.vecdot(change, change)
        usable = product > 1e-8 * np.sqrt(size) * _length(step) + 1e-100
        self.steps[:, slot] = step
        self.changes[:, slot] = np.where(usable[:, None], change, 0)
        self.products[:, slot] = np.where(usable, product, 0)
        reciprocal = np.where(usable, 1 / product, 0)
        self.inverse[:, slot] = self.inverse[:, :, slot] = 0
        column = np.matvec(self.inverse, np.matvec(self.steps, self.changes[:, slot]))
        self.inverse[:, :, slot] = -column * reciprocal[:, None]
        self.inverse[:, slot, slot] = reciprocal
        self.scale = np.where(usable, product / size, self.scale)
        return usable


@np.errstate(all="ignore")  # a step that overflows is refused like any other bad step
def minimise(
    objective: Objective, x: Array, steps: int, memory: int, tolerance: float
) -> tuple[Array, ...]:
    """The last points, their values, and which rows settled within `steps` evaluations.

    A row has settled when ten steps together gain less than `tolerance`. No value ever rises.
    The curvature comes from the last `memory` steps.
    """
    value, gradient = objective(x)
    found, found_value, settled = x.copy(), value.copy(), np.zeros(len(x), bool)
    curvature = _Curvature.empty(gradient, memory)
    rows, reach, earlier = np.arange(len(x)), np.full(len(x), _LONGEST_STEP), value
    for count in range(1, steps + 1):
        step = -curvature.times(gradient)
        step = np.where(np.isfinite(step), step, 0)
        length = _length(step)
        step *= np.fmin(1, reach / length)[:, None]
        trial = x + step
        trial_value, trial_gradient = objective(trial)
        better = trial_value < value
        convex = curvature.learn(count % memory, step, trial_gradient - gradient)
        # Downhill on a concave stretch there is nothing to learn but to stride out.
        curvature.scale = np.where(better & ~convex, 3 * curvature.scale, curvature.scale)
        reach = np.where(better, np.fmin(3 * reach, _LONGEST_STEP), 0.3 * np.fmin(reach, length))
        x = np.where(better[:, None], trial, x)
        gradient = np.where(better[:, None], trial_gradient, gradient)
        value = np.where(better, trial_value, value)

        if count % _WINDOW == 0:
            going = earlier - value > tolerance
            if not going.all():
                found[rows], found_value[rows], settled[rows] = x, value, ~going
                if not going.any():
                    break
                objective, curvature = take(objective, going), take(curvature, going)
                rows, x, value, gradient, reach = (
                    array[going] for array in (rows, x, value, gradient, reach)
                )
            earlier = value
    found[rows], found_value[rows] = x, value
    return found, found_value, settled


def _length(vectors: Array) -> Array:
    return np.sqrt(np.vecdot(vectors, vectors))
