"""The types in diffrax's interface to a solver, for a state that is one vector."""

from typing import NamedTuple, TypeAlias, cast

from epiwidgets.basics.types import Array
from epiwidgets.solvers.compiling.backend import Scalar
from epiwidgets.solvers.compiling.runtime import jax
from epiwidgets.solvers.compiling.with_diffrax import diffrax

Term: TypeAlias = diffrax.AbstractTerm


class RateInputs(NamedTuple):
    """The `args` of a typed model's term: all of a Point but the time and the state."""

    value: Array
    clock: Scalar
    softness: Scalar
    floor: Scalar


# The new state, its error, the fields of the interpolation, the solver's own state, and diffrax's verdict.
Step: TypeAlias = tuple[jax.Array, jax.Array | None, dict[str, jax.Array], None, diffrax.RESULTS]
# diffrax declares its verdicts as text, and turns them into members as it builds their class.
SUCCESSFUL = cast(diffrax.RESULTS, diffrax.RESULTS.successful)
