"""Runs the explorer's model. Until it is compiled, a preview stands in, so no curve waits."""

from collections.abc import Callable
from typing import NamedTuple

from epiwidgets.basics.errors import SolveError, collect_warnings
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.kind import kind_of
from epiwidgets.models.solution import Solution
from epiwidgets.solvers.compiling.jax_loading import is_for_want_of_jax
from epiwidgets.solvers.settings import SolverOptions, method_name
from epiwidgets.solvers.solve import solve


class Run(NamedTuple):
    """A preview is still to be replaced by the compiled run. One that failed has neither solution nor error."""

    solution: Solution | None
    error: Exception | None = None
    warnings: tuple[str, ...] = ()
    preview: bool = False
    # Said calmly, since nothing is wrong with the model.
    remark: str = ""


def quick_run(model: AnyModel, options: SolverOptions) -> Run:
    kind = kind_of(model)
    if not kind.runs_without_jax or options or kind.once_compiled(model).is_set():
        return full_run(model, options)
    run = _attempt(lambda: kind.preview(model))
    return Run(None, preview=True) if isinstance(run.error, SolveError) else run._replace(preview=True)


def full_run(model: AnyModel, options: SolverOptions) -> Run:
    kind, run = kind_of(model), _attempt(lambda: solve(model, **options))
    if is_for_want_of_jax(run.error) and kind.runs_without_jax:
        run = _without_jax(model, options) or run
    if not options:
        kind.once_compiled(model).set()
    return run


def _without_jax(model: AnyModel, options: SolverOptions) -> Run | None:
    """The preview, or SciPy's run where that will not do. None if the explorer is there to show a compiled method."""
    if method_name(options.get("method", "auto")) != "auto" or options.get("step"):
        return None
    run = Run(None) if options else _attempt(lambda: kind_of(model).preview(model))
    if run.solution is None:
        by_scipy: SolverOptions = {**options, "method": "LSODA"}
        run = _attempt(lambda: solve(model, **by_scipy))
    return run._replace(
        remark="JAX could not be loaded here, so a simpler solver draws the curves. The sliders work as usual."
    )


def _attempt(run: Callable[[], Solution]) -> Run:
    with collect_warnings() as warnings:
        try:
            solution = run()
        except Exception as error:
            return Run(None, error)
    return Run(solution, None, tuple(warnings))
