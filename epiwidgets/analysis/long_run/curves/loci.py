"""The equations of a curve of special points: those of a steady state, and one more that makes it special.

A point u is the states that are not empty, and then the two parameters.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from epiwidgets.analysis.controls import columns_by_entry
from epiwidgets.analysis.flows.totals import kept_totals, within_totals
from epiwidgets.analysis.long_run import newton
from epiwidgets.analysis.long_run.continuation import Curve, Station, Strides, locate
from epiwidgets.analysis.long_run.curves.result import CurveKind, MeetingKind
from epiwidgets.analysis.long_run.cycles.onset import TOO_SMALL, birth_at, sizes_of
from epiwidgets.analysis.long_run.steady_states import SteadyProblem
from epiwidgets.analysis.long_run.strains import Strains
from epiwidgets.analysis.probes import eigenvalues
from epiwidgets.analysis.thresholds import disease_free
from epiwidgets.basics.tolerances import NEGLIGIBLE, TINY
from epiwidgets.models.model import Model

# The most evaluations of one curve's equations. It takes some hundreds.
MAX_EVALUATIONS = 12_000
# The step of a difference, as a share of a state or of the box.
_NUDGE = 1e-5
# An axis whose ends differ by this factor is followed on a log scale.
_WIDE = 100
# A test that is above this where it changes sign has jumped there, as at a pole.
_JUMPED = 1e-4
# From a station and the one that the search starts at, to a number of about size 1.
_Test: TypeAlias = Callable[..., float]


class Box:
    """Two parameters, each as a share of its range."""

    def __init__(self, model: Model, names: tuple[str, str], bounds: NDArray) -> None:
        self.model, self.names, self.bounds = model, names, bounds
        self.in_logs = bounds[:, 0] * _WIDE <= bounds[:, 1]
        self.in_logs &= bounds[:, 0] > 0
        self._low, high = self._straight(bounds.T)
        self._width, places = high - self._low, columns_by_entry(model, names)
        self.directions = np.array(
            [[places.get(name) == k for name in model.structure.value_names] for k in (0, 1)], float
        )

    def _straight(self, points: NDArray) -> NDArray:
        return np.where(self.in_logs, np.log(np.where(self.in_logs, points, 1)), points)

    def shares(self, points: NDArray) -> NDArray:
        return (self._straight(points) - self._low) / self._width

    def points(self, shares: NDArray) -> NDArray:
        straight = self._low + self._width * shares
        return np.where(self.in_logs, np.exp(np.where(self.in_logs, straight, 0)), straight)

    def values(self, shares: NDArray) -> NDArray:
        return np.where(self.directions.any(axis=0), self.points(shares) @ self.directions, self.model.values)

    def stretch(self, shares: NDArray) -> NDArray:
        """The slope of each parameter in its share."""
        return self._width * np.where(self.in_logs, self.points(shares), 1)


class Locus(Curve):
    kind: CurveKind
    strides, parameters = Strides(shortest=1e-8, on_the_curve=1e-9), 2

    def __init__(self, problem: SteadyProblem, box: Box) -> None:
        self.problem, self.box, self.evaluations = problem, box, 0

    @property
    def exhausted(self) -> bool:
        return self.evaluations > MAX_EVALUATIONS

    @abstractmethod
    def point(self, y: NDArray, shares: NDArray) -> NDArray:
        """The u of a steady state."""

    @abstractmethod
    def states(self, u: NDArray) -> NDArray:
        """For one u or for rows of them."""

    def growth_rates(self, u: NDArray) -> NDArray:
        return np.zeros(0)

    def finished(self, stations: list[Station]) -> tuple[list[Station], list[tuple[MeetingKind, Station]]]:
        """The stations to draw, and the special points among them."""
        return stations, []


class Threshold(Locus):
    """Where R0, or that of one strain, is 1. The disease-free state follows from the parameters, so u is only those."""

    kind = "branch"

    def __init__(self, problem: SteadyProblem, box: Box, strains: Strains, shares: NDArray) -> None:
        super().__init__(problem, box)
        self.strains, self.is_lone = strains, len(strains.members) < 2
        self.column = int(np.argmin(abs(self._numbers(shares[None])[0] - 1)))

    def _numbers(self, shares: NDArray) -> NDArray:
        values = self.box.values(shares)
        return self._found(shares).r0[:, None] if self.is_lone else self.strains.numbers(values)

    def _found(self, shares: NDArray) -> disease_free.Threshold:
        found = self.problem.threshold(self.box.values(shares))
        assert found is not None
        return found

    def point(self, y: NDArray, shares: NDArray) -> NDArray:
        return shares

    def states(self, u: NDArray) -> NDArray:
        return self._found(np.atleast_2d(u)).state[:, self.problem.active].reshape(*u.shape[:-1], -1)

    def linearise(self, u: NDArray, near: NDArray) -> tuple[NDArray, NDArray]:
        self.evaluations += 4  # it takes as long
        nudges = np.where(u < 0.5, _NUDGE, -_NUDGE) / 100  # inwards, since R0 may have no meaning outside the box
        with np.errstate(all="ignore"):
            here, *beside = np.log(self._numbers(u + np.vstack([[0, 0], np.diag(nudges)]))[:, self.column])
            return np.array([here]), (np.array([beside]) - here) / nudges


class _Steady(Locus):
    """The states that are not `present` stay empty."""

    # Nearer than this to the disease-free state, the slopes of its equations are mostly rounding.
    extinct = 1e-4

    def __init__(self, problem: SteadyProblem, box: Box, present: NDArray, sizes: NDArray, samples: NDArray) -> None:
        super().__init__(problem, box)
        self.present, self.sizes, self.cases = present, sizes[present], problem.cases[present]
        preference = np.where(present, np.where(problem.cases, 1e-4, 1), 1e-8)
        self.laws = kept_totals(problem.model, samples, problem.sampled_rates[problem.active], preference)
        self.steady = newton.Conditions(problem.time, self.laws, problem.cases & present)
        self.plain = newton.Conditions(problem.time, 0 * self.laws, problem.cases & False)

    def point(self, y: NDArray, shares: NDArray) -> NDArray:
        return np.append(y[self.present] / self.sizes, shares)

    def states(self, u: NDArray) -> NDArray:
        y = np.zeros((*u.shape[:-1], len(self.present)))
        y[..., self.present] = u[..., :-2] * self.sizes
        return y

    def _slopes(self, y: NDArray, shares: NDArray, conditions: newton.Conditions) -> tuple[NDArray, NDArray]:
        """The equations, and their slopes in all the states and in the two shares."""
        values, linearise = self.box.values(shares), newton.linearisation(self.problem.structure)
        ways = self.box.directions * self.box.stretch(shares)[:, None]
        (g, first), (_, second) = (linearise(y, values, way, conditions) for way in ways)
        return g, np.column_stack([first, second[:, -1]])

    def _in_u(self, slopes: NDArray) -> NDArray:
        return slopes[..., np.append(self.present, [True, True])] * np.append(self.sizes, [1, 1])

    def _jacobian(self, u: NDArray) -> NDArray:
        return self._slopes(self.states(u), u[-2:], self.plain)[1][:, :-2]

    @abstractmethod
    def _special(self, u: NDArray, steady: NDArray) -> tuple[float, NDArray, NDArray, newton.Conditions]:
        """The further equation. Near u it is the trace of W J V, where J is the Jacobian under these conditions."""

    def linearise(self, u: NDArray, near: NDArray) -> tuple[NDArray, NDArray]:
        self.evaluations += 1
        y, shares = self.states(u), u[-2:]
        g, steady = self._slopes(y, shares, self.steady)
        try:
            special, lefts, rights, conditions = self._special(u, steady)
        except np.linalg.LinAlgError:
            return np.full(len(u) - 1, np.nan), np.full((len(u) - 1, len(u)), np.nan)
        gradient = np.zeros(len(y) + 2)
        for w, v in zip(lefts, rights.T, strict=True):  # second derivatives commute, so two points give all of them
            step = _NUDGE / max(abs(v / sizes_of(y)).max(), TINY)
            ahead, behind = (self._slopes(y + side * v, shares, conditions)[1] for side in (step, -step))
            gradient += w @ (ahead - behind) / (2 * step)
        return np.append(g[self.present], special), self._in_u(np.vstack([steady[self.present], gradient]))

    def _located(self, stations: list[Station], test: _Test) -> Iterator[tuple[int, Station]]:
        """Each zero of a test, and the place of the station before it. The test is also given that station."""
        for k, (a, b) in enumerate(pairwise(stations)):
            if not self.exhausted and test(a, a) * test(b, a) < -(TOO_SMALL**2):
                found = locate(self, a, b, partial(test, base=a))
                if found is not None and abs(test(found, a)) < _JUMPED:
                    yield k, found

    def _with_points(
        self, stations: list[Station], tests: dict[MeetingKind, _Test]
    ) -> tuple[list[Station], list[tuple[MeetingKind, Station]]]:
        found = [(k, kind, station) for kind, test in tests.items() for k, station in self._located(stations, test)]
        marked = list(stations)
        for k, _, station in sorted(found, key=lambda each: (-each[0], -each[2].u @ stations[each[0]].tangent)):
            marked.insert(k + 1, station)
        return marked, [(kind, station) for _, kind, station in found]


class Fold(_Steady):
    """The least singular value of the steady state's own slopes is zero."""

    kind = "fold"

    def _special(self, u: NDArray, steady: NDArray) -> tuple[float, NDArray, NDArray, newton.Conditions]:
        slopes = self._in_u(steady[self.present])
        weights = 1 / np.maximum(abs(slopes).max(axis=1), TINY)
        left, singular, right = np.linalg.svd(weights[:, None] * slopes[:, :-2])
        w, v = np.zeros((2, len(self.present)))
        w[self.present], v[self.present] = left[:, -1] * weights, right[-1] * self.sizes
        return singular[-1], w[None], v[:, None], self.steady

    def growth_rates(self, u: NDArray) -> NDArray:
        kept = np.ix_(self.present, self.present)
        spectrum = eigenvalues(within_totals(self._jacobian(u)[kept], self.laws[kept]))
        return spectrum[np.argsort(abs(spectrum))]

    def finished(self, stations: list[Station]) -> tuple[list[Station], list[tuple[MeetingKind, Station]]]:
        def turning_back(station: Station, base: Station) -> float:
            return station.tangent[-2:] @ base.tangent[-2:] / max(np.linalg.norm(base.tangent[-2:]), TINY)

        def second_eigenvalue(station: Station, base: Station) -> float:
            """Signed as all but the first are. The two least are summed, as each is blurred where they meet."""
            if len(rates := station.rates) < 2:
                return 1.0
            sign = np.sign(np.prod(rates[1:] / np.maximum(abs(rates[1:]), TINY)).real)
            return sign * abs(rates[:2].sum()) / (abs(base.rates[1]) + abs(rates[1]) + TINY)

        return self._with_points(stations, {"cusp": turning_back, "bogdanov-takens": second_eigenvalue})


