"""R0 as a formula in a model's parameters."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import sympy as sp

from epiwidgets.analysis.flows.counters import counters
from epiwidgets.analysis.flows.infection import infection_of
from epiwidgets.analysis.flows.origins import origins_of
from epiwidgets.analysis.probes import eigenvalues, solve_each
from epiwidgets.analysis.thresholds.disease_free import Fate, Threshold, limiting_matrices
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.graphs import cycle_labels
from epiwidgets.basics.time_limit import within
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.equations.functions import TIME, Table, standard_form
from epiwidgets.equations.structure import Structure, initial_name, per_structure
from epiwidgets.models.algebra import initial_formulas, without_minus, without_tables
from epiwidgets.models.model import Model

SECONDS = 10.0
# As long as a reader will wait for symbols before being shown numbers alone.
QUICK_SECONDS = 2.0
_NUMBER_INSTEAD = "ew.r0(model) gives its value."
# A formula holds if it gives the number to this share. The number comes from an iteration, so is not exact.
_AGREEMENT = 1e-6
# A longer table of a parameter stays a function of ours in the formula.
_MOST_POINTS = 12
# An eigenvalue above this share of the largest is no zero that rounding has split.
_A_ROOT = 1e-3


class Formulas(NamedTuple):
    """The disease-free state, F, V, K and R0 in the parameters. What was not found is None."""

    state: Mapping[str, sp.Expr]
    new: sp.Matrix | None
    other: sp.Matrix | None
    generation: sp.Matrix | None
    r0: sp.Expr | None


def symbolic_r0(model: Model, numeric: Threshold) -> sp.Expr:
    """Initial values enter as numbers. The formula is checked against the numeric R0 before it is returned."""
    if math.isinf(numeric.r0[0]):
        return sp.oo
    message = f"No formula for R₀ was found in {SECONDS:g} seconds. {_NUMBER_INSTEAD}"
    return within(SECONDS, _Algebra(model, numeric).r0, message)


def quick_formulas(model: Model, numeric: Threshold) -> Formulas | None:
    """As many as are found quickly. The last ones are kept, since moving a slider seldom changes them."""
    algebra, last = _Algebra(model, numeric), _last_formulas(model.structure)
    starts = model.values[len(model.parameters) :]
    key = algebra.infection, numeric.fate[0], starts.tobytes(), (model.values == 0).tobytes()
    if key not in last or not algebra.holds(last[key]):
        with suppress(ModelError):
            within(QUICK_SECONDS, algebra.all_formulas, "")
        last.clear()
        last[key] = algebra.found if algebra.holds(algebra.found) else None
    return last.get(key)


def general_formulas(model: Model, numeric: Threshold) -> list[sp.Expr]:
    """R0 in the parameters and the initial values; then what is not negative where that holds. No time limit."""
    return _Algebra(model, numeric, starts_as_symbols=True).guarded_r0()


@per_structure
def _last_formulas(structure: Structure) -> dict[object, Formulas | None]:
    return {}


def exact(value: float) -> sp.Rational:
    """The decimal that a float prints as."""
    return sp.Rational(repr(float(value)))


class _Algebra:
    def __init__(self, model: Model, numeric: Threshold, starts_as_symbols: bool = False) -> None:
        self.model, self.infection, self.numeric = model, infection_of(model), numeric
        self.states = [sp.Symbol(name) for name in model.states]
        self.infected = [self.states[k] for k in self.infection.infected]
        self.values = {sp.Symbol(name): exact(value) for name, value in model.parameters.items()}
        self.found: Formulas | None = None
        self.starts = initial_formulas(model, exact)
        if starts_as_symbols:
            self.values |= {symbol: exact(model.controls[symbol.name].value) for symbol in self.starts}
            self.starts = {symbol: symbol for symbol in self.starts}
        self.exponents: set[sp.Symbol] = set()

    def r0(self) -> sp.Expr:
        self._refuse_a_high_degree()
        formula = standard_form(without_tables(without_minus(self._spectral_radius(*self._matrices())), _MOST_POINTS))
        if not self._equals(formula, self.numeric.r0[0]):
            raise ModelError(f"R₀ has no formula that holds at these values. {_NUMBER_INSTEAD}")
        return formula

    def guarded_r0(self) -> list[sp.Expr]:
        self._refuse_a_high_degree()
        new, other = self._matrices()
        assert self.found is not None
        passages = (-other[i, j] for i in range(other.rows) for j in range(other.cols) if i != j)
        amounts = dict.fromkeys([*self.found.state.values(), *new, *passages, *other.diagonal()])
        unmoved = (-((symbol - self.values[symbol]) ** 2) for symbol in sorted(self.exponents, key=str))
        return [self._spectral_radius(new, other), *amounts, *unmoved]

    def all_formulas(self) -> None:
        """Adds to `found` step by step, so that it holds what there was time for."""
        new, other = self._matrices()
        if self.found and math.isfinite(self.numeric.r0[0]):
            generation = other.T.LUsolve(new.T).T.applyfunc(lambda entry: without_minus(sp.factor(entry)))
            self.found = self.found._replace(generation=generation)
            self.found = self.found._replace(r0=without_minus(self._spectral_radius(new, other)))

    def holds(self, formulas: Formulas | None) -> bool:
        """Whether they give the numbers that were found without algebra."""
        if formulas is None or formulas.new is None or formulas.other is None:
            return formulas is None
        numbers = limiting_matrices(self.infection, self.model.span[0], self.numeric.state, self.model.values[None])
        pairs = [*zip([*formulas.new, *formulas.other], np.ravel(numbers), strict=True)]
        pairs += [
            (formula, self.numeric.state[0, self.model.states.index(name)]) for name, formula in formulas.state.items()
        ]
        pairs += [] if formulas.r0 is None else [(formulas.r0, self.numeric.r0[0])]
        return all(self._equals(*pair) for pair in pairs)

    def _refuse_a_high_degree(self) -> None:
        """The numbers tell at once what algebra on a contact matrix would take minutes to find."""
        matrices = limiting_matrices(self.infection, self.model.span[0], self.numeric.state, self.model.values[None])
        with np.errstate(all="ignore"):
            generation = solve_each(matrices.other, matrices.new)[0]
        labels = cycle_labels(len(generation), map(tuple, np.argwhere(generation > NEGLIGIBLE * generation.max())))
        for label in np.unique(labels[labels >= 0]):
            block = generation[np.ix_(labels == label, labels == label)]
            sizes = abs(eigenvalues(block[None])[0])
            if block.trace() > _A_ROOT * sizes.max() and (degree := (sizes > _A_ROOT * sizes.max()).sum()) > 2:
                raise _no_useful_formula(int(degree))

    def _equals(self, formula: sp.Expr, value: float) -> bool:
        return bool(np.isclose(self._number(formula), value, rtol=_AGREEMENT))

    def _matrices(self) -> tuple[sp.Matrix, sp.Matrix]:
        new = sp.Matrix([self._written_out(cases) for cases in self.infection.spreading])
        whole = sp.Matrix([self._written_out(self.infection.unforced_rates[k]) for k in self.infection.infected])
        state = self._disease_free_state()
        f, v = (self._at(rates.jacobian(self.infected), state).applyfunc(without_minus) for rates in (new, new - whole))
        amounts = {symbol.name: without_minus(sp.factor(amount)) for symbol, amount in state.items()}
        self.found = Formulas(amounts, f, v, None, None)
        return f, v

    def _number(self, expr: sp.Expr) -> complex:
        value = standard_form(without_tables(expr.xreplace(self.values)) if expr.has(Table) else expr)
        value = value.xreplace(self.values).evalf()
        return complex(value) if value.is_number and value.is_finite else math.nan

    def _written_out(self, expr: sp.Expr) -> sp.Expr:
        expr = self.model.structure.expand(expr).xreplace(self.starts | {TIME: exact(self.model.span[0])})
        return without_tables(expr).replace(
            lambda part: part.is_Pow and part.base.has(*self.infected) and not part.exp.is_Number, self._present_power
        )

    def _present_power(self, power: sp.Pow) -> sp.Expr:
        """A power such as I^p has a slope at zero only for the present p."""
        self.exponents |= power.exp.free_symbols & self.values.keys()
        return power.base ** power.exp.xreplace(self.values)

    def _at(self, matrix: sp.Matrix, state: Mapping[sp.Expr, sp.Expr]) -> sp.Matrix:
        free = matrix.xreplace(dict.fromkeys(self.infected, sp.S.Zero)).xreplace(state)
        return free.applyfunc(lambda entry: sp.factor(without_tables(entry)))

    def _disease_free_state(self) -> dict[sp.Expr, sp.Expr]:
        infection, idle = self.infection, counters(self.model.structure)
        start = [self.starts[sp.Symbol(initial_name(name))] for name in self.model.states]
        for k, origin, weight in zip(infection.infected, *origins_of(self.model, infection), strict=True):
            if origin >= 0:
                start[origin] += exact(float(f"{weight:.12g}")) * start[k]
        kept = [k for k in infection.healthy if not idle[k]]
        unknowns, start = [self.states[k] for k in kept], [start[k] for k in kept]
        rates = [self._written_out(infection.unforced_rates[k]).xreplace(dict.fromkeys(self.infected, 0)) for k in kept]
        if self.numeric.fate[0] != Fate.SETTLES or not kept:
            return dict(zip(unknowns, start, strict=True))
        # With a birth rate of exactly 0, say, the state is not the limit of the general formula.
        for zeros in ({}, {symbol: 0 for symbol, value in self.values.items() if value == 0}):
            rates = [sp.factor(rate.xreplace(zeros)) for rate in rates]
            totals = [law.dot(sp.Matrix(unknowns) - sp.Matrix(start)) for law in _conserved(rates, unknowns)]
            for solution in sp.solve([*filter(None, rates), *totals], unknowns, dict=True):
                numbers = [self._number(solution.get(unknown, unknown)) for unknown in unknowns]
                if np.allclose(
                    numbers, self.numeric.state[0, kept], rtol=_AGREEMENT, atol=NEGLIGIBLE * self.numeric.state.max()
                ):
                    return solution
        raise ModelError(f"The disease-free state has no formula that holds at these values. {_NUMBER_INSTEAD}")

    def _spectral_radius(self, f: sp.Matrix, v: sp.Matrix) -> sp.Expr:
        arrivals = [k for k in range(f.rows) if any(f.row(k))]
        if not arrivals:
            return sp.S.Zero
        stays = v.LUsolve(sp.eye(f.rows)[:, arrivals])
        generation = (f[arrivals, :] * stays).applyfunc(sp.factor)
        if len(arrivals) == 1:  # one term for each infectious state, where that reads better than one fraction
            routes = (without_minus(sp.factor(a * b)) for a, b in zip(f[arrivals, :], stays, strict=True))
            return min(generation[0], sp.Add(*routes), key=sp.count_ops)
        radii = [_perron_root(generation[block, block]) for block in generation.strongly_connected_components()]
        radii = list(dict.fromkeys(radius for radius in radii if radius != 0))
        return sp.Max(*radii, evaluate=False) if len(radii) > 1 else sp.Add(*radii)


def _conserved(rates: list[sp.Expr], unknowns: list[sp.Expr]) -> list[sp.Matrix]:
    """Weights under which the rates sum to zero."""
    terms = [sp.Add.make_args(sp.expand(rate)) for rate in rates]
    parts = [[term.as_independent(*unknowns, as_Add=False) for term in row] for row in terms]
    shapes = list(dict.fromkeys(shape for row in parts for _, shape in row))
    table = sp.Matrix([[sum(size for size, s in row if s == shape) for row in parts] for shape in shapes])
    return table.nullspace(simplify=sp.factor)


def _perron_root(block: sp.Matrix) -> sp.Expr:
    """The largest eigenvalue of a non-negative matrix, where a formula without cube roots of sums gives it."""
    if block.rows == 2 and sp.factor(block.det()) != 0:
        (a, b), (c, d) = block.tolist()
        return sp.sqrt(sp.factor(b * c)) if a == d == 0 else (a + d + sp.sqrt((a - d) ** 2 + 4 * b * c)) / 2
    coefficients = [sp.factor(c) for c in block.charpoly(sp.Dummy()).all_coeffs()[1:]]
    powers = [k + 1 for k, c in enumerate(coefficients) if c != 0]
    if len(powers) <= 1:
        return sp.Add(*(sp.root(-coefficients[k - 1], k) for k in powers))
    if powers == [powers[0], 2 * powers[0]]:
        p, q = (-coefficients[k - 1] for k in powers)
        return sp.root((p + sp.sqrt(p**2 + 4 * q)) / 2, powers[0])
    raise _no_useful_formula(powers[-1])


def _no_useful_formula(degree: int) -> ModelError:
    return ModelError(f"R₀ is a root of a polynomial of degree {degree}, with no useful formula. {_NUMBER_INSTEAD}")
