"""A run as a pure JAX function: the one form that gradients, fits, sensitivities and sweeps are built on."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack

from numpy.typing import NDArray

from epiwidgets.basics.arguments import known_names, listed_names, require_known
from epiwidgets.basics.memory import require_memory
from epiwidgets.basics.types import Array, Times
from epiwidgets.models.any_model import AnyModel, require_model
from epiwidgets.models.kind import kind_of
from epiwidgets.solvers.settings import DEFAULTS, SolverOptions, check_option_names, checked_settings
from epiwidgets.solvers.solve import require_memory_for_run

if TYPE_CHECKING:
    import jax

# Each kind packs `arguments` in its own way, and its callers only hand them on.
Run: TypeAlias = Callable[[Array, Any], "jax.Array"]


@dataclass(frozen=True)
class Traced:
    """`run(values, arguments)` gives array[time, output], all NaN if the run failed.

    `run` is the same object for all models of one structure, so it can key a cache of compiled functions. It is
    differentiable in `values` in forward mode. `names[k]` is the control that `values[k]` stands for; an initial value
    that follows a formula holds NaN there. `arguments` is a tree of arrays with everything else: times, tolerances.
    """

    run: Run
    names: tuple[str, ...]
    values: NDArray
    arguments: object
    t: NDArray
    outputs: tuple[str, ...]
    # Whether the step was chosen once, for `values`, and so may not suit others.
    has_one_step: bool = False
    # Where there is a quicker way than to differentiate `run`: from the values and directions in them, as rows, and the
    # arguments, to the run and its slope in each direction. It too is the same object for all models of one structure.
    with_slopes: Run | None = None

    def positions(self, names: Sequence[str]) -> list[int]:
        for name in names:
            require_known(name, self.names)
        return [self.names.index(name) for name in names]


def trace(
    model: AnyModel, times: Times = None, outputs: Sequence[str] | None = None, **options: Unpack[SolverOptions]
) -> Traced:
    """The run of any kind of model. `outputs` names series of its Solution, and defaults to the states."""
    require_model("as_jax", model)
    check_option_names(options)
    names = model.states if outputs is None else tuple(listed_names(outputs, "series"))
    known_names(names, model.series, "series")
    traced = kind_of(model).trace(model, times, names, checked_settings(**{**DEFAULTS, **options}))
    require_memory_for_run(model, len(traced.t), copies=1 + len(names) / len(model.states))
    return traced


def require_memory_for_gradient(times: int, series: int, values: int) -> None:
    """For derivatives in several values that are carried through one run together, copied out of it, and transposed."""
    require_memory(
        3 * times * series * (1 + values),
        f"The derivatives of {series:,} series at {times:,} times in {values:,} values",
        "Use fewer values or fewer times",
    )


def with_tight_rtol(model: AnyModel, rtol: float, options: SolverOptions) -> SolverOptions:
    """The options, with this default for a kind that needs it. The others already run well inside the usual one."""
    return {"rtol": rtol, **options} if kind_of(model).needs_tight_rtol else options.copy()
