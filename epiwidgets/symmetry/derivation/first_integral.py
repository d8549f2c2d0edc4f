"""Where there is no formula in time: the curve on which the states move, its peak, and where it ends."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, islice

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy.optimize import brentq

from epiwidgets.basics.tolerances import NEGLIGIBLE, ROUNDING, TINY
from epiwidgets.symmetry.derivation.first_order import separated
from epiwidgets.symmetry.derivation.new_variables import constant_sums, constant_totals
from epiwidgets.symmetry.derivation.problem import Formulas, NoFormula, Problem, Step, equation, equations
from epiwidgets.symmetry.derivation.search import orbit
from epiwidgets.symmetry.exact_forms.rational import irrational_parts
from epiwidgets.symmetry.exact_forms.system import System
from epiwidgets.symmetry.exact_forms.typeset import plain
from epiwidgets.symmetry.formulas.evaluation import LAST_DIGITS
from epiwidgets.symmetry.formulas.integrals import definite, unevaluated
from epiwidgets.symmetry.formulas.inverting import solutions_for
from epiwidgets.symmetry.formulas.letters import in_factors, normal, put, vanishes
from epiwidgets.symmetry.formulas.tidying import by_terms, short

Run = Mapping[sp.Symbol, NDArray]
# A curve is held against a run that is good to about 1e-11; it can magnify that where it is steep.
_AGREEMENT = 1e-6
_SAMPLES = 24
# A conserved quantity is checked at a point this far from the start: off any zero there, but on the same branch.
_NEARBY = 0.003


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
        lines = list(map(_text, self.equations))
        if self.peaking and self.variable:
            height, place = (plain(self.peak[name]) for name in (self.peaking, self.variable))
            lines.append(f"The peak is {self.peaking} = {height}, at {self.variable} = {place}")
        if self.final_size is not None:
            lines.append(f"The final size solves {_text(self.final_size)}")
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
                return _along(problem, pivot, run, main)
    conserved = conserved_quantities(problem)
    if len(conserved) < len(problem.states) - 1 or not conserved:
        return None
    for relation in conserved:
        terms = sp.Add.make_args(relation.lhs)
        size = max(
            abs(problem.values(term, {x: path[k] for x, path in run.items()})) for term in terms for k in (0, 1, -1)
        )
        if not _stays(problem, relation.lhs - relation.rhs, run, size):
            return None  # as after a singular point, where the solution can go on in more than one way
    step = Step("No formula in t was found, but this never changes along the solution.", conserved, is_result=True)
    return FirstIntegral(conserved, (step,))


def _along(problem: Problem, pivot: sp.Symbol, run: Run, main: sp.Symbol) -> FirstIntegral:
    t, start = problem.variable, problem.start[pivot]
    if len(problem.states) == 1:
        parts = separated(problem.rates[pivot], pivot, t)
        if parts is None:
            raise NoFormula
        sides = by_terms(definite(1 / parts[0], pivot, start), pivot), definite(parts[1], t, problem.origin)
        words = f"The equation is separable, but this cannot be solved for {pivot}."
        time = problem.origin + sides[0] if parts[1] == 1 else None
        return FirstIntegral(
            (equation(*sides),), (Step(words, (equation(*sides),), is_result=True),), pivot.name, time=time
        )
    if any(rate.has(t) for rate in problem.rates.values()):
        raise NoFormula
    found = orbit(problem, pivot, float(run[pivot][-1] - run[pivot][0]))
    curves = {x: found.formulas[x] for x in problem.states if x != pivot}
    if not all(_stays(problem, curve - x, run, abs(run[x]).max()) for x, curve in curves.items()):
        raise NoFormula
    speed = in_factors(put(problem.rates[pivot], curves))
    # Only a rational speed has a chance of an elementary integral.
    integral = unevaluated if any(irrational_parts(speed)) else definite
    time = problem.origin + integral(1 / speed, pivot, start)
    steps = (
        *found.steps,
        Step("The solution moves along this curve.", equations(curves), is_result=True),
        Step(
            f"The time is then an integral, which cannot be solved for {pivot}.",
            (equation(t, time),),
            not time.has(sp.Integral),
        ),
    )
    result = FirstIntegral(equations(curves), steps, pivot.name, {x.name: f for x, f in curves.items()}, time)
    driver = next((x for x in (main, *curves) if x in curves and put(problem.rates[pivot], {x: sp.S.Zero}) == 0), None)
    end = _first_zero(problem, speed, pivot, float(run[pivot][-1] - run[pivot][0]))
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
    size = abs(start) or abs(direction)
    near = np.geomspace(ROUNDING, 0.5, 60)
    if start * direction < 0:
        places, beyond = start * np.concatenate([1 - near, np.geomspace(0.45, TINY, 700)]), 0.0
    else:
        places, beyond = start + np.sign(direction) * size * np.geomspace(ROUNDING, 1e12, 400), direction * np.inf

    relative = speed * start / pivot if beyond == 0 else speed  # or it would underflow on the way to zero

    def onwards(place: float) -> float:
        return np.sign(direction) * problem.values.real(relative, {pivot: place})

    for before, place in zip([start, *places], places, strict=False):
        if not (value := onwards(place)) > 0:
            return float(brentq(onwards, before, place, xtol=TINY)) if value <= 0 else np.nan
    return beyond


def _with_peak(
    result: FirstIntegral, problem: Problem, pivot: sp.Symbol, curves: Formulas, state: sp.Symbol, end: float
) -> FirstIntegral:
    if state not in curves:
        return result
    start, slope = problem.values.real(problem.start[pivot]), by_terms(curves[state].diff(pivot), pivot)
    for place in (short(root) for form in (slope, in_factors(slope)) for root in solutions_for(pivot, form, sp.S.Zero)):
        value = problem.values.real(place)
        if (
            min(start, end) < value < max(start, end)
            and problem.values.real(put(slope.diff(pivot), {pivot: place})) < 0
        ):
            peak = {pivot: place} | {x: put(curve, {pivot: place}) for x, curve in curves.items()}
            words = f"{state} peaks where the curve is flat, at a height of {problem.values.real(peak[state]):.6g}."
            step = Step(
                words,
                (equation(pivot, place), equation(problem.new_symbols(f"{state}_max")[0], peak[state])),
                is_result=True,
            )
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


def conserved_quantities(problem: Problem) -> tuple[sp.Eq, ...]:
    """Independent functions of the states that keep their first value, each checked against the equations."""
    found: list[sp.Eq] = []
    slopes: list[list[float]] = []
    chance = np.random.default_rng(0)
    point = {x: problem.values(problem.start[x]) + _NEARBY * chance.uniform(1, 2) for x in problem.states}
    point[problem.variable] = problem.values(problem.origin) + _NEARBY * problem.reach
    totals = [weights.dot(problem.states) for weights in constant_sums(problem, list(problem.rates.values()))]
    # A total can be constant only at its present level, so the check is made on that.
    for total, last in islice(constant_totals(problem, problem.states[-1]), 1):
        totals, point[problem.states[-1]] = [total, *totals], problem.values(last, point)
    # Where a total is a number, as N in beta*S*I/N is, more can cancel.
    levels = {total: short(put(total, problem.start)) for total in totals if total.is_Add}
    problem = problem.posed({x: rate.xreplace(levels) for x, rate in problem.rates.items()})
    for quantity in chain(totals, _candidates(problem)):
        level = put(quantity, {**problem.start, problem.variable: problem.origin})
        if quantity.free_symbols - {*point, *problem.values.values} or not np.isfinite(problem.values.real(level)):
            continue
        changes = [quantity.diff(x) * rate for x, rate in problem.rates.items()] + [quantity.diff(problem.variable)]
        sizes = [problem.values(change, point) for change in changes]
        slope = [problem.values.real(quantity.diff(x), point) for x in problem.states]
        is_constant = abs(sum(sizes)) <= LAST_DIGITS * sum(map(abs, sizes)) and np.isfinite(slope).all()
        if is_constant and np.linalg.matrix_rank([*slopes, slope], rtol=NEGLIGIBLE) > len(slopes):
            slopes.append(slope)
            found.append(equation(quantity, short(level)))
    return tuple(found)


def _candidates(problem: Problem) -> Iterator[sp.Expr]:
    """Sums of states and their logarithms; what separating two states gives; and what symmetries gave."""
    states, rates = problem.states, list(problem.rates.values())
    positive = [x for x in states if problem.values.real(problem.start[x]) > 0]
    relative = [normal(rates[states.index(x)] / x) for x in positive]
    for weights in constant_sums(problem, [*rates, *relative]):
        yield weights.dot([*states, *(sp.log(x / problem.start[x]) for x in positive)])
    if len(states) == 2 and not vanishes(rates[0]) and (parts := separated(normal(rates[1] / rates[0]), *states[::-1])):
        of_second, of_first = (
            definite(f, x, problem.start[x]) for f, x in zip((1 / parts[0], parts[1]), states[::-1], strict=True)
        )
        yield of_second - of_first
    for integral in problem.notes.integrals:
        yield from (integral, integral**2)  # the first can hold the root of a negative number


def too_few_integrals(problem: Problem, infected: Sequence[sp.Symbol]) -> str:
    """For a model such as SEIR: the first integral that it has, and the final size where that follows."""
    conserved = conserved_quantities(problem)
    logarithmic = [relation for relation in conserved if relation.has(sp.log)]
    if not logarithmic:
        return ""
    text = f"It has the first integral {_text(logarithmic[0])}, which is not enough to fix the curves."
    ending = [(r.lhs - r.rhs).xreplace(dict.fromkeys(infected, sp.S.Zero)) for r in conserved]
    left = [x for x in problem.states if x not in infected and not any(zero.has(sp.zoo) for zero in ending)]
    if len(ending) == len(left) == 2 and not ending[0].has(sp.log):
        pivot, other = sorted(left, key=lambda x: not any(part.has(x) for part in ending[1].atoms(sp.log)))
        for value in solutions_for(other, ending[0], sp.S.Zero):
            final = by_terms(put(ending[1], {other: value}), pivot).xreplace({pivot: sp.Symbol(f"{pivot}(∞)")})
            return f"{text} Its final-size equation is {_text(equation(final, sp.S.Zero))}."
    return text


def _text(relation: sp.Eq) -> str:
    return f"{plain(relation.lhs)} = {plain(relation.rhs)}"