class Hopf(_Steady):
    """Two eigenvalues add up to zero. That goes on smoothly where they turn real, so the curve's end can be found."""

    kind = "hopf"

    def _special(self, u: NDArray, steady: NDArray) -> tuple[float, NDArray, NDArray, newton.Conditions]:
        matrix, free = within_totals(self._jacobian(u), self.laws), ~self.laws.any(axis=1)
        if not np.isfinite(matrix).all():
            raise np.linalg.LinAlgError
        spectrum, lefts, rights = scipy.linalg.eig(matrix, left=True)
        pair = _opposite_pair(spectrum)
        left, right = (
            scipy.linalg.orth(np.hstack([each[:, pair].real, each[:, pair].imag]), 0)[:, :2] for each in (lefts, rights)
        )
        w = np.zeros((2, free.size))
        w[:, free] = np.linalg.solve(left.T @ right, left.T)
        return spectrum[pair].sum().real, w, (np.eye(free.size) - self.laws)[:, free] @ right, self.plain

    def growth_rates(self, u: NDArray) -> NDArray:
        spectrum = eigenvalues(within_totals(self._jacobian(u), self.laws))
        return spectrum[_opposite_pair(spectrum)]

    def room(self, last: Station) -> float:
        return super().room(last) if _squared_frequency(last) > 0 else 0.0

    def finished(self, stations: list[Station]) -> tuple[list[Station], list[tuple[MeetingKind, Station]]]:
        def frequency(station: Station, base: Station) -> float:
            return _squared_frequency(station) / abs(_squared_frequency(base))

        @cache
        def onset_at(u: tuple[float, ...]) -> float:
            birth = birth_at(self.problem, self.states(np.array(u)), self.box.values(np.array(u[-2:])))
            return birth.lyapunov if birth else np.nan

        def onset(station: Station, base: Station) -> float:
            return onset_at(tuple(station.u))

        marked, points = self._with_points(stations, {"bogdanov-takens": frequency, "bautin": onset})
        ends = [station for kind, station in points if kind == "bogdanov-takens"]
        return [s for s in marked if _squared_frequency(s) > 0 or any(s is end for end in ends)], points


