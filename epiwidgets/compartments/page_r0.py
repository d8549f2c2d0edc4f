"""A typed model's R0 for a page: its formula, and the values for which that was seen to be right.

A formula is found at one set of values. Elsewhere the population may settle in another way, as when a birth rate is
zero. So it is held against the numeric R0 all over the sliders' ranges, and the page shows it only where it passed.
A model with groups, or with no formula, has its next-generation matrix instead: see page_matrices.py.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.analysis.flows.infection import infection_of
from epiwidgets.analysis.thresholds.autonomy import depends_on_time
from epiwidgets.analysis.thresholds.disease_free import threshold
from epiwidgets.analysis.thresholds.symbolic_r0 import general_formulas
from epiwidgets.analysis.thresholds.threshold_checks import checked_threshold
from epiwidgets.basics.errors import EpiError, collect_warnings
from epiwidgets.basics.time_limit import within
from epiwidgets.basics.types import Json
from epiwidgets.compartments.page_matrices import page_matrices
from epiwidgets.equations.functions import Least, Magnitude, Most
from epiwidgets.models.any_model import Control
from epiwidgets.models.model import Model
from epiwidgets.programs.as_data import program_data
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import Program, compile_program

# For the formula and its trials together.
SECONDS = 4.0
# With more infected states, the time would pass in vain.
_MOST_INFECTED = 16
# Far finer than the four digits that a page shows.
_AGREEMENT = 1e-6
_TRIALS, _MOST_PATTERNS = 48, 40
# Trials reach down to this share of a slider's top; and up to this many times it, for values that are typed in.
_NEAR_ZERO, _BEYOND = 1e-4, 100.0


def page_r0(model: Model, sliders: Mapping[str, Control]) -> dict[str, Json] | None:
    """None if there is no R0, or no way to it that a page can trust."""
    if model.structure.groups:
        found = page_matrices(model) or _formula(model, sliders)
    else:
        found = _formula(model, sliders) or page_matrices(model)
    if found is None:
        return None
    remark = "at the start" if depends_on_time(model) else ""
    return {**found, "remark": "at the starting values, without the events" if model.structure.events else remark}


def _formula(model: Model, sliders: Mapping[str, Control]) -> dict[str, Json] | None:
    found: dict[str, Json] = {}
    with suppress(EpiError):
        if len(infection_of(model).infected) <= _MOST_INFECTED:
            within(SECONDS, lambda: _find(model, sliders, found), "")
    return found or None


def _find(model: Model, sliders: Mapping[str, Control], found: dict[str, Json]) -> None:
    """Fills `found` step by step, so that it holds what there was time for."""
    with collect_warnings(), np.errstate(all="ignore"):
        if (program := _program(model)) is None:
            return
        ranges = [sliders[name] for name in model.structure.value_names]
        tops = np.array([max(abs(control.low), abs(control.high), abs(control.value)) or 1.0 for control in ranges])
        trials = _Trials(model, program, np.array([control.value for control in ranges]), tops)
        signs = np.sign(trials.values)
        most = next((most for most in (trials.reach(), tops) if trials.pass_with(signs, most)), None)
        if most is None:
            return
        passed = [_spelled(signs)]
        found.update(formula=program_data(program), most=most.tolist(), signs=passed)
        for other in islice(_other_signs(signs), _MOST_PATTERNS):
            if trials.pass_with(other, most):
                passed.append(_spelled(other))


def _program(model: Model) -> Program | None:
    """R0, and then other amounts that are not negative wherever it holds."""
    try:
        formulas = general_formulas(model, checked_threshold(model))
        ours = (f.replace(sp.Max, Most).replace(sp.Min, Least).replace(sp.Abs, Magnitude) for f in formulas)
        return compile_program(model.structure, ours)
    except (KeyError, TypeError, ValueError, NotImplementedError):  # SymPy gave up, or gave what no program can hold
        return None


def _other_signs(signs: NDArray) -> Iterator[NDArray]:
    """With one value moved to or from zero; then with two moved from it."""
    zeros: list[int] = np.flatnonzero(signs == 0).tolist()
    for places in [[k] for k in range(len(signs))] + [list(pair) for pair in combinations(zeros, 2)]:
        other = signs.copy()
        other[places] = signs[places] == 0
        yield other


def _spelled(signs: NDArray) -> str:
    return "".join("-0+"[int(sign) + 1] for sign in signs)


@dataclass
class _Trials:
    model: Model
    program: Program
    # Those of the model, with a number also for each initial value that follows a formula.
    values: NDArray
    # The greatest size on each slider.
    tops: NDArray

    def reach(self) -> NDArray:
        """The greatest size for each value: far beyond its slider, if the formula holds when it alone goes there."""
        factors, count = np.geomspace(1, _BEYOND, 7), len(self.values)
        rows = np.tile(self.values, (count, len(factors), 1))
        for k in range(count):
            rows[k, :, k] = np.sign(self.values[k]) * self.tops[k] * factors
        wrong = self._wrong(self.model, rows.reshape(-1, count)).reshape(count, -1)
        return np.where(wrong.any(axis=1), self.tops, _BEYOND * self.tops)

    def pass_with(self, signs: NDArray, most: NDArray) -> bool:
        """Whether the formula is right for values of these signs, up to these sizes."""
        random, shape = np.random.default_rng(0), (_TRIALS, len(signs))
        usual = np.where(self.values == 0, self.tops / 2, abs(self.values))
        least = _NEAR_ZERO * self.tops
        sizes = usual, self.tops * random.random(shape), least * (most / least) ** random.random(shape)
        # The first trials move few values from where they stand, and the last ones move all.
        moved = random.random(shape) < np.linspace(0, 1, _TRIALS)[:, None]
        rows = signs * np.choose(moved * random.integers(1, 3, shape), sizes)
        try:
            # Which flows are infections can depend on the signs.
            model = self.model.set(dict(zip(self.model.structure.value_names, rows[0].tolist(), strict=True)))
            checked_threshold(model)
            return not self._wrong(model, rows).any()
        except EpiError:
            return False

    def _wrong(self, model: Model, rows: NDArray) -> NDArray:
        """The rows at which a page would show another number than `ew.r0`."""
        results = evaluate(self.program, Point(model.span[0], None, rows.T))
        shown = (np.isfinite(results) & (results >= 0)).all(axis=0)
        return shown & ~np.isclose(results[0], threshold(model, rows).r0, rtol=_AGREEMENT, atol=0)
