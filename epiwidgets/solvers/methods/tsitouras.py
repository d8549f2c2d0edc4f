"""Tsit5: explicit, order 5. Tsitouras, Runge-Kutta pairs of order 5(4) satisfying only the first column simplifying
assumption (2011).

The tableau is that of diffrax, whose own step and interpolation take several times as long to trace.
"""

from typing import ClassVar

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.solvers.compiling.backend import Flag, Scalar
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.compiling.with_diffrax import diffrax, eqx
from epiwidgets.solvers.methods.protocol import SUCCESSFUL, RateInputs, Term
from epiwidgets.solvers.methods.stages import Stages, combined, stages

_TABLEAU = diffrax.Tsit5.tableau
# Each stage's weights for the earlier ones. The last stage is at the step's result.
WEIGHTS = np.array([np.pad(row, (0, 7 - len(row))) for row in (np.zeros(0), *_TABLEAU.a_lower)])
_SHARES = np.append(0.0, _TABLEAU.c)
# Each stage's weight at the share s of a step: the coefficients of s, s², s³ and s⁴.
_DENSE = np.array(
    [
        (0.9999999999999998, -2.763706197274826, 2.913255461821913, -1.053088497729022),
        (0.0, 0.1317, -0.2234, 0.1017),
        (0.0, 3.930296236894751, -5.941033872131505, 2.490627285651253),
        (0.0, -12.41107716693368, 30.33818863028232, -16.5481028892449),
        (0.0, 37.50931341651104, -88.1789048947664, 47.37952196281928),
        (0.0, -27.89652628919729, 65.09189467479368, -34.87065786149661),
        (0.0, 1.5, -4.0, 2.5),
    ]
)


class _Interpolation(diffrax.AbstractLocalInterpolation):
    t0: Scalar  # type: ignore[misc]
    t1: Scalar  # type: ignore[misc]
    y0: jax.Array
    k: jax.Array

    def evaluate(self, t0: Scalar, t1: Scalar | None = None, left: bool = True) -> Array:
        if t1 is not None:
            return self.evaluate(t1) - self.evaluate(t0)
        s = (t0 - self.t0) / jnp.where(self.t1 == self.t0, 1.0, self.t1 - self.t0)
        first, second, third, fourth = _DENSE.T
        return self.y0 + combined(s * (first + s * (second + s * (third + s * fourth))), self.k)


class Tsit5(diffrax.Tsit5):
    """What it carries from step to step is the last stage's slope, which is the next step's first."""

    written_out: bool = eqx.field(static=True, default=False)
    interpolation_cls: ClassVar = _Interpolation  # type: ignore[assignment]

    def init(self, terms: Term, t0: Scalar, t1: Scalar, y0: jax.Array, args: RateInputs | None) -> jax.Array:  # type: ignore[override]
        return terms.vf(t0, y0, args)

    def step(  # type: ignore[override]
        self,
        terms: Term,
        t0: Scalar,
        t1: Scalar,
        y0: jax.Array,
        args: RateInputs | None,
        slope: jax.Array,
        made_jump: Flag,
    ) -> tuple[jax.Array, jax.Array, dict[str, jax.Array], jax.Array, diffrax.RESULTS]:
        h = t1 - t0

        def stage(slopes: Stages, weights: Array, share: Scalar) -> jax.Array:
            return terms.vf(t0 + share * h, y0 + h * combined(weights, slopes), args)

        slopes = stages(stage, (WEIGHTS, _SHARES), [slope], len(y0), self.written_out)
        change, error = h * combined(np.array([_TABLEAU.b_sol, _TABLEAU.b_error]), slopes)
        return y0 + change, error, {"y0": y0, "k": h * jnp.asarray(slopes)}, slopes[-1], SUCCESSFUL
