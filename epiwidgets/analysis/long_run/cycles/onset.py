"""How cycles begin at a Hopf point: their period, and the first Lyapunov coefficient.

The formula is that of Kuznetsov, Elements of Applied Bifurcation Theory, section 5.4.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from epiwidgets.analysis.controls import rows_of_values
from epiwidgets.analysis.flows.totals import within_totals
from epiwidgets.analysis.long_run.results import Bifurcation, SpecialPoint
from epiwidgets.analysis.long_run.steady_states import SteadyProblem
from epiwidgets.basics.errors import collect_warnings
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, TINY
from epiwidgets.models.model import Model

# Higher derivatives are differences of exact Jacobians, of fourth order, at these shares of each state.
_OFFSETS = 2e-3 * np.array([-2, -1, 1, 2])
_FIRST, _SECOND = np.array([1, -8, 8, -1]) / (12 * _OFFSETS[2]), np.array([-1, 16, 16, -1]) / (12 * _OFFSETS[2] ** 2)
# A coefficient below this share of its terms is lost in the error of those differences.
TOO_SMALL = 1e-7


class Birth(NamedTuple):
    frequency: float
    # The eigenvector, in all the states that do more than count. No entry is greater than its state.
    shape: NDArray
    # The Lyapunov coefficient as a share of its terms, from -1 to 1. NaN where it has none.
    lyapunov: float

    @property
    def onset(self) -> str:
        return "supercritical" if self.lyapunov < -TOO_SMALL else "subcritical" if self.lyapunov > TOO_SMALL else ""


def sizes_of(y: NDArray) -> NDArray:
    """What a change in each state is measured against: the state itself, or the largest if it is empty."""
    largest = abs(y).max() or 1.0
    return np.where(abs(y) > ACCUMULATED_ROUNDING * largest, abs(y), largest)


def birth_at(problem: SteadyProblem, y: NDArray, values: NDArray) -> Birth | None:
    """None if no eigenvalue there is complex."""
    laws, sizes = problem.laws, sizes_of(y)
    embedding = (np.eye(len(y)) - laws)[:, ~laws.any(axis=1)]

    def slopes(states: NDArray) -> NDArray:
        return within_totals(problem.slopes(states, np.tile(values, (len(states), 1))), laws)

    if not np.isfinite(matrix := slopes(y[None])[0]).all():
        return None
    spectrum, lefts, rights = scipy.linalg.eig(matrix, left=True)
    k = np.argmin(np.where(spectrum.imag > 0, abs(spectrum.real) / (abs(spectrum) + TINY), np.inf))
    if (omega := spectrum[k].imag) <= 0:
        return None
    q = rights[:, k] / abs(embedding @ rights[:, k] / sizes).max()
    p = lefts[:, k].conj() / (lefts[:, k].conj() @ q)
    real, imaginary = (slopes(y + np.outer(_OFFSETS, embedding @ part)) - matrix for part in (q.real, q.imag))
    # Times a vector v, these are the second derivative in (q, v) and the third in (q, conjugate q, v).
    second, third = np.tensordot(_FIRST, real + 1j * imaginary, 1), np.tensordot(_SECOND, real + imaginary, 1)
    try:
        mean = np.linalg.solve(matrix, second @ q.conj())
        double = np.linalg.solve(2j * omega * np.eye(len(q)) - matrix, second @ q)
    except np.linalg.LinAlgError:
        return Birth(omega, embedding @ q, np.nan)
    terms = np.array([p @ third @ q, -2 * p @ second @ mean, p @ second.conj() @ double])
    return Birth(omega, embedding @ q, float(terms.sum().real / (abs(terms).sum() + omega)))


def problem_along(model: Model, diagram: Bifurcation) -> tuple[SteadyProblem, NDArray]:
    """The problem of a diagram that is already made and has given its warnings; and samples of its values."""
    samples = rows_of_values(model, [diagram.parameter], [np.interp([0.137, 0.519, 0.871], [0, 1], diagram.bounds)])
    with collect_warnings():
        return SteadyProblem(model, samples), samples


def birth_of(problem: SteadyProblem, parameter: str, point: SpecialPoint) -> Birth | None:
    """At a corner the eigenvalues jump, and tell nothing of the cycles."""
    values = rows_of_values(problem.model, [parameter], [np.array([point.value])])[0]
    return None if point.corner else birth_at(problem, np.array(list(point.state.values())), values)


def with_onsets(model: Model, diagram: Bifurcation) -> Bifurcation:
    if not any(point.kind == "hopf" for point in diagram.points):
        return diagram
    problem, _ = problem_along(model, diagram)

    def described(point: SpecialPoint) -> SpecialPoint:
        birth = birth_of(problem, diagram.parameter, point) if point.kind == "hopf" else None
        return replace(point, period=float(2 * np.pi / birth.frequency), onset=birth.onset) if birth else point

    return replace(diagram, points=tuple(map(described, diagram.points)))
