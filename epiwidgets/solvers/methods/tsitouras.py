"""Tsit5: explicit, order 5. Tsitouras, Runge-Kutta pairs of order 5(4) satisfying only the first column simplifying
assumption (2011).

The tableau is that of diffrax, whose own step and interpolation take several times as long to trace.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.solvers.compiling.backend import Flag, Scalar
from epiwidgets.solvers.compiling.loops import entry, set_row
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.compiling.with_diffrax import diffrax, eqx
from epiwidgets.solvers.methods.protocol import SUCCESSFUL, RateInputs, StepInterpolation, Term
from epiwidgets.solvers.methods.stages import Stages, combined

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


class _Interpolation(StepInterpolation):
    y0: jax.Array
    k: jax.Array

    def at_share(self, s: Scalar) -> Array:
        first, second, third, fourth = _DENSE.T
        return self.y0 + combined(s * (first + s * (second + s * (third + s * fourth))), self.k)


class _Start(NamedTuple):
    """The last stage's slope is the next step's first, and `known` is then 1."""

    slope: jax.Array
    known: jax.Array


class Tsit5(diffrax.Tsit5):
    """In a loop, the same code finds a first slope and a last one, so a run that pauses does not differ in any bit."""

    written_out: bool = eqx.field(static=True, default=False)
    interpolation_cls: ClassVar = _Interpolation  # type: ignore[assignment]

    def init(self, terms: Term, t0: Scalar, t1: Scalar, y0: jax.Array, args: RateInputs | None) -> _Start:
        slope = terms.vf(t0, y0, args) if self.written_out else jnp.zeros_like(y0)
        return _Start(slope, jnp.asarray(self.written_out, int))

    def step(  # type: ignore[override]
        self,
        terms: Term,
        t0: Scalar,
        t1: Scalar,
        y0: jax.Array,
        args: RateInputs | None,
        start: _Start,
        made_jump: Flag,
    ) -> tuple[jax.Array, jax.Array, dict[str, jax.Array], _Start, diffrax.RESULTS]:
        h = t1 - t0

        def stage(slopes: Stages, weights: Array, share: Scalar) -> tuple[jax.Array, jax.Array]:
            y = y0 + h * combined(weights, slopes)
            return terms.vf(jnp.where(share == 1, t1, t0 + share * h), y, args), y

        def add(i: jax.Array, so_far: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            slope, y = stage(so_far[0], entry(WEIGHTS, i), entry(_SHARES, i))
            return set_row(so_far[0], i, slope), y

        slopes = [start.slope]
        if self.written_out:
            for weights, share in zip(WEIGHTS[1:], _SHARES[1:], strict=True):
                slope, y1 = stage(slopes, weights, share)
                slopes.append(slope)
        else:
            blank = jnp.vstack([start.slope, np.zeros((len(WEIGHTS) - 1, len(y0)))])
            slopes, y1 = jax.lax.fori_loop(start.known, len(WEIGHTS), add, (blank, y0))
        error, dense = h * combined(_TABLEAU.b_error, slopes), {"y0": y0, "k": h * jnp.asarray(slopes)}
        return y1, error, dense, _Start(slopes[-1], jnp.ones_like(start.known)), SUCCESSFUL
