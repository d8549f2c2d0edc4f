"""`next_generation`: the working behind a typed model's R0."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.flows.counters import counters
from epiwidgets.analysis.flows.infection import infection_of
from epiwidgets.analysis.probes import solve_each
from epiwidgets.analysis.thresholds.disease_free import Fate, Threshold, limiting_matrices
from epiwidgets.analysis.thresholds.symbolic_r0 import Formulas, quick_formulas
from epiwidgets.analysis.thresholds.threshold_checks import checked_threshold
from epiwidgets.analysis.thresholds.working import MAX_TYPESET_STATES, Step, steps_html, steps_latex, working
from epiwidgets.analysis.totals_by_name import Amounts
from epiwidgets.models.model import Model, require_typed
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import rates_program

if TYPE_CHECKING:
    import pandas as pd


def next_generation(model: Model) -> "NextGeneration":
    """The working behind R₀, by the next-generation matrix of van den Driessche and Watmough.

    Parameters
    ----------
    model : Model
        A typed model.

    Returns
    -------
    NextGeneration
        `.infected` names the rows and columns of three matrices: `.F` for new infections, `.V` for all other changes,
        and `.K`, which is F V⁻¹. They are taken at the state `.disease_free`. `.r0` is the largest eigenvalue of K, and
        `.herd_immunity` is 1 - 1/R₀, or 0 if R₀ ≤ 1. In a notebook it shows the steps, in symbols where that is quick.

    Raises
    ------
    ModelError
        If the model is not a typed one; and wherever `r0` does. It also warns as `r0` does.

    Examples
    --------
    >>> ew.next_generation(ew.catalog.get("seir")).infected
    ('E', 'I')
    >>> working = ew.next_generation(ew.catalog.get("sir"))
    >>> working.F.round(6).tolist(), working.V.round(6).tolist(), round(working.herd_immunity, 6)
    ([[0.5]], [[0.1]], 0.8)
    """
    require_typed("next_generation", model)
    found, infection = checked_threshold(model), infection_of(model)
    (new,), (other,) = limiting_matrices(infection, model.span[0], found.state, model.values[None])
    with np.errstate(all="ignore"):
        generation = solve_each(other.T, new.T).T + 0.0
    if math.isinf(found.r0[0]):  # the infected never leave, or multiply, so V has no inverse that counts their stay
        generation = np.where(
            new.any(axis=1, keepdims=True) & ~(generation >= 0), np.inf, np.nan_to_num(generation, posinf=np.inf)
        )
    amounts = dict(zip(model.states, _with_counters_at_rest(model, found).tolist(), strict=True))
    state = MappingProxyType(Amounts(amounts, model.states))
    return NextGeneration(infection.names, state, new, other, generation, float(found.r0[0]), model, found)


def _with_counters_at_rest(model: Model, found: Threshold) -> NDArray:
    """A counter that never stops, as one of births does not, is given its initial value."""
    rates = evaluate(rates_program(model.structure), Point(model.span[0], found.state[0], model.values))
    running = counters(model.structure) & (rates != 0) & (found.fate[0] in (Fate.SETTLES, Fate.GROWS))
    return np.where(running, found.start[0], found.state[0])


@dataclass(frozen=True, eq=False, repr=False)
class NextGeneration:
    """Rows and columns follow `infected`. `K[i, j]` counts the new cases in state i that one in state j causes."""

    infected: tuple[str, ...]
    disease_free: Mapping[str, float]
    F: NDArray
    V: NDArray
    K: NDArray
    r0: float
    model: Model
    _threshold: Threshold = field(compare=False)

    @property
    def herd_immunity(self) -> float:
        """The share of all new infections that must be prevented to stop the spread: 1 - 1/R₀, or 0 if R₀ ≤ 1."""
        return 1 - 1 / self.r0 if self.r0 > 1 else 0.0

    @cached_property
    def formulas(self) -> Formulas | None:
        """F, V, K and R₀ in symbols, or None if they were not found quickly."""
        return quick_formulas(self.model, self._threshold) if len(self.infected) <= MAX_TYPESET_STATES else None

    def to_frame(self) -> "pd.DataFrame":
        """K, with the infected states as its labels."""
        import pandas as pd

        return pd.DataFrame(self.K, pd.Index(self.infected, name="new cases in"), list(self.infected))

    def steps(self, symbols: bool = True) -> list[Step]:
        """The working, in words and LaTeX. `symbols=False` leaves out the formulas for F, V, K and R₀."""
        formulas = self.formulas if symbols else None
        return working(self.model, self.disease_free, (self.F, self.V, self.K), self.r0, formulas)

    def _repr_html_(self) -> str:
        return steps_html(self.steps())

    def _repr_latex_(self) -> str:
        return steps_latex(self.steps())

    def __repr__(self) -> str:
        return f"<Next generation of {', '.join(self.infected[:20])}: R₀ = {self.r0:.6g}>"
