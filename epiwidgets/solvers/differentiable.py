"""`as_jax`: a run as a function that JAX can compile, differentiate and batch."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from epiwidgets.basics.errors import ModelError
from epiwidgets.models.any_model import require_model
from epiwidgets.solvers.compiling.runtime import compiled, jax, jnp
from epiwidgets.solvers.traced import require_memory_for_gradient, trace, with_tight_rtol


def as_jax(
    model: Any, times: Any = None, outputs: Sequence[str] | None = None, **options: Any
) -> Callable[..., jax.Array]:
    """A function f with `f({"beta": x})` -> array[time, state], which works under `jit`, `grad` and `vmap`.

    Values left out keep the model's. `outputs` names other series in place of the states. `options` are those of
    `solve`, with rtol=1e-8. JAX cannot raise an error, so a run that fails gives NaN throughout, as do its gradients.
    """
    require_model("as_jax", model)
    traced = trace(model, times, outputs, **with_tight_rtol(model, 1e-8, options))

    def with_values_at(positions: tuple[int, ...], chosen: jax.Array) -> jax.Array:
        return _in_both_modes(traced.run, positions, len(model.states))(chosen, traced.values, traced.arguments)

    @cache
    def for_float32(positions: tuple[int, ...]) -> Callable[[jax.Array], jax.Array]:
        return _in_float64(partial(with_values_at, positions), (len(traced.t), len(traced.outputs)))

    def run(values: Mapping[str, Any] | None = None) -> jax.Array:
        values = {} if values is None else values
        if not isinstance(values, Mapping) or any(np.ndim(value) for value in values.values()):
            raise ModelError('This function takes names and single numbers, as in {"beta": 0.5}. Batch with jax.vmap.')
        positions, chosen = tuple(traced.positions(list(values))), jnp.array(list(values.values()), float)
        return with_values_at(positions, chosen) if chosen.dtype == np.float64 else for_float32(positions)(chosen)

    return run


def _in_float64(function: Callable[[jax.Array], jax.Array], shape: tuple[int, ...]) -> Callable[[jax.Array], jax.Array]:
    """For a user who has turned 64 bits off: float32 in and out, and float64 between.

    One compiled program cannot mix the two modes, so the run is called back as a program of its own.
    """
    run = compiled(function)

    def called_back(chosen: jax.Array) -> jax.Array:
        return jax.pure_callback(
            lambda given: run(np.asarray(given, float)).astype(np.float32),
            jax.ShapeDtypeStruct(shape, np.float32),
            chosen,
            vmap_method="sequential",
        )

    slopes = cache(lambda count: _in_float64(jax.jacfwd(function), (*shape, count)))
    result: Any = jax.custom_jvp(called_back)
    result.defjvp(lambda given, tangents: (result(*given), slopes(len(given[0]))(*given) @ tangents[0]))
    return jax.jit(result)


@lru_cache(maxsize=16)
def _in_both_modes(run: Callable[[Any, Any], Any], positions: tuple[int, ...], states: int) -> Any:
    """Reverse mode cannot pass through an adaptive loop, but it can transpose a Jacobian made in forward mode."""

    def plain(chosen: Any, values: Any, arguments: Any) -> Any:
        return run(values.at[np.array(positions, int)].set(chosen), arguments)

    def derivative(primals: Any, tangents: Any) -> tuple[Any, Any]:
        jacobian, result = jax.jacfwd(lambda *given: (plain(*given),) * 2, has_aux=True)(*primals)
        require_memory_for_gradient(len(result), max(states, result.shape[1]), len(positions))
        return result, (jacobian + 0 * result[..., None]) @ tangents[0]  # the zero carries a failed run's NaN

    function = jax.custom_jvp(plain)
    function.defjvp(derivative)
    return jax.jit(function)
