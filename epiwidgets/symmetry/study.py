"""All that is known of one model at its present values, each part worked out when it is first asked for."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import TypeVar

from numpy.typing import NDArray

from epiwidgets.basics.errors import EpiError, ModelError
from epiwidgets.models.model import Model
from epiwidgets.symmetry.algebra import Symmetries
from epiwidgets.symmetry.conditions.condition import Condition, Conditions
from epiwidgets.symmetry.exact_forms.system import system_of
from epiwidgets.symmetry.interface import symmetries
from epiwidgets.symmetry.solutions.exact import exact_solution
from epiwidgets.symmetry.solutions.feasibility import siri_match
from epiwidgets.symmetry.solutions.recognition import Match
from epiwidgets.symmetry.solutions.result import ExactSolution
from epiwidgets.symmetry.solutions.solvability import Candidate, closed_form_conditions, recognised
from epiwidgets.symmetry.subjects import conditions_of

# Shorter than a function call's, as nobody can interrupt work that a slider started.
_SECONDS = 15.0
_Result = TypeVar("_Result")


class Study:
    def __init__(self, model: Model, keep: str | None) -> None:
        self.model, self._keep = model, keep

    @property
    def symmetries(self) -> Symmetries:
        if isinstance(self._symmetries, EpiError):
            raise self._symmetries
        return self._symmetries

    @property
    def variable(self) -> str:
        found = self._symmetries
        return self._keep or (self.model.states[0] if isinstance(found, EpiError) else found.variable)

    @cached_property
    def conditions(self) -> Conditions | EpiError:
        return _or_error(lambda: conditions_of(system_of(self.model), self.variable, _SECONDS, retry=False))

    @cached_property
    def lockable(self) -> dict[str, Condition]:
        """The conditions that sliders can follow, by their labels; those with a closed form first."""
        forms = _or_error(lambda: closed_form_conditions(self._candidates))
        solvable = [] if isinstance(forms, EpiError) else list(forms.values())
        found = [] if isinstance(self.conditions, EpiError) else [c for c in self.conditions if c.feasible]
        others = [condition for condition in found if all(condition.relations != c.relations for c in solvable)]
        return {f"closed form: {c}": c for c in solvable} | {f"dimension {c.dimension}: {c}": c for c in others}

    def exact(self, times: NDArray) -> ExactSolution:
        return exact_solution(self.model, times, time_limit=_SECONDS)

    def derived(self, exact: ExactSolution, symbolic: bool) -> ExactSolution:
        """The same solution with its working: by the kept state, where that leads to a formula."""
        span = exact.t[[0, -1]]
        if self._keep and exact.first_integral is None:
            with suppress(ModelError):
                return exact_solution(self.model, span, symbolic=symbolic, keep=self._keep, time_limit=_SECONDS)
        return exact_solution(self.model, span, symbolic=True, time_limit=_SECONDS) if symbolic else exact

    @property
    def siri(self) -> Match | None:
        return siri_match(self._candidates)

    @cached_property
    def _symmetries(self) -> Symmetries | EpiError:
        return _or_error(lambda: symmetries(self.model, self._keep, time_limit=_SECONDS))

    @cached_property
    def _candidates(self) -> list[Candidate]:
        found = _or_error(lambda: recognised(self.model))
        return [] if isinstance(found, EpiError) else found


@lru_cache(maxsize=8)
def study_of(model: Model, keep: str | None) -> Study:
    return Study(model, keep)


def _or_error(work: Callable[[], _Result]) -> _Result | EpiError:
    try:
        return work()
    except EpiError as error:
        return error