class Invasion(_Steady):
    """The empty states of a steady state with disease, such as those of another strain, can just grow."""

    kind = "branch"

    def _special(self, u: NDArray, steady: NDArray) -> tuple[float, NDArray, NDArray, newton.Conditions]:
        empty = ~self.present
        if not np.isfinite(block := self._jacobian(u)[np.ix_(empty, empty)]).all():
            raise np.linalg.LinAlgError
        spectrum, lefts, rights = scipy.linalg.eig(block, left=True)
        k, (w, v) = np.argmin(abs(spectrum)), np.zeros((2, len(empty)))
        w[empty], v[empty] = lefts[:, k].real / (lefts[:, k].real @ rights[:, k].real), rights[:, k].real
        return spectrum[k].real, w[None], v[:, None], self.plain


def _opposite_pair(spectrum: NDArray) -> NDArray:
    """The places of the two, conjugate or both real, that come nearest to cancelling."""
    i, j = np.triu_indices(len(spectrum), 1)
    sums, sizes = spectrum[i] + spectrum[j], abs(spectrum[i]) + abs(spectrum[j]) + TINY
    k = np.argmin(np.where(abs(sums.imag) <= NEGLIGIBLE * sizes, abs(sums.real) / sizes, np.inf))
    return np.array([i[k], j[k]])


def _squared_frequency(station: Station) -> float:
    return float(np.prod(station.rates).real)
