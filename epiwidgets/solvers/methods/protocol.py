"""The types in diffrax's interface to a solver, for a state that is one vector."""

from abc import abstractmethod
from typing import NamedTuple, TypeAlias, cast

from epiwidgets.basics.types import Array
from epiwidgets.programs.point import Point
from epiwidgets.programs.staging import Prepared
from epiwidgets.solvers.compiling.backend import Scalar
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.compiling.with_diffrax import diffrax
from epiwidgets.solvers.course import Given
from epiwidgets.solvers.delays.history import History

Term: TypeAlias = diffrax.AbstractTerm


class RateInputs(NamedTuple):
    """The `args` of a typed model's term: all of a Point but the time and the state."""

    value: Array
    clock: Scalar
    softness: Scalar
    floor: Scalar
    prepared: Prepared | None = None
    # Where a Point has the delayed values, this has all that they are looked up in.
    past: tuple[Given, History] | None = None

    def at(self, t: Scalar, y: Array) -> Point:
        """Without the delayed values."""
        return Point(t, y, self.value, self.clock, self.softness, self.floor)


class StepInterpolation(diffrax.AbstractLocalInterpolation):
    """The state within one step, as a function of the share of that step."""

    t0: Scalar  # type: ignore[misc]
    t1: Scalar  # type: ignore[misc]

    @abstractmethod
    def at_share(self, s: Scalar) -> Array: ...

    def evaluate(self, t0: Scalar, t1: Scalar | None = None, left: bool = True) -> Array:
        if t1 is not None:
            return self.evaluate(t1) - self.evaluate(t0)
        return self.at_share((t0 - self.t0) / jnp.where(self.t1 == self.t0, 1.0, self.t1 - self.t0))


# The new state, its error, the fields of the interpolation, the solver's own state, and diffrax's verdict.
Step: TypeAlias = tuple[jax.Array, jax.Array | None, dict[str, jax.Array], None, diffrax.RESULTS]
# diffrax declares its verdicts as text, and turns them into members as it builds their class.
SUCCESSFUL = cast(diffrax.RESULTS, diffrax.RESULTS.successful)
