"""A typed model's run as a pure JAX function."""

from functools import partial

import numpy as np

from epiwidgets.basics.errors import ModelError, warn
from epiwidgets.basics.times import output_times
from epiwidgets.basics.types import Array, Times
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate, evaluator
from epiwidgets.programs.program import names_program
from epiwidgets.solvers.compiled import methods_to_try, request_scalars
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.delays.history import FIRST_ROOM
from epiwidgets.solvers.events.limits import require_fixed_times
from epiwidgets.solvers.outcome import Status
from epiwidgets.solvers.progress import Request
from epiwidgets.solvers.settings import MAX_FIXED_STEPS, SCIPY, Settings, with_fixed_step
from epiwidgets.solvers.stepping import Stepper
from epiwidgets.solvers.system import system_of
from epiwidgets.solvers.tracing.carried_slopes import run_with_slopes
from epiwidgets.solvers.tracing.traced import Run, Traced

SWITCH_ON_A_STATE = (
    "This model switches on a state, and derivatives miss the moving of that switch. Smooth it with tanh."
)


def trace_compartments(model: Model, times: Times, outputs: tuple[str, ...], settings: Settings) -> Traced:
    structure, system = model.structure, system_of(model.structure)
    if settings.method in SCIPY:
        raise ModelError(f'SciPy\'s {settings.method} cannot run inside JAX. Use method="auto".')
    if system.switches_on_states:
        warn(SWITCH_ON_A_STATE)
    t = output_times(times, model.span, settings.step)
    settings = with_fixed_step(settings, t[-1] - t[0])
    require_fixed_times(model, t[0], t[-1])
    if settings.step is not None and system.events.watched.outputs:
        warn(
            "With a fixed step, 'when' fires at the end of a step, so derivatives miss its moving. Leave out the step."
        )
    run = _run_function(structure, settings.method, settings.step is not None, outputs, _room(model, settings))
    arguments = t, np.array(request_scalars(system, settings, t))
    is_plain = settings.method == "tsit5" and settings.step is None and not system.has_stops
    with_slopes = _slopes_function(structure, outputs) if is_plain else None
    return Traced(run, structure.value_names, model.values, arguments, t, outputs, with_slopes=with_slopes)


@per_structure
def _slopes_function(structure: Structure, outputs: tuple[str, ...]) -> Run:
    return partial(run_with_slopes, system_of(structure), evaluator(names_program(structure, outputs), jnp))


def _room(model: Model, settings: Settings) -> int:
    """The steps that are kept for the delays. A traced run cannot start again with more, so it has some to spare."""
    lags = evaluate(system_of(model.structure).delays.lags, Point(0.0, None, model.values))
    needed = lags.max(initial=0.0) / settings.step if settings.step else 0.0
    return max(FIRST_ROOM, 1 << int(min(4 * needed, MAX_FIXED_STEPS)).bit_length())


@per_structure
def _run_function(structure: Structure, method: str, fixed: bool, outputs: tuple[str, ...], room: int) -> Run:
    system = system_of(structure)
    first, *others = (Stepper(system, name, fixed, room=room) for name in methods_to_try(system.size, method))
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
        given, width = first.course.begin(values, t[0], t[-1]), system.size + len(system.assigned)

        def outputs_at(time: Array, row: Array) -> Array:
            present = first.course.values(given, row[system.size : width])
            return series(Point(time, row[: system.size], present, delayed=row[width:]))

        y = y[:, : system.size] if outputs == structure.states else jax.vmap(outputs_at)(t, y)
        return y * jnp.where(solved, 1.0, np.nan)

    return run
