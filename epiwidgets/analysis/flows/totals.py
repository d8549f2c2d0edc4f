"""The totals that a model conserves."""

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike, NDArray

from epiwidgets.analysis.flows.counters import counters
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, NEGLIGIBLE, TINY
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import initial_program, rates_program

# Finding totals takes cubic time, so R0 does without them in larger models, and takes all states to share one unit.
MAX_STATES_FOR_TOTALS = 150
# A weight in a total, or the change of a total, is zero below this share: the rates' rounding, with a digit to spare.
_ZERO = 1e-11
# A weight this near to a whole number is that number, blurred by the elimination.
_WHOLE = 1e-8
# A counter with less weight than this is no part of the population.
_MEMBER = 1e-6


def sampled_rates(model: Model, values: NDArray) -> NDArray:
    """rates[state, sample] at random times and states, for values[set, value]. Each sample is scaled to size 1."""
    return scaled_samples(evaluate(rates_program(model.structure), sample_point(model, values)))


def sample_point(model: Model, values: NDArray) -> Point:
    """Enough random times and states to tell every total that is conserved."""
    n, random = len(model.states), np.random.default_rng(5)
    count = 2 * n + 20
    size = np.nansum(abs(model.start)) or 1.0
    states = size / n * 10 ** (random.uniform(-2, 0, (n, count)) + random.uniform(-3, 0.5, count))
    point = Point(random.uniform(*model.span, count), states, values[np.arange(count) % len(values)].T)
    return point._replace(delayed=states.mean(axis=0) * random.uniform(0.5, 2, (len(model.structure.delays), count)))


def scaled_samples(changes: NDArray) -> NDArray:
    changes = changes[:, np.isfinite(changes).all(axis=0)]
    return changes / np.maximum(abs(changes).max(axis=0, initial=0), TINY)


def kept_totals(model: Model, samples: NDArray, rates: NDArray, preference: NDArray) -> NDArray:
    """`conservation_laws` of the states that do more than count; or else the total of a model in proportions."""
    laws = conservation_laws(rates, preference)
    if not laws.any() and all(is_in_proportions(model, values) for values in samples):
        laws[np.argmax(preference)] = 1.0
    return laws


def conservation_laws(rates: NDArray, preference: ArrayLike = 1.0) -> NDArray:
    """A square matrix whose row k is zero, or the weights of a total in which state k has weight 1 and is eliminated.

    Of the states in a total, one with a greater `preference` is eliminated sooner.
    """
    n = len(rates)
    scale = np.maximum(abs(rates).max(axis=1, initial=0), TINY)
    scale = np.where(scale > TINY, scale, 1.0)
    left, singular, _ = np.linalg.svd(np.pad(rates / scale[:, None], ((0, 0), (0, n))), full_matrices=False)
    basis = left[:, singular <= ACCUMULATED_ROUNDING * max(singular[0], 1)].T
    basis = np.where(abs(basis) < _ZERO, 0.0, basis)
    laws = np.zeros((n, n))
    if len(basis):
        pivots = scipy.linalg.qr(basis * preference, pivoting=True)[2][: len(basis)]
        weights = np.linalg.solve(basis[:, pivots] / scale[pivots], basis / scale)
        laws[pivots] = np.where(abs(weights - weights.round()) < _WHOLE, weights.round(), weights)
    return laws


def keeps_its_total(model: Model, values: NDArray) -> bool:
    """True of births mu and deaths mu*N when N starts at 1, though from another start N would change."""
    change, traffic = _change_of_total(model, values, 1.0)
    return bool((abs(change) <= _ZERO * traffic).all())


def is_in_proportions(model: Model, values: NDArray) -> bool:
    """Whether the equations keep the total they start with, and mean nothing at another.

    Such a model can have steady states and eigenvalues off that total, which no run ever meets.
    """
    change, traffic = _change_of_total(model, values, 0.8)
    return keeps_its_total(model, values) and bool(np.ptp(change) > NEGLIGIBLE * traffic.max())


def _change_of_total(model: Model, values: NDArray, share: float) -> tuple[NDArray, NDArray]:
    """At random states with that share of the initial total: its rate of change, and the sum of the rates' sizes."""
    active, start = ~counters(model.structure), evaluate(initial_program(model.structure), Point(0.0, None, values))
    states = np.random.default_rng(7).random((len(active), 5))
    states *= share * start[active].sum() / states[active].sum(axis=0)
    rates = evaluate(rates_program(model.structure), Point(model.span[0], states, values))[active]
    return rates.sum(axis=0), abs(rates).sum(axis=0)


def within_totals(slopes: NDArray, laws: NDArray) -> NDArray:
    """Jacobians for the states that the laws leave free."""
    free = ~laws.any(axis=1)
    return (slopes @ (np.eye(len(laws)) - laws)[:, free])[..., free, :]


def counted_in(model: Model, rates: NDArray) -> NDArray:
    """Marks the counters that complete a closed population, as R does in SIR with a constant N."""
    idle = counters(model.structure)
    total = rates[~idle].sum(axis=0)
    if not idle.any() or abs(total).max(initial=0) < ACCUMULATED_ROUNDING:
        return np.zeros(len(idle), bool)
    from scipy.optimize import nnls

    weights, misfit = nnls(rates[idle].T, -total)
    members = np.zeros(len(idle), bool)
    members[idle] = (weights > _MEMBER) & (misfit < NEGLIGIBLE)
    return members
