"""Where there is no formula in time: the curve on which the states move, its peak, and where it ends."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.basics.scalar_roots import Probe, root_between
from epiwidgets.basics.tolerances import NEGLIGIBLE, ROUNDING, TINY
from epiwidgets.symmetry.derivation.conserved import conserved_quantities
from epiwidgets.symmetry.derivation.first_order import separated
from epiwidgets.symmetry.derivation.problem import Formulas, NoFormula, Problem, Step, equation, equations
from epiwidgets.symmetry.derivation.search import orbit
from epiwidgets.symmetry.exact_forms.rational import irrational_parts
from epiwidgets.symmetry.exact_forms.system import System
from epiwidgets.symmetry.exact_forms.typeset import plain, plain_equation
from epiwidgets.symmetry.formulas.integrals import definite, unevaluated
from epiwidgets.symmetry.formulas.inverting import solutions_for
from epiwidgets.symmetry.formulas.letters import in_factors, put
from epiwidgets.symmetry.formulas.tidying import by_terms, short

Run = Mapping[sp.Symbol, NDArray]
# A curve is held against a run that is good to about 1e-11; it can magnify that where it is steep.
_AGREEMENT = 1e-6
_SAMPLES = 24


@dataclass(frozen=True, repr=False)
class FirstIntegral:
    """What holds along a solution that has no formula in time.

    `equations` hold at all times. Where they can be solved, `curves` gives each other state in terms of the state
    `variable`, and `time` gives t in terms of it. `peak` has the states at the highest point of `peaking`. `final_size`
    is the equation for the value at which `variable` ends, and `final` has the states there.
    """

    equations: tuple[sp.Eq, ...]
    steps: tuple[Step, ...]
    variable: str | None = None
    curves: dict[str, sp.Expr] = field(default_factory=dict)
    time: sp.Expr | None = None
    peaking: str | None = None
    peak: dict[str, sp.Expr] = field(default_factory=dict)
    final_size: sp.Eq | None = None
    final: dict[str, sp.Expr] = field(default_factory=dict)

    def __repr__(self) -> str:
        lines = list(map(plain_equation, self.equations))
        if self.peaking and self.variable:
            height, place = (plain(self.peak[name]) for name in (self.peaking, self.variable))
            lines.append(f"The peak is {self.peaking} = {height}, at {self.variable} = {place}")
        if self.final_size is not None:
            lines.append(f"The final size solves {plain_equation(self.final_size)}")
        return "\n".join(lines)


def first_integral(problem: Problem, run: Run, main: sp.Symbol) -> FirstIntegral | None:
    """Enough to leave one free state. `run` is a numerical one, and `main` the state whose peak matters most."""
    core = System(problem.rates, problem.start, {}).feeding(main)
    found = _of_all(problem, run, main)
    return found or (_of_all(problem.given({}, core), run, main) if 1 < len(core) < len(problem.states) else None)


def _of_all(problem: Problem, run: Run, main: sp.Symbol) -> FirstIntegral | None:
    for pivot in problem.states:
        moves = np.diff(run[pivot])
        if np.ptp(run[pivot]) > 0 and min(moves.max(), -moves.min()) <= NEGLIGIBLE * abs(run[pivot]).max():
            with suppress(NoFormula):
                return _separated(problem, pivot) if len(problem.states) == 1 else _along(problem, pivot, run, main)
    conserved = conserved_quantities(problem)
    if len(conserved) < len(problem.states) - 1 or not conserved:
        return None
    points = [{x: path[k] for x, path in run.items()} for k in (0, 1, -1)]
    for relation in conserved:
        size = max(abs(problem.values(term, point)) for term in sp.Add.make_args(relation.lhs) for point in points)
        if not _stays(problem, relation.lhs - relation.rhs, run, size):
            return None  # as after a singular point, where the solution can go on in more than one way
    step = Step("This never changes along the solution.", conserved, is_result=True)
    return FirstIntegral(conserved, (step,))


def _separated(problem: Problem, x: sp.Symbol) -> FirstIntegral:
    if (parts := separated(problem.rates[x], x, problem.variable)) is None:
        raise NoFormula
    of_x, of_t = parts
    left = by_terms(definite(1 / of_x, x, problem.start[x]), x)
    relations = (equation(left, definite(of_t, problem.variable, problem.origin)),)
    step = Step(f"The equation is separable, but this cannot be solved for {x}.", relations, is_result=True)
    return FirstIntegral(relations, (step,), x.name, time=problem.origin + left if of_t == 1 else None)


def _along(problem: Problem, pivot: sp.Symbol, run: Run, main: sp.Symbol) -> FirstIntegral:
    t, start, way = problem.variable, problem.start[pivot], float(run[pivot][-1] - run[pivot][0])
    if any(rate.has(t) for rate in problem.rates.values()):
        raise NoFormula
    found = orbit(problem, pivot, way)
    curves = {x: found.formulas[x] for x in problem.states if x != pivot}
    if not all(_stays(problem, curve - x, run, abs(run[x]).max()) for x, curve in curves.items()):
        raise NoFormula
    speed = in_factors(put(problem.rates[pivot], curves))
    # Only a rational speed has a chance of an elementary integral.
    integral = unevaluated if any(irrational_parts(speed)) else definite
    time = problem.origin + integral(1 / speed, pivot, start)
    moving = Step("The solution moves along this curve.", equations(curves), is_result=True)
    words = f"The time is then an integral, which cannot be solved for {pivot}."
    steps = (*found.steps, moving, Step(words, (equation(t, time),), is_result=not time.has(sp.Integral)))
    result = FirstIntegral(equations(curves), steps, pivot.name, {x.name: f for x, f in curves.items()}, time)
    driver = next((x for x in (main, *curves) if x in curves and put(problem.rates[pivot], {x: sp.S.Zero}) == 0), None)
    end = _first_zero(problem, speed, pivot, way)
    result = _with_peak(result, problem, pivot, curves, driver or main, end)
    return result if driver is None else _with_final_size(result, problem, pivot, curves, driver, end)


def _stays(problem: Problem, gap: sp.Expr, run: Run, size: float) -> bool:
    """Whether something is zero along the run, wherever no state has sunk into the run's own error."""
    clear = np.ones(len(run[problem.variable]), bool)
    for state in gap.free_symbols & set(problem.states):
        clear &= abs(run[state]) > NEGLIGIBLE * abs(run[state]).max()
    places = np.flatnonzero(clear)
    chosen = places[np.linspace(0, len(places) - 1, _SAMPLES).astype(int)] if len(places) else []
    return all(abs(problem.values(gap, {x: path[k] for x, path in run.items()})) <= _AGREEMENT * size for k in chosen)


