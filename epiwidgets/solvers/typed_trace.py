"""A typed model's run as a pure JAX function."""

import numpy as np

from epiwidgets.basics.errors import ModelError, warn
from epiwidgets.basics.times import output_times
from epiwidgets.basics.types import Array, Times
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.programs.program import names_program
from epiwidgets.solvers.compiled import methods_to_try, request_scalars
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.outcome import Status
from epiwidgets.solvers.progress import Request
from epiwidgets.solvers.settings import SCIPY, Settings, with_fixed_step
from epiwidgets.solvers.stepping import Stepper
from epiwidgets.solvers.system import system_of
from epiwidgets.solvers.traced import Run, Traced


def trace_compartments(model: Model, times: Times, outputs: tuple[str, ...], settings: Settings) -> Traced:
    structure = model.structure
    if settings.method in SCIPY:
        raise ModelError(f'SciPy\'s {settings.method} cannot run inside JAX. Use method="auto".')
    if system_of(structure).switches_on_states:
        warn("This model switches on a state, and derivatives miss the moving of that switch. Smooth it with tanh.")
    t = output_times(times, model.span, settings.step)
    settings = with_fixed_step(settings, t[-1] - t[0])
    run = _run_function(structure, settings.method, settings.step is not None, outputs)
    arguments = t, np.array(request_scalars(len(structure.states), settings, t))
    return Traced(
        run, structure.value_names, model.values, arguments, t, outputs, is_smooth=not system_of(structure).switches
    )


@per_structure
def _run_function(structure: Structure, method: str, fixed: bool, outputs: tuple[str, ...]) -> Run:
    system = system_of(structure)
    first, *others = (Stepper(system, name, fixed) for name in methods_to_try(system.size, method))
    series = evaluator(names_program(structure, outputs), jnp)

    def run(values: Array, arguments: tuple[Array, Array]) -> jax.Array:
        t, scalars = arguments
        request = Request(values, t, len(t), *scalars)

        def attempt(stepper: Stepper) -> tuple[Array, Array]:
            end = stepper(request)
            return end.saved, end.status == Status.OK

        y, solved = attempt(first)
        if others:
            y, solved = jax.lax.cond(solved, lambda: (y, solved), lambda: attempt(others[0]))
        if outputs != structure.states:
            y = jax.vmap(lambda time, state: series(Point(time, state, values)))(t, y)
        return y * jnp.where(solved, 1.0, np.nan)

    return run
