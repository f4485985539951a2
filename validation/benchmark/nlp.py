"""Complex matrices and named variables for CasADi, which has neither."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from mecopt.arrays import Array

Real = Any
"""A real CasADi expression."""

_SETTINGS: dict[str, Any] = {
    "print_time": False,
    "show_eval_warnings": False,
    "oracle_options": {"cse": True},
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "max_iter": 1000,
        # A tighter tolerance costs IPOPT more in time than it gains in latency.
        "tol": 1e-4,
        # The programs are small and well scaled, so these safeguards would only cost time.
        "mumps_scaling": 0,
        "mumps_permuting_scaling": 0,
        "mumps_mem_percent": 50,
        "fast_step_computation": "yes",
    },
}


@dataclass(frozen=True)
class Complex:
    """A complex matrix expression."""

    re: Real
    im: Real

    def __matmul__(self, other: "Complex") -> "Complex":
        return Complex(
            self.re @ other.re - self.im @ other.im, self.re @ other.im + self.im @ other.re
        )

    def __mul__(self, factor: Real) -> "Complex":
        return Complex(self.re * factor, self.im * factor)

    def __getitem__(self, index: Any) -> "Complex":
        return Complex(self.re[index], self.im[index])

    @property
    def hermitian(self) -> "Complex":
        return Complex(self.re.T, -self.im.T)

    @property
    def norm2(self) -> Real:
        return ca.sumsqr(self.re) + ca.sumsqr(self.im)


def side_by_side(columns: list[Complex]) -> Complex:
    """Join columns into a matrix."""
    return Complex(ca.horzcat(*(c.re for c in columns)), ca.horzcat(*(c.im for c in columns)))


class Program:
    """A nonlinear program that is built once and solved for many values of its parameters."""

    def __init__(self) -> None:
        self._variables: dict[str, Real] = {}
        self._parameters: dict[str, Real] = {}
        self._boxes: list[Array] = []
        self._constraints: list[tuple[Real, float, float]] = []

    def variable(self, name: str, rows: int, columns: int, box: float = np.inf) -> Real:
        """A real matrix whose entries lie within ±`box`."""
        self._variables[name] = ca.SX.sym(name, rows, columns)
        self._boxes.append(np.full(rows * columns, box))
        return self._variables[name]

    def parameter(self, name: str, rows: int = 1, columns: int = 1) -> Real:
        self._parameters[name] = ca.SX.sym(name, rows, columns)
        return self._parameters[name]

    def complex_variable(self, name: str, rows: int, columns: int) -> Complex:
        return Complex(*(self.variable(f"{name}.{part}", rows, columns) for part in ("re", "im")))

    def complex_parameter(self, name: str, rows: int, columns: int) -> Complex:
        return Complex(*(self.parameter(f"{name}.{part}", rows, columns) for part in ("re", "im")))

    def require(self, expression: Real, least: float = -np.inf, most: float = np.inf) -> None:
        self._constraints.append((ca.vec(expression), least, most))

    def minimise(self, objective: Real) -> None:
        """Build the solver, with the graphs of its exact gradient, Jacobian and Hessian."""
        expressions, least, most = zip(*self._constraints, strict=True)
        sizes = [expression.numel() for expression in expressions]
        box = np.concatenate(self._boxes)
        self._limits = {
            "lbx": -box,
            "ubx": box,
            "lbg": np.repeat(least, sizes),
            "ubg": np.repeat(most, sizes),
        }
        program = {
            "x": ca.veccat(*self._variables.values()),
            "p": ca.veccat(*self._parameters.values()),
            "f": objective,
            "g": ca.vertcat(*expressions),
        }
        self._solver = ca.nlpsol("peer", "ipopt", program, _SETTINGS)

    def solve(self, values: Mapping[str, Any]) -> tuple[dict[str, Array], bool]:
        """The variables at IPOPT's last iterate, and whether it converged.

        `values` holds every parameter, and the start of every variable.
        """

        def flat(name: str) -> Array:
            whole, _, part = name.partition(".")
            return np.ravel((np.imag if part == "im" else np.real)(values[whole]), order="F")

        start, data = (
            np.concatenate([flat(name) for name in symbols])
            for symbols in (self._variables, self._parameters)
        )
        rest = self._solver(x0=start, p=data, **self._limits)["x"].full().ravel()
        found: dict[str, Array] = {}
        for name, symbol in self._variables.items():
            entries, rest = np.split(rest, [symbol.numel()])
            whole, _, part = name.partition(".")
            matrix = entries.reshape(symbol.shape, order="F")
            found[whole] = found[whole] + 1j * matrix if part == "im" else matrix
        return found, bool(self._solver.stats()["success"])

    def derivative_seconds(self) -> float:
        """The CPU time that the last `solve` spent in CasADi's graphs rather than in IPOPT."""
        return sum(s for name, s in self._solver.stats().items() if name.startswith("t_proc_nlp"))