def _first_zero(problem: Problem, speed: sp.Expr, pivot: sp.Symbol, direction: float) -> float:
    """Where the pivot comes to rest: infinite if it never does, and zero if it only creeps towards that."""
    start = problem.values.real(problem.start[pivot])
    if start * direction < 0:
        shares = np.concatenate([1 - np.geomspace(ROUNDING, 0.5, 60), np.geomspace(0.45, TINY, 700)])
        places, beyond = start * shares, 0.0
    else:
        distances = (abs(start) or abs(direction)) * np.geomspace(ROUNDING, 1 / ROUNDING, 400)
        places, beyond = start + np.sign(direction) * distances, direction * np.inf
    relative = speed * start / pivot if beyond == 0 else speed  # or it would underflow on the way to zero

    def onwards(place: float) -> float:
        return np.sign(direction) * problem.values.real(relative, {pivot: place})

    before = Probe(start, onwards(start))
    for probe in (Probe(place, onwards(place)) for place in places):
        if not probe.value > 0:
            return root_between(onwards, before, probe, TINY) if probe.value <= 0 < before.value else np.nan
        before = probe
    return beyond


def _with_peak(
    result: FirstIntegral, problem: Problem, pivot: sp.Symbol, curves: Formulas, state: sp.Symbol, end: float
) -> FirstIntegral:
    if state not in curves:
        return result
    start, slope = problem.values.real(problem.start[pivot]), by_terms(curves[state].diff(pivot), pivot)
    for place in (short(root) for form in (slope, in_factors(slope)) for root in solutions_for(pivot, form, sp.S.Zero)):
        is_passed = min(start, end) < problem.values.real(place) < max(start, end)
        if is_passed and problem.values.real(put(slope.diff(pivot), {pivot: place})) < 0:
            peak = {pivot: place} | {x: put(curve, {pivot: place}) for x, curve in curves.items()}
            words = f"{state} peaks where the curve is flat, at a height of {problem.values.real(peak[state]):.6g}."
            shown = equation(pivot, place), equation(problem.new_symbols(f"{state}_max")[0], peak[state])
            step = Step(words, shown, is_result=True)
            named = {x.name: formula for x, formula in peak.items()}
            return replace(result, peaking=state.name, peak=named, steps=(*result.steps, step))
    return result


def _with_final_size(
    result: FirstIntegral, problem: Problem, pivot: sp.Symbol, curves: Formulas, driver: sp.Symbol, end: float
) -> FirstIntegral:
    if not 0 < abs(end) < np.inf:
        return result
    left = abs(problem.values(curves[driver], {pivot: end}))
    if not left <= NEGLIGIBLE * max(abs(problem.values(start)) for start in problem.start.values()):
        return result  # it comes to rest for another reason
    last = sp.Symbol(f"{pivot}(∞)")
    relation = equation(curves[driver].xreplace({pivot: last}), sp.S.Zero)
    roots = solutions_for(pivot, curves[driver], sp.S.Zero)
    formula = next((root for root in roots if abs(problem.values.real(root) - end) <= NEGLIGIBLE * abs(end)), None)
    place = sp.Float(end) if formula is None else formula
    final = {pivot.name: place} | {x.name: put(curve, {pivot: place}) for x, curve in curves.items()}
    words = f"It ends where {driver} is zero. That is the final-size equation, whose root is {last} = {end:.6g}."
    step = Step(words, (relation, *[equation(last, place)] * (formula is not None)), is_result=True)
    return replace(result, final_size=relation, final=final | {driver.name: sp.S.Zero}, steps=(*result.steps, step))
