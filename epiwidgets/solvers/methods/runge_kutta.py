"""The classical Runge-Kutta method: explicit, order 4, four stages (Kutta, 1901)."""

from typing import Any, ClassVar

import diffrax


class RK4(diffrax.AbstractSolver):
    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar = diffrax.ThirdOrderHermitePolynomialInterpolation

    def order(self, terms: Any) -> int:
        return 4

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any) -> None:
        return None

    def func(self, terms: Any, t0: Any, y0: Any, args: Any) -> Any:
        return terms.vf(t0, y0, args)

    def step(self, terms: Any, t0: Any, t1: Any, y0: Any, args: Any, solver_state: None, made_jump: Any) -> Any:
        h, middle = terms.contr(t0, t1), (t0 + t1) / 2
        k1 = h * terms.vf(t0, y0, args)
        k2 = h * terms.vf(middle, y0 + k1 / 2, args)
        k3 = h * terms.vf(middle, y0 + k2 / 2, args)
        k4 = h * terms.vf(t1, y0 + k3, args)
        y1 = y0 + (k1 + 2 * k2 + 2 * k3 + k4) / 6
        return y1, None, {"y0": y0, "y1": y1, "k0": k1, "k1": k4}, None, diffrax.RESULTS.successful
