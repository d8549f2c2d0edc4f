"""What is to be solved, what comes of it, and the check between the two."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import sympy as sp

from epiwidgets.equations.functions import TIME
from epiwidgets.symmetry.exact_forms.equation import primed
from epiwidgets.symmetry.exact_forms.typeset import unused
from epiwidgets.symmetry.formulas.evaluation import LAST_DIGITS, MP, Evaluator, Precise
from epiwidgets.symmetry.formulas.letters import merged, put
from epiwidgets.symmetry.formulas.tidying import simplest

Formulas = Mapping[sp.Symbol, sp.Expr]
# Shares of the way at which a formula is first tried: so near the start that no pole or turning point lies before.
_NEAR_THE_START = (1.37e-6, 2.91e-4)
# What is left of a true equation where an integral is taken in floats, beside the size of its terms.
_QUADRATURE_ERROR = 1e-10
_SHORT = 120


class NoFormula(Exception):
    """One way of solving does not apply, or leads nowhere. A reason worth telling has {} for the state it is about."""

    def __init__(self, reason: str = "", about: sp.Symbol | None = None) -> None:
        super().__init__(reason)
        self.about = about


class Step(NamedTuple):
    words: str
    equations: tuple[sp.Eq, ...] = ()
    # Whether it states a finding, and so is shown without the steps that led to it.
    is_result: bool = False


class Derived(NamedTuple):
    """`ways` names the methods that were used, such as "Bernoulli"."""

    formulas: Formulas
    steps: tuple[Step, ...] = ()
    ways: tuple[str, ...] = ()

    def then(self, other: "Derived") -> "Derived":
        return Derived({**self.formulas, **other.formulas}, self.steps + other.steps, self.ways + other.ways)


@dataclass
class Notes:
    """What came to light on ways that led to no formula."""

    reasons: dict[sp.Symbol, str] = field(default_factory=dict)
    # Functions of the states, and perhaps of time, that no solution changes.
    integrals: list[sp.Expr] = field(default_factory=list)

    def record(self, error: NoFormula) -> None:
        if error.about is not None:
            self.reasons.setdefault(error.about, str(error))

    def told(self, states: Iterable[sp.Symbol]) -> str:
        """The reasons about these states, and about time, each once."""
        about: dict[str, list[sp.Symbol]] = {}
        for state in (symbol for symbol in (*states, TIME) if symbol in self.reasons):
            about.setdefault(self.reasons[state], []).append(state)
        return "; ".join(reason.format(listed(names)) for reason, names in about.items())


@dataclass(frozen=True)
class Problem:
    """The states' derivatives in `variable`, and their `start` where that is `origin`.

    Other symbols are constants. Their `values` decide signs and branches, and serve for checks.
    """

    rates: Formulas
    start: Formulas
    variable: sp.Symbol
    origin: sp.Expr
    # How far the variable will go from the origin, with its sign.
    reach: float
    values: Evaluator
    notes: Notes = field(default_factory=Notes)
    # Names that a new symbol must avoid, beside those of the states and the constants.
    taken: frozenset[sp.Symbol] = frozenset()

    @property
    def states(self) -> list[sp.Symbol]:
        return list(self.rates)

    def posed(self, rates: Formulas, start: Formulas | None = None) -> Self:
        """Other equations in the same variable. States that are not new keep their start."""
        starts = {**self.start, **(start or {})}
        return replace(self, rates=rates, start={x: starts[x] for x in rates}, taken=self.taken | set(self.rates))

    def given(self, known: Formulas, states: Iterable[sp.Symbol]) -> Self:
        """The equations of some states, with formulas put in for others."""
        return self.posed({state: merged(put(self.rates[state], known)) for state in states})

    def with_constants(self, more: Formulas) -> Self:
        return replace(self, values=self.values.with_values(more))

    def new_symbols(self, *names: str) -> list[sp.Symbol]:
        return unused(names, {*self.taken, *self.rates, *self.values.values, self.variable})

    def tidy(self, formula: sp.Expr) -> sp.Expr:
        return simplest(formula, self.variable, self.values)

    def written_out(self, formula: sp.Expr, meanings: Formulas) -> sp.Expr:
        """With letters replaced by what they stand for. Only a short formula is worth tidying again."""
        whole = put(formula, meanings)
        return (
            self.tidy(whole)
            if whole != formula and sp.count_ops(whole) < _SHORT and not whole.has(sp.Integral)
            else whole
        )

    def shown(self, state: sp.Symbol) -> sp.Eq:
        """A state's equation, for reading."""
        slope = primed(state) if self.variable == TIME else sp.Derivative(state, self.variable)
        return equation(slope, self.rates[state])

    def is_solved_by(self, formulas: Formulas, shares: Iterable[float] = _NEAR_THE_START) -> bool:
        """Whether the formulas have the start, and satisfy the equations at these shares of the way."""
        if any(formula.has(sp.zoo, sp.nan) for formula in formulas.values()):
            return False
        origin, starts = self.values(self.origin), {x: self.values(self.start[x]) for x in self.rates}
        size = max(map(abs, starts.values())) or 1
        found = self._at(formulas, origin)
        if not all(abs(found[x] - starts[x]) <= LAST_DIGITS * size for x in self.rates):
            return False
        slopes = {x: formulas[x].diff(self.variable) for x in self.rates}
        tolerance = _QUADRATURE_ERROR if any(f.has(sp.Integral) for f in formulas.values()) else LAST_DIGITS
        for share in shares:
            point = self._at(formulas, origin + share * MP.mpf(self.reach))
            for state, rate in self.rates.items():
                slope, terms = (
                    self.values(slopes[state], point),
                    [self.values(t, point) for t in sp.Add.make_args(rate)],
                )
                scale = abs(slope) + sum(map(abs, terms)) + abs(point[state] / self.reach)
                if not abs(slope - sum(terms)) <= tolerance * scale + LAST_DIGITS * abs(size / self.reach):
                    return False
        return True

    def _at(self, formulas: Formulas, where: Precise) -> dict[sp.Symbol, Precise]:
        point = {self.variable: where}
        return point | {state: self.values(formulas[state], point) for state in self.rates}


Solver = Callable[[Problem], Derived]


def equation(left: sp.Expr, right: sp.Expr) -> sp.Eq:
    return sp.Eq(left, right, evaluate=False)


def equations(formulas: Formulas) -> tuple[sp.Eq, ...]:
    return tuple(equation(*pair) for pair in formulas.items())


def listed(things: Iterable[object]) -> str:
    *others, last = map(str, things)
    return f"{', '.join(others)} and {last}" if others else last
