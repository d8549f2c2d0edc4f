"""What the symbolic R0 and the symmetries both need of a model's formulas."""

import math
from bisect import bisect_right
from collections.abc import Callable

import sympy as sp

from epiwidgets.equations.functions import Choice, Interpolated, Less, Table
from epiwidgets.models.model import Model


def initial_formulas(model: Model, exact: Callable[[float], sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """For each symbol such as S(0): its number, made `exact`; or its formula in the parameters."""
    structure = model.structure
    pairs = zip(structure.value_names, model.values.tolist(), strict=True)
    starts = {sp.Symbol(name): exact(value) for name, value in pairs if name.endswith("(0)") and not math.isnan(value)}
    for name, formula in structure.named:
        if name.endswith("(0)") and sp.Symbol(name) not in starts:
            starts[sp.Symbol(name)] = structure.expand(formula).xreplace(starts)
    return starts


def without_tables(formula: sp.Expr, most_points: int = 0) -> sp.Expr:
    """Each table is read where its argument is a number. Elsewhere, one of few points becomes a chain of choices."""

    def written_out(table: Table) -> sp.Expr:
        x, xs, ys = table.args[0], table.xs, table.ys

        def piece(k: int) -> sp.Expr:
            """What holds once k points are reached."""
            if isinstance(table, Interpolated) and 0 < k < len(xs):
                return ys[k - 1] + (ys[k] - ys[k - 1]) * (x - xs[k - 1]) / (xs[k] - xs[k - 1])
            return ys[max(k - 1, 0)]

        if x.is_Number:
            return piece(bisect_right(xs, x))
        if len(xs) > most_points:
            return table
        chain = piece(len(xs))
        for k in reversed(range(len(xs))):
            chain = Choice(Less(x, xs[k]), piece(k), chain)
        return chain

    return formula.replace(lambda part: isinstance(part, Table), written_out)


def without_minus(formula: sp.Expr) -> sp.Expr:
    """beta*(1 - p), where factorising gives -beta*(p - 1)."""
    factors = sp.Mul.make_args(formula)
    bracket = next((f for f in factors if f.is_Add and any(term.could_extract_minus_sign() for term in f.args)), None)
    if bracket is None or not formula.as_coeff_Mul()[0] < 0:
        return formula
    return sp.Mul(-1, -bracket, *(factor for factor in factors if factor is not bracket))
