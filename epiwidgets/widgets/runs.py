"""Runs the explorer's model. Until a typed model is compiled, SciPy draws it, so the first curve does not wait."""

from typing import Any, NamedTuple

import numpy as np

from epiwidgets.models.errors import SolveError, collect_warnings
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.models.structure import Structure, per_structure
from epiwidgets.models.times import DEFAULT_POINTS
from epiwidgets.solvers.solve import solve

_PREVIEW_STEPS = 4000
_FINE_POINTS = 2001


class Run(NamedTuple):
    """A preview is still to be replaced by the compiled run. One that failed has neither solution nor error."""

    solution: Solution | None
    error: Exception | None = None
    warnings: tuple[str, ...] = ()
    preview: bool = False


def quick_run(model: Any, options: dict[str, Any]) -> Run:
    if not isinstance(model, Model) or options or _compiled(model.structure):
        return full_run(model, options)
    run = _attempt(model, {"method": "LSODA", "max_steps": _PREVIEW_STEPS})
    return Run(None, preview=True) if isinstance(run.error, SolveError) else run._replace(preview=True)


def full_run(model: Any, options: dict[str, Any]) -> Run:
    run = _attempt(model, options)
    if isinstance(model, Model) and not options:
        _compiled(model.structure).append(True)
        del _compiled(model.structure)[1:]
    return run


@per_structure
def _compiled(structure: Structure) -> list[bool]:
    return []


def _attempt(model: Any, options: dict[str, Any]) -> Run:
    with collect_warnings() as warnings:
        try:
            solution = solve(model, **options)
            if isinstance(model, Model) and not options.get("step") and _jagged(solution):
                warnings.clear()
                solution = solve(model, np.linspace(*model.span, _FINE_POINTS), **options)
        except Exception as error:
            return Run(None, error)
    return Run(solution, None, tuple(warnings))


def _jagged(solution: Solution) -> bool:
    """Whether the default times are too few to draw these curves smoothly."""
    bends = abs(np.diff(solution.y, 2, axis=0)) > 0.05 * np.ptp(solution.y, axis=0) + 1e-9 * abs(solution.y).max()
    return len(solution.t) == DEFAULT_POINTS and bool(bends.any())
