"""A run as a pure JAX function: the one form that gradients, fits, sensitivities and sweeps are built on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

from numpy.typing import NDArray

from epiwidgets.models.kind import not_a_model, require_known


@dataclass(frozen=True)
class Traced:
    """`run(values, arguments)` gives array[time, output], all NaN if the run failed.

    `run` is the same object for all models of one structure, so it can key a cache of compiled functions. It is
    differentiable in `values` in forward mode. `names[k]` is the control that `values[k]` stands for; an initial value
    that follows a formula holds NaN there. `arguments` is a tree of arrays with everything else: times, tolerances.
    """

    run: Callable[[Any, Any], Any]
    names: tuple[str, ...]
    values: NDArray
    arguments: Any
    t: NDArray
    outputs: tuple[str, ...]

    def positions(self, names: Sequence[str]) -> list[int]:
        for name in names:
            require_known(name, self.names)
        return [self.names.index(name) for name in names]


def chosen_outputs(model: Any, outputs: Sequence[str] | None) -> tuple[str, ...]:
    names = model.states if outputs is None else (outputs,) if isinstance(outputs, str) else tuple(outputs)
    for name in names:
        require_known(name, model.series, "series")
    return names


@singledispatch
def trace(model: Any, times: Any = None, outputs: Sequence[str] | None = None, **options: Any) -> Traced:
    """The run of any kind of model. `outputs` names series of its Solution, and defaults to the states."""
    raise not_a_model("as_jax", model)
