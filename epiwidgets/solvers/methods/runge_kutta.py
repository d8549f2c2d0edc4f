"""The classical Runge-Kutta method: explicit, order 4, four stages (Kutta, 1901)."""

from typing import ClassVar

from epiwidgets.solvers.compiling.backend import Flag, Scalar
from epiwidgets.solvers.compiling.runtime import jax
from epiwidgets.solvers.compiling.with_diffrax import diffrax
from epiwidgets.solvers.methods.protocol import SUCCESSFUL, RateInputs, Step, Term


class RK4(diffrax.AbstractSolver):
    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar = diffrax.ThirdOrderHermitePolynomialInterpolation

    def order(self, terms: Term) -> int:
        return 4

    def init(self, terms: Term, t0: Scalar, t1: Scalar, y0: jax.Array, args: RateInputs | None) -> None:
        return None

    def func(self, terms: Term, t0: Scalar, y0: jax.Array, args: RateInputs | None) -> jax.Array:
        return terms.vf(t0, y0, args)

    def step(
        self,
        terms: Term,
        t0: Scalar,
        t1: Scalar,
        y0: jax.Array,
        args: RateInputs | None,
        solver_state: None,
        made_jump: Flag,
    ) -> Step:
        h, middle = terms.contr(t0, t1), (t0 + t1) / 2
        k1 = h * terms.vf(t0, y0, args)
        k2 = h * terms.vf(middle, y0 + k1 / 2, args)
        k3 = h * terms.vf(middle, y0 + k2 / 2, args)
        k4 = h * terms.vf(t1, y0 + k3, args)
        y1 = y0 + (k1 + 2 * k2 + 2 * k3 + k4) / 6
        return y1, None, {"y0": y0, "y1": y1, "k0": k1, "k1": k4}, None, SUCCESSFUL
