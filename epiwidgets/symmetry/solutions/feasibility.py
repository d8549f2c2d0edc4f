"""Why the periodic solution of the SIRI model is never that of a population."""

import numpy as np

from epiwidgets.basics.errors import ModelError
from epiwidgets.charts.chart import BLUE, GREEN, INK, RED, Area, Chart, Line, Points
from epiwidgets.charts.pictured import Drawing
from epiwidgets.models.model import Model, require_typed
from epiwidgets.symmetry.solutions.closed_forms import siri, siri_branch
from epiwidgets.symmetry.solutions.families import SIRI
from epiwidgets.symmetry.solutions.recognition import Match
from epiwidgets.symmetry.solutions.solvability import Candidate, recognised

_PERIODIC_START = np.array([-0.2, 0.7, 0.5])
_REACH = 1.1


def periodic_branch(model: Model) -> Drawing:
    """Show where the SIRI model's periodic solution starts, and what it looks like.

    Parameters
    ----------
    model : Model
        One with the equations of the catalog's `siri_special`, under any names.

    Returns
    -------
    Drawing
        Two charts: the plane of starts, with the model's own; and two periods from a start that is not feasible.

    Raises
    ------
    ModelError
        If the model is another.

    Examples
    --------
    >>> ew.symmetry.periodic_branch(ew.catalog.get("siri_special"))
    <Drawing of 2 charts>
    """
    match = siri_match(recognised(require_typed("periodic_branch", model)))
    if match is None:
        raise ModelError('This is about the SIRI model. Use it on ew.catalog.get("siri_special").')
    return Drawing((plane_chart(match), periodic_chart(match)))


def siri_match(found: list[Candidate]) -> Match | None:
    return next((candidate.match for candidate in found[:1] if candidate.match.family is SIRI), None)


def explanation(match: Match) -> str:
    s, i = _names(match)
    s0, i0, _ = match.start
    return (
        f"On the condition for the closed form, C = {s}·({s} + {i}) never changes, and the solution is periodic only "
        f"if C < 0. That needs {s} or {s} + {i} to be negative, so no start in the feasible triangle is periodic. "
        f"Your start has C = {s0 * (s0 + i0):.4g}, on the {siri_branch(match.start)} branch."
    )


def plane_chart(match: Match) -> Chart:
    """The starts with C < 0 are two wedges, which touch the feasible triangle only along an edge."""
    r, gap = _REACH, np.nan
    layers = (
        Area([0, 1, 0], [0, 0, 1], "feasible", GREEN, 0.35),
        Area([0, 0, -r, gap, 0, 0, r], [0, r, r, gap, 0, -r, -r], "periodic: C < 0", RED),
        Points(match.start[:1], match.start[1:2], "your start", INK),
        Points(_PERIODIC_START[:1], _PERIODIC_START[1:2], "periodic example", RED, "diamond"),
    )
    return Chart(layers, *_names(match), x_range=(-r, r), y_range=(-r, r))


def periodic_chart(match: Match) -> Chart:
    """Two periods from a start with C < 0. The curves break at their poles."""
    gamma = abs(match.coefficients["A"]) or 1.0
    s0, i0, _ = _PERIODIC_START
    t = np.linspace(0, 2 * np.pi / (gamma * np.sqrt(-s0 * (s0 + i0))), 1201)
    curves = siri(t, _PERIODIC_START, {"A": -gamma})[:2]
    curves[abs(curves) > 3] = np.nan
    band = Area(t[[0, -1, -1, 0]], [0, 0, 1, 1], "between 0 and 1", GREEN, 0.15)
    lines = (Line(t, y, name, color) for y, name, color in zip(curves, _names(match), (BLUE, RED), strict=True))
    return Chart((band, *lines), "time", "periodic example", y_range=(-3, 3))


def _names(match: Match) -> tuple[str, str]:
    names = dict(zip(match.roles, match.model.states, strict=True))
    return names.get(0, "s"), names.get(1, "i")
