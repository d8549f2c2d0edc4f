"""`exact_solution`: a formula for each state, or failing that a first integral."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.analysis.observables import infected_states, main_state
from epiwidgets.basics.errors import ModelError, SolveError, warn
from epiwidgets.basics.stopping import interruptible
from epiwidgets.basics.time_limit import OutOfTime
from epiwidgets.basics.times import output_times
from epiwidgets.basics.types import Times
from epiwidgets.equations.functions import TIME
from epiwidgets.models.model import Model, require_typed
from epiwidgets.models.solution import failed_run
from epiwidgets.solvers.along import derive_definition
from epiwidgets.solvers.solve import require_memory_for_run
from epiwidgets.symmetry.derivation.conserved import too_few_integrals
from epiwidgets.symmetry.derivation.first_integral import FirstIntegral, first_integral
from epiwidgets.symmetry.derivation.problem import NoFormula, Notes, equations
from epiwidgets.symmetry.limits import SECONDS, step
from epiwidgets.symmetry.solutions.closed_forms import siri_branch, siri_pole
from epiwidgets.symmetry.solutions.deriving import Derivation, derivation, in_symbols
from epiwidgets.symmetry.solutions.families import SIRI
from epiwidgets.symmetry.solutions.formula_runs import close_run, end_of_validity, values_at
from epiwidgets.symmetry.solutions.posing import Posing, require_solvable
from epiwidgets.symmetry.solutions.result import ExactSolution, Steps, Working
from epiwidgets.symmetry.solutions.solvability import (
    Candidate,
    candidates,
    feasible_start,
    off_its_condition,
    relations,
)
from epiwidgets.symmetry.subjects import kept_state

_TRIED = (
    "linear, logistic, Bernoulli, Riccati and separable equations; totals and ratios of states; Lie's method; and a "
    "first integral"
)
# A first integral is held against a run at so many times.
_RUN_TIMES = 201


@interruptible("Deriving")
def exact_solution(
    model: Model, times: Times = None, *, symbolic: bool = False, keep: str | None = None, time_limit: float = SECONDS
) -> ExactSolution:
    """Solve a model exactly: derive a formula for each state, check it, and evaluate it.

    It solves linear models; those that fall to logistic, Bernoulli, Riccati or separable equations; and those with
    enough Lie symmetries. Where there is only a first integral, as in SIR, it gives that.

    Parameters
    ----------
    model : Model
        A typed model of up to 30 states, without events or delays.
    times : sequence, number or None
        As in `solve`: increasing times whose first is the start; an end time; or None for the model's own span.
    symbolic : bool
        Keep the parameters and initial values, such as `I(0)`, as symbols in the formulas.
    keep : str or None
        A state whose second-order equation is to be solved by its symmetries, even if there is a shorter way.
    time_limit : float
        Seconds for each symbolic step. The default is 30.

    Returns
    -------
    ExactSolution
        A `Solution` that also has `.formulas` (each state as a SymPy expression in t), `.steps` and `.assumptions`.
        With only a first integral, `.formulas` is empty, `.first_integral` has the curve, the peak and the final
        size, and the curves against time are numerical.

    Raises
    ------
    ModelError
        If neither is found, or a step passes its time limit. The message says what was tried.
    SolveError
        If the solution becomes infinite, or its formula ends, within the times. `.partial` has it up to there.

    Examples
    --------
    >>> sis = ew.exact_solution(ew.catalog.get("sis"))
    >>> sis.formulas["I"]
    800/(1 + 799*exp(-2*t/5))
    >>> ew.exact_solution(ew.catalog.get("sir")).first_integral.peak["S"]
    200
    """
    require_typed("exact_solution", model)
    keep = kept_state(model, keep)
    require_solvable(model)
    t = output_times(times, model.span)
    require_memory_for_run(model, len(t), copies=3)
    known = step("Recognising the model", time_limit, lambda: candidates(model))
    request = _Request(model, t, bool(symbolic), keep, time_limit, known)
    if request.form is not None and request.form.is_proper:
        return request.by_a_known_form(request.form)
    try:
        return request.by_formulas()
    except (NoFormula, OutOfTime) as error:
        if keep is not None:
            raise error if isinstance(error, OutOfTime) else request.not_by_the_kept_state() from None
        if request.form is not None:
            return request.by_a_known_form(request.form)
        return request.by_a_first_integral(error)


@dataclass
class _Request:
    model: Model
    t: NDArray
    symbolic: bool
    keep: str | None
    seconds: float
    known: list[Candidate]
    notes: Notes = field(default_factory=Notes)

    @property
    def form(self) -> Candidate | None:
        """The numerically stable form that fits, if the model is one of the paper's."""
        return next((candidate for candidate in self.known[:1] if candidate.applies), None)

    @cached_property
    def posing(self) -> Posing:
        posing = Posing(self.model, (float(self.t[0]), float(self.t[-1])), symbolic=False)
        return (posing.on(relations(self.form) or {}) if self.form else posing).on_its_levels()

    def by_a_known_form(self, candidate: Candidate) -> ExactSolution:
        (match, form, _), t = candidate, self.t
        start, stats, pole = match.start, {"method": "closed form", "form": form.name}, np.inf
        if match.family is SIRI:
            stats["branch"], pole = siri_branch(start), t[0] + siri_pole(start, match.coefficients)
        else:
            start = feasible_start(match)
        with np.errstate(all="ignore"):
            y = match.scale * form.formula(t[t < pole] - t[0], start, match.coefficients)[list(match.roles)].T
        solution = self._result(y, stats, partial(self._in_the_papers_way, candidate))
        if pole <= t[-1]:
            message = (
                f"The exact solution, on its {stats['branch']} branch, becomes infinite at t = {pole:.6g}. Only a "
                "start or a rate that is not feasible leads there. End the times before the pole, or use no negative "
                "values."
            )
            raise failed_run(message, pole, solution)
        return _worked_out(solution) if self.symbolic or self.keep else solution

    def by_formulas(self) -> ExactSolution:
        found = self._derived(self.keep)
        end, why = step("Checking the formulas", self.seconds, lambda: end_of_validity(found, self.t))
        y = step("Evaluating the formulas", self.seconds, lambda: values_at(found, self.t[self.t <= end]))
        stats = {"method": "closed form", "form": ", ".join(dict.fromkeys(found.derived.ways)) or "constant"}
        solution = self._result(y, stats, partial(self._working, found, self.keep))
        if end < self.t[-1]:
            message = f"The exact solution {why} t = {end:.6g}. End the times before that, or use ew.solve."
            raise failed_run(message, end, solution)
        return _worked_out(solution)

    def by_a_first_integral(self, failure: NoFormula | OutOfTime) -> ExactSolution:
        found = None
        with suppress(SolveError):
            found = step("The search for a first integral", self.seconds, self._first_integral)
        off = off_its_condition(self.known)
        if found is None:
            raise failure if isinstance(failure, OutOfTime) else ModelError(self._refusal(off))
        if off or isinstance(failure, OutOfTime):
            warn(f"{off or failure} Only a first integral is given.")
        posing, integral = found
        working = Working({}, Steps(integral.steps), _assumptions(posing), integral, posing.present)
        run = close_run(self.model, self.t)
        return _worked_out(self._result(run.y, {"method": "numerical", "form": "first integral"}, lambda: working))

    def not_by_the_kept_state(self) -> ModelError:
        reasons = self.notes.told(map(sp.Symbol, self.model.states)) or "it obeys no closed second-order equation"
        return ModelError(f"Keeping {self.keep} leads to no formula: {reasons}. Leave out keep to try every way.")

    def _derived(self, keep: str | None) -> Derivation:
        return step(
            "The search for formulas", self.seconds, lambda: derivation(self.posing, keep, self.seconds, self.notes)
        )

    def _in_the_papers_way(self, candidate: Candidate) -> Working:
        for keep in [self.keep] if self.keep else [candidate.kept_state, None]:
            with suppress(NoFormula):
                return self._working(self._derived(keep), keep)
        raise self.not_by_the_kept_state() if self.keep else ModelError(self._refusal(""))

    def _working(self, found: Derivation, keep: str | None) -> Working:
        if self.symbolic:
            numeric = found._replace(posing=self._in_symbols(found.posing))
            found = step(
                "The search for formulas in symbols", self.seconds, lambda: in_symbols(numeric, keep, self.seconds)
            )
        formulas = {name: found.derived.formulas[sp.Symbol(name)] for name in self.model.states}
        return Working(formulas, Steps(found.derived.steps), _assumptions(found.posing))

    def _in_symbols(self, posing: Posing) -> Posing:
        """A level that the start meets by chance is no part of a general formula."""
        parameters = {name: formula for name, formula in posing.relations if name.name in self.model.parameters}
        return replace(posing, symbolic=True, relations=()).on(parameters).on_its_levels()

    def _first_integral(self) -> tuple[Posing, FirstIntegral] | None:
        if any(rate.has(sp.Piecewise, sp.Min, sp.Max) for rate in self.posing.problem().rates.values()):
            return None
        run = close_run(self.model, np.linspace(self.t[0], self.t[-1], _RUN_TIMES))
        paths = {TIME: run.t} | {sp.Symbol(name): run[name] for name in run}
        main = sp.Symbol(main_state(self.model))
        for posing in [*[self._in_symbols(self.posing)] * self.symbolic, self.posing]:
            if found := first_integral(replace(posing.problem(), notes=self.notes), paths, main):
                if posing.symbolic != self.symbolic:
                    warn("No first integral was found for general values, so the present ones stand in it.")
                return posing, found
        return None

    def _refusal(self, off: str) -> str:
        if off:
            return f"{off} Change these values, or use ew.solve."
        problem, infected = self.posing.problem(), list(map(sp.Symbol, infected_states(self.model)))
        reasons, integrals = self.notes.told(problem.states), ""
        with suppress(OutOfTime):
            integrals = step("", self.seconds, lambda: too_few_integrals(problem, infected))
        sentences = (
            f"No closed form was found. What was tried: {_TRIED}.",
            reasons and f"Here, {reasons}.",
            integrals,
            "Use ew.solve for the curves, or ew.symmetry_conditions to look for values with more symmetry.",
        )
        return " ".join(filter(None, sentences))

    def _result(self, y: NDArray, stats: dict[str, str], work: Callable[[], Working]) -> ExactSolution:
        if not np.isfinite(y).all():
            raise SolveError("The closed form overflows at these values. Use a shorter span, or ew.solve.")
        model, y[0] = self.model, self.model.start
        parts = model.states, stats | {"status": "ok"}, model, model.structure.derived, derive_definition
        return ExactSolution(self.t[: len(y)], y, *parts, work=work)


def _worked_out(solution: ExactSolution) -> ExactSolution:
    """Now, so that any error or warning comes from the call."""
    solution.steps  # noqa: B018
    return solution


def _assumptions(posing: Posing) -> tuple[sp.Eq, ...]:
    return equations(dict(posing.relations)) if posing.symbolic else ()
