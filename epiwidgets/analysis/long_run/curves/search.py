"""`bifurcation_curves`: special points are sought along lines across a box, and each is followed through it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.controls import control_name, entries_of
from epiwidgets.analysis.long_run.bifurcation import bifurcation_of_compartments
from epiwidgets.analysis.long_run.continuation import Station, distance_to, follow
from epiwidgets.analysis.long_run.curves.loci import Box, Fold, Hopf, Invasion, Locus, Threshold
from epiwidgets.analysis.long_run.curves.result import BifurcationCurve, BifurcationCurves, Meeting
from epiwidgets.analysis.long_run.results import SpecialPoint
from epiwidgets.analysis.long_run.steady_states import SteadyProblem
from epiwidgets.analysis.long_run.strains import Strains
from epiwidgets.analysis.totals_by_name import Amounts
from epiwidgets.basics.arguments import checked_range
from epiwidgets.basics.errors import EpiError, ModelError, collect_warnings, warn
from epiwidgets.basics.stopping import interruptible, report
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING
from epiwidgets.models.model import Model, require_typed

_DOING = "Following curves"
# The edges, and five lines between them. The inner ones come first, since a model is often degenerate on an edge.
_LINES = np.array([3, 2, 4, 1, 5, 0, 6]) / 6
MAX_CURVES = 60
# The rest are shares of the box. A seed this near to the chords of a known curve lies on it.
_SAME_CURVE = 2e-3
# Special points this near to each other are one, met from two curves.
_SAME_POINT = 1e-5
# A curve that is lost this near to an edge has reached it. A model often has no meaning where a rate is zero.
_AT_THE_EDGE = 1e-4
# At a branch point, a state below this share of the largest is the one that another branch brings in.
_ARRIVING = 1e-7


class _Seed(NamedTuple):
    point: SpecialPoint
    y: NDArray
    shares: NDArray
    is_on_an_edge: bool


@interruptible(_DOING)
def bifurcation_curves(
    model: Model, x: tuple[str, tuple[float, float]], y: tuple[str, tuple[float, float]]
) -> BifurcationCurves:
    """Follow the folds, Hopf points and branch points of the steady states as two parameters vary.

    They are sought along the edges of the box, and on five lines across it each way. So a closed curve that fits
    between the lines is missed. No curve goes on where a state is negative.

    Parameters
    ----------
    model : Model
        Its rates must not change with time.
    x, y : (str, (float, float))
        The name and the range of each parameter, as in `("beta", (0.1, 1))`.

    Returns
    -------
    BifurcationCurves
        Each of `.curves` has a `.kind`, which is "fold", "hopf" or "branch", and arrays `.x`, `.y` and `.states[name]`.
        Each of `.points` has `.x`, `.y`, `.state` and a `.kind`: "cusp", where two folds meet; "bogdanov-takens", where
        a Hopf curve ends on a fold; or "bautin", where the onset of cycles changes. `.plot()` draws them, and
        `.to_frame()` gives the curves as a table.

    Raises
    ------
    ModelError
        If the model is not typed, a name is unknown, a range does not rise, or the rates change with time. Also if it
        has a delay, a `when`, an `every` or an assignment.

    Warns
    -----
    EpiWarning
        If a curve could not be followed to its end. It is then marked as `.lost`, and `.notes` say where.

    Examples
    --------
    >>> model = ew.model('''
    ...     S -> I : k*S*I^2;  I -> R : I;  R -> S : w*R
    ...     k = 30; w = 0.3; S(0) = 0.8; I(0) = 0.2
    ... ''')
    >>> found = ew.bifurcation_curves(model, x=("w", (0.4, 1)), y=("k", (5, 20)))
    >>> [(point.kind, round(point.x, 6), round(point.y, 6)) for point in found.points]
    [('bogdanov-takens', 0.618034, 10.472136)]
    """
    model = require_typed("bifurcation_curves", model)
    (across, width), (up, height) = _checked_side(model, "x", x), _checked_side(model, "y", y)
    if set(entries_of(model, across)) & set(entries_of(model, up)):
        raise ModelError(f"Both axes move {up}. Choose two different parameters.")
    search = _Search(Box(model, (across, up), np.array([width, height])))
    search.follow_all()
    for note in (notes := tuple(dict.fromkeys(search.notes))):
        warn(note)
    return BifurcationCurves((across, up), (width, height), tuple(search.curves), tuple(search.points), notes)


def _checked_side(model: Model, side: str, given: object) -> tuple[str, tuple[float, float]]:
    if not isinstance(given, tuple | list) or len(given) != 2 or not isinstance(given[0], str):
        raise ModelError(f'{side} takes a name and its range, as in {side}=("beta", (0.1, 1)); got {given!r:.60}.')
    name = control_name(model, given[0])
    return name, checked_range(name, given[1])


class _Search:
    def __init__(self, box: Box) -> None:
        self.box, self.samples = box, box.values(np.random.default_rng(13).random((4, 2)))
        self.problem = problem = SteadyProblem(box.model, self.samples)
        self.strains = Strains(problem, self.samples)
        self.names = [box.model.states[k] for k in problem.active]
        self.followed: list[tuple[Locus, list[Station]]] = []
        self.curves: list[BifurcationCurve] = []
        self.points: list[Meeting] = []
        self.notes: list[str] = []

    def follow_all(self) -> None:
        seeds = list(self._seeds())
        largest = np.max([abs(seed.y) for seed in seeds], axis=0) if seeds else np.zeros(1)
        sizes = np.where(largest > _ARRIVING * largest.max(), largest, largest.max() or 1.0)
        left_out: dict[str, str] = {}
        for seed in seeds:
            if any(self._lies_on(seed, *known) for known in self.followed):
                continue
            if len(self.followed) == MAX_CURVES:
                self.notes.append(f"Only {MAX_CURVES} curves were followed, and there are more. Try a smaller box.")
                break
            locus = self._locus(seed, sizes)
            stations = follow(locus, locus.point(seed.y, seed.shares)) if locus else []
            if locus and len(stations) > 1:
                self._add(locus, stations)
            elif not seed.is_on_an_edge:
                left_out.setdefault(seed.point.description, self._place(seed.shares))
        self.notes += [
            f"A {what}, as at {where}, could not be followed, so its curve is left out."
            for what, where in left_out.items()
        ]

    def _seeds(self) -> Iterator[_Seed]:
        box = self.box
        for done, (share, fixed) in enumerate((share, fixed) for share in _LINES for fixed in (0, 1)):
            report(_DOING, done / (2 * len(_LINES) + 2))
            place, is_edge, (low, high) = box.points(np.full(2, share)), share in (0, 1), box.bounds[1 - fixed]
            try:
                with collect_warnings():
                    line = box.model.set({box.names[fixed]: place[fixed]})
                    diagram = bifurcation_of_compartments(line, box.names[1 - fixed], (low, high))
            except EpiError:
                if not is_edge:
                    raise
                continue
            if diagram.notes and not is_edge:
                where = f"{box.names[fixed]} = {place[fixed]:.6g}"
                self.notes.append(f"Along {where} the steady states were not all followed, so curves may be missing.")
            for point in diagram.points:
                place[1 - fixed] = point.value
                yield _Seed(point, np.array([point.state[name] for name in self.names]), box.shares(place), is_edge)

    def _is_disease_free(self, seed: _Seed) -> bool:
        return bool(self.problem.cases.any() and not seed.y[self.problem.cases].any())

    def _locus(self, seed: _Seed, sizes: NDArray) -> Locus | None:
        """None at a corner, or where a symmetry breaks: the equations there do not single out a curve."""
        if self._is_disease_free(seed):
            return Threshold(self.problem, self.box, self.strains, seed.shares)
        kind = seed.point.kind
        present = seed.y > (_ARRIVING if kind == "branch" else ACCUMULATED_ROUNDING) * seed.y.max()
        if seed.point.corner or (kind == "branch" and present.all()):
            return None
        equations = Fold if kind == "fold" else Hopf if kind == "hopf" else Invasion
        return equations(
            self.problem, self.box, present | (not self.problem.cases.any() and kind != "branch"), sizes, self.samples
        )

    def _lies_on(self, seed: _Seed, locus: Locus, stations: list[Station]) -> bool:
        is_alike = locus.kind == seed.point.kind and isinstance(locus, Threshold) == self._is_disease_free(seed)
        return is_alike and distance_to(stations, locus.point(seed.y, seed.shares)) < _SAME_CURVE

    def _add(self, locus: Locus, stations: list[Station]) -> None:
        self.followed.append((locus, stations))
        lost = [s for s in stations if s.kind == "lost" and (abs(s.u[-2:] - 0.5) < 0.5 - _AT_THE_EDGE).all()]
        self.notes += [f"A {locus.kind} curve could not be followed past {self._place(s.u[-2:])}." for s in lost]
        drawn, special = locus.finished(stations)
        u, states = np.array([station.u for station in drawn]), self.box.model.states
        x, y = np.clip(self.box.points(u[:, -2:]), *self.box.bounds.T).T
        amounts = Amounts(dict(zip(self.names, np.maximum(locus.states(u), 0).T, strict=True)), states)
        is_threshold = isinstance(locus, Threshold) and locus.is_lone
        self.curves.append(BifurcationCurve(locus.kind, x, y, amounts, bool(lost), is_threshold))
        for kind, station in special:
            known = (self.box.shares(np.array([p.x, p.y])) for p in self.points if p.kind == kind)
            if all(abs(shares - station.u[-2:]).max() > _SAME_POINT for shares in known):
                state = Amounts(
                    dict(zip(self.names, np.maximum(locus.states(station.u), 0).tolist(), strict=True)), states
                )
                across, up = self.box.points(station.u[-2:]).tolist()
                self.points.append(Meeting(kind, across, up, state))

    def _place(self, shares: NDArray) -> str:
        return ", ".join(
            f"{name} = {value:.6g}" for name, value in zip(self.box.names, self.box.points(shares), strict=True)
        )
