"""R0 as a formula in a model's parameters."""

import math
from collections.abc import Mapping

import numpy as np
import sympy as sp

from epiwidgets.analysis.stability.disease_free import Fate, Threshold
from epiwidgets.analysis.stability.infection import Infection, counters
from epiwidgets.models.algebra import initial_formulas, without_minus
from epiwidgets.models.errors import ModelError
from epiwidgets.models.functions import TIME, standard_form
from epiwidgets.models.model import Model
from epiwidgets.models.structure import initial_name
from epiwidgets.models.time_limit import within

SECONDS = 10.0
_NUMBER_INSTEAD = "ew.r0(model) gives its value."


def symbolic_r0(model: Model, infection: Infection, numeric: Threshold) -> sp.Expr:
    """Initial values enter as numbers. The formula is checked against the numeric R0 before it is returned."""
    message = f"No formula for R₀ was found in {SECONDS:g} seconds. {_NUMBER_INSTEAD}"
    return within(SECONDS, _Algebra(model, infection, numeric).formula, message)


def exact(value: float) -> sp.Rational:
    """The decimal that a float prints as."""
    return sp.Rational(repr(float(value)))


class _Algebra:
    def __init__(self, model: Model, infection: Infection, numeric: Threshold) -> None:
        self.model, self.infection, self.numeric = model, infection, numeric
        self.states = [sp.Symbol(name) for name in model.states]
        self.infected = [self.states[k] for k in infection.infected]
        self.values = {sp.Symbol(name): exact(value) for name, value in model.parameters.items()}

    def formula(self) -> sp.Expr:
        if math.isinf(self.numeric.r0[0]):
            return sp.oo
        self.starts = initial_formulas(self.model, exact)
        new = sp.Matrix([self._written_out(cases) for cases in self.infection.new_cases])
        whole = sp.Matrix([self._written_out(self.infection.unforced_rates[k]) for k in self.infection.infected])
        state = self._disease_free_state()
        f, v = (self._at(rates.jacobian(self.infected), state) for rates in (new, new - whole))
        formula = standard_form(without_minus(self._spectral_radius(f, v)))
        if not np.isclose(self._number(formula), self.numeric.r0[0], rtol=1e-6):
            raise ModelError(f"R₀ has no formula that holds at these values. {_NUMBER_INSTEAD}")
        return formula

    def _number(self, expr: sp.Expr) -> complex:
        value = standard_form(expr).xreplace(self.values).evalf()
        return complex(value) if value.is_number and value.is_finite else math.nan

    def _written_out(self, expr: sp.Expr) -> sp.Expr:
        expr = self.model.structure.expand(expr).xreplace(self.starts | {TIME: exact(self.model.span[0])})
        # A power such as I^p has a slope at zero only for the present p.
        return expr.replace(
            lambda part: part.is_Pow and part.base.has(*self.infected) and not part.exp.is_Number,
            lambda power: power.base ** power.exp.xreplace(self.values),
        )

    def _at(self, matrix: sp.Matrix, state: Mapping[sp.Expr, sp.Expr]) -> sp.Matrix:
        return matrix.xreplace(dict.fromkeys(self.infected, 0)).xreplace(state).applyfunc(sp.factor)

    def _disease_free_state(self) -> dict[sp.Expr, sp.Expr]:
        infection, idle = self.infection, counters(self.model.structure)
        start = [self.starts[sp.Symbol(initial_name(name))] for name in self.model.states]
        for k, origin in zip(infection.infected, infection.origins, strict=True):
            start[origin] += start[k] if origin >= 0 else 0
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
                if np.allclose(numbers, self.numeric.state[0, kept], rtol=1e-6, atol=1e-9 * self.numeric.state.max()):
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
    raise ModelError(f"R₀ is a root of a polynomial of degree {powers[-1]}, with no useful formula. {_NUMBER_INSTEAD}")
