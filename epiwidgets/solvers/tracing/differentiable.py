"""`as_jax`: a run as a function that JAX can compile, differentiate and batch."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache, partial
from typing import Unpack

import numpy as np

from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.types import Times
from epiwidgets.models.any_model import AnyModel, require_model
from epiwidgets.solvers.compiling.backend import Scalar
from epiwidgets.solvers.compiling.runtime import compiled, jax, jnp
from epiwidgets.solvers.settings import SolverOptions
from epiwidgets.solvers.tracing.traced import Run, require_memory_for_gradient, trace, with_tight_rtol

# An optimiser sees the steps' error as noise in the gradient, so it is held below the usual one.
_RTOL = 1e-8


def as_jax(
    model: AnyModel, times: Times = None, outputs: Sequence[str] | None = None, **options: Unpack[SolverOptions]
) -> Callable[..., jax.Array]:
    """A model's run as a function that JAX can compile, differentiate and batch.

    Parameters
    ----------
    model : Model, Adaptive or Renewal
    times : sequence of float, float or None
        The output times, as for `solve`.
    outputs : sequence of str, optional
        The series to return: any of `model.series`. By default the states.
    **options
        `method`, `rtol`, `atol`, `step` and `max_steps`, as for `solve`. A typed model has rtol=1e-8 here, and cannot
        use SciPy's methods.

    Returns
    -------
    function
        `f({"beta": x})` gives array[time, output], and works under `jax.jit`, `jax.grad` and `jax.vmap`. Values left
        out keep the model's. JAX cannot raise an error, so a run that fails gives NaN throughout, as do its gradients.
        A renewal model keeps the step that suits its own values, and gives NaN for values that outrun it.

    Raises
    ------
    ModelError
        For an unknown series or option, bad times, one of SciPy's methods, or a result too large for the memory limit.
        The function raises it for an unknown name, or a value that is not one number.
    SolveError
        If JAX cannot be loaded, or a renewal model needs too many steps.

    Examples
    --------
    >>> f = ew.as_jax(ew.model("x' = -k*x; k = 1; x(0) = 1"), [0, 2])
    >>> import jax
    >>> round(float(f({"k": 0.5})[-1, 0]), 4)
    0.3679
    >>> round(float(jax.grad(lambda k: f({"k": k})[-1, 0])(0.5)), 4)
    -0.7358
    """
    require_model("as_jax", model)
    traced = trace(model, times, outputs, **with_tight_rtol(model, _RTOL, options))

    def with_values_at(positions: tuple[int, ...], chosen: jax.Array) -> jax.Array:
        return _in_both_modes(traced.run, positions, len(model.states))(chosen, traced.values, traced.arguments)

    @cache
    def for_float32(positions: tuple[int, ...]) -> Callable[[jax.Array], jax.Array]:
        return _in_float64(partial(with_values_at, positions), (len(traced.t), len(traced.outputs)))

    def run(values: Mapping[str, Scalar] | None = None) -> jax.Array:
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
    result: jax.custom_jvp[jax.Array] = jax.custom_jvp(called_back)
    result.defjvp(lambda given, tangents: (result(*given), slopes(len(given[0]))(*given) @ tangents[0]))
    return jax.jit(result)


@lru_cache(maxsize=16)
def _in_both_modes(run: Run, positions: tuple[int, ...], states: int) -> Callable[..., jax.Array]:
    """Reverse mode cannot pass through an adaptive loop, but it can transpose a Jacobian made in forward mode."""

    def plain(chosen: jax.Array, values: jax.Array, arguments: object) -> jax.Array:
        return run(values.at[np.array(positions, int)].set(chosen), arguments)

    def derivative(
        primals: tuple[jax.Array, jax.Array, object], tangents: tuple[jax.Array, jax.Array, object]
    ) -> tuple[jax.Array, jax.Array]:
        jacobian, result = jax.jacfwd(lambda *given: (plain(*given),) * 2, has_aux=True)(*primals)
        require_memory_for_gradient(len(result), max(states, result.shape[1]), len(positions))
        along_chosen, _, _ = tangents
        return result, (jacobian + 0 * result[..., None]) @ along_chosen  # the zero carries a failed run's NaN

    function = jax.custom_jvp(plain)
    function.defjvp(derivative)
    return jax.jit(function)
