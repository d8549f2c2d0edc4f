"""Recognises a model by its equations, whatever its names: its rates at exact sample points must fit a family's."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import permutations

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.polys.matrices import DomainMatrix

from epiwidgets.basics.errors import ModelError
from epiwidgets.equations.functions import TIME
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import rates_program
from epiwidgets.symmetry.exact_forms.rational import TOLERANCE, cancelled, exact, irrational_parts, ordered, with_values
from epiwidgets.symmetry.exact_forms.system import System, system_of
from epiwidgets.symmetry.solutions.families import FAMILIES, Family

_SAMPLES = 7
# A fitted coefficient under this share of the largest is the rounding of the fit.
_FIT_NOISE = 1e-13


@dataclass(frozen=True)
class Match:
    """The model's state k plays the family's state `roles[k]`, multiplied by `scale`."""

    model: Model
    system: System
    family: Family
    roles: tuple[int, ...]
    scale: float
    fitted: dict[str, float]

    @property
    def start(self) -> NDArray:
        """In the family's order. A share that the model leaves out is what remains of 1."""
        start = np.full(3, 1 - self.model.start.sum() / self.scale)
        start[list(self.roles)] = self.model.start / self.scale
        return start

    @cached_property
    def formulas(self) -> dict[str, sp.Expr]:
        """The coefficients in the model's own parameters, where it fits whatever they are; else as numbers."""
        symbolic = self.system.symbolic()
        total = cancelled(sp.Add(*symbolic.start.values()))
        scale = exact(self.scale) if total.is_number or self.scale == 1 or not self.family.shares else total
        for system in (symbolic, symbolic.at({name: v for name, v in symbolic.values.items() if v == 0})):
            rates = tuple(system.rates.items())
            if found := _fitted_formulas(rates, self.family, self.roles, scale):
                return found
        return {name: exact(float(f"{value:.13g}")) for name, value in self.fitted.items()}

    @property
    def general(self) -> bool:
        """Whether the fit is more than an accident of the present values."""
        return any(formula.free_symbols for formula in self.formulas.values())

    @cached_property
    def coefficients(self) -> dict[str, float]:
        return {name: float(formula.xreplace(self.system.values)) for name, formula in self.formulas.items()}


def matches(model: Model) -> Iterator[Match]:
    """Each way in which the model, at its present values, is one of the families."""
    size = len(model.states)
    if size not in (2, 3) or model.structure.events or model.structure.delays:
        return
    system = system_of(model)
    if any(rate.has(TIME) or any(irrational_parts(rate)) for rate in system.numeric().rates.values()):
        return  # samples could miss a switch
    total = float(exact(float(model.start.sum())))
    for family in FAMILIES:
        if size == 3 or family.shares:
            for scale in dict.fromkeys([total or 1.0, 1.0] if size == 3 else [1.0]):
                for roles in permutations(range(3), size):
                    if (fitted := _fit(model, family, roles, scale)) is not None:
                        yield Match(model, system, family, roles, scale, fitted)


def _fit(model: Model, family: Family, roles: tuple[int, ...], scale: float) -> dict[str, float] | None:
    points = np.array(_points(family), float)[:, roles] * scale
    rates = evaluate(rates_program(model.structure), Point(0.0, points.T, model.values)).T.ravel() / scale
    return _solved(rates, family, roles)


def _solved(rates: NDArray, family: Family, roles: tuple[int, ...]) -> dict[str, float] | None:
    if not np.isfinite(rates).all():
        return None
    design = _float_design(family, roles)
    fitted = np.linalg.lstsq(design, rates)[0]
    fitted += np.linalg.lstsq(design, rates - design @ fitted)[0]
    if abs(design @ fitted - rates).max() > TOLERANCE / 10 * abs(rates).max():
        return None
    fitted[abs(fitted) < _FIT_NOISE * abs(fitted).max()] = 0
    return dict(zip(family.coefficients, fitted.tolist(), strict=True))


@lru_cache(maxsize=64)
def _fitted_formulas(
    rates: tuple[tuple[sp.Symbol, sp.Expr], ...], family: Family, roles: tuple[int, ...], scale: sp.Expr
) -> dict[str, sp.Expr] | None:
    design, samples = _design(family, roles), []
    if any(rate.has(TIME) or any(irrational_parts(rate)) for _, rate in rates):
        return None
    if not _fits_elsewhere(rates, family, roles, scale):
        return None
    try:
        for point in _points(family):
            at = {state: point[role] * scale for (state, _), role in zip(rates, roles, strict=True)}
            samples += [cancelled(with_values(rate, {}).xreplace(at) / scale) for _, rate in rates]
    except ModelError:
        return None
    rows = list(DomainMatrix.from_Matrix(design.T).to_field().rref()[1])
    fitted = (design[rows, :].inv() * sp.Matrix([samples[k] for k in rows])).applyfunc(cancelled)
    if any(map(cancelled, design * fitted - sp.Matrix(samples))):
        return None
    return dict(zip(family.coefficients, map(sp.factor, fitted), strict=True))


def _fits_elsewhere(
    rates: tuple[tuple[sp.Symbol, sp.Expr], ...], family: Family, roles: tuple[int, ...], scale: sp.Expr
) -> bool:
    """A quick trial at other values of the parameters, which spares most of the algebra."""
    chance, states = random.Random(4), [state for state, _ in rates]
    names = ordered(sp.Tuple(scale, *(rate for _, rate in rates)).free_symbols - set(states))
    values = {name: sp.Float(chance.uniform(1, 2)) for name in names}
    size, numeric = scale.xreplace(values), [rate.xreplace(values) for _, rate in rates]
    at = [{state: point[role] * size for state, role in zip(states, roles, strict=True)} for point in _points(family)]
    samples = [rate.xreplace(point) for point in at for rate in numeric]
    return all(x.is_finite for x in samples) and _solved(np.array(samples, float), family, roles) is not None


@cache
def _points(family: Family) -> list[list[sp.Expr]]:
    chance = random.Random(3)
    counts = [[chance.randrange(5, 100) for _ in range(3)] for _ in range(_SAMPLES)]
    return [[sp.Rational(k, sum(point) if family.shares else 100) for k in point] for point in counts]


@cache
def _design(family: Family, roles: tuple[int, ...]) -> sp.Matrix:
    """The family's rates at the sample points, with a column for each coefficient."""
    units = [{name: int(name == one) for name in family.coefficients} for one in family.coefficients]
    columns = [[family.rates(point, unit)[role] for point in _points(family) for role in roles] for unit in units]
    return sp.Matrix(columns).T


@cache
def _float_design(family: Family, roles: tuple[int, ...]) -> NDArray:
    return np.array(_design(family, roles), float)
