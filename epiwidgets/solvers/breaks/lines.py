"""Writes an expression as a line in time, if it is one from each break point to the next."""

from typing import NamedTuple

import sympy as sp

from epiwidgets.equations import functions as fn
from epiwidgets.equations.structure import Structure, names_in

# Definitions are written into a line. One that would have more parts than this is scanned instead.
_MOST_PARTS = 400


class Line(NamedTuple):
    """intercept + slope*t. Both may jump at break points, and are level in between."""

    intercept: sp.Expr
    slope: sp.Expr = sp.S.Zero
    parts: int = 1

    def time_of(self, level: sp.Expr) -> sp.Expr:
        return (level - self.intercept) / self.slope


class Lines:
    """For expressions that follow no state. `timed` are the names of t and of the formulas that follow it."""

    def __init__(self, structure: Structure, timed: set[str]) -> None:
        self.timed = timed
        self.named: dict[str, Line | None] = {"t": Line(sp.S.Zero, sp.S.One)}
        for name, formula in structure.named:
            if name in timed:
                line = self.of(formula)
                self.named[name] = Line(sp.Symbol(name)) if line and line.slope == 0 else line

    def of(self, expr: sp.Expr) -> Line | None:
        if isinstance(expr, fn.Condition | fn.Rounded) or self.timed.isdisjoint(names_in(expr)):
            return Line(expr)
        if expr.is_Symbol:
            return self.named[expr.name]
        if isinstance(expr, fn.Stepwise) and self.timed.isdisjoint(names_in(*expr.ys)):
            return Line(expr)
        if isinstance(expr, fn.Modulo):
            return self.of(expr.written_out)
        lines = [line for line in map(self.of, expr.args) if line]
        if len(lines) < len(expr.args):
            return None
        sloped = [k for k, line in enumerate(lines) if line.slope != 0]
        if not sloped:
            return Line(expr)
        parts = 1 + sum(lines[k].parts for k in sloped)
        joined = _joined(expr, lines, sloped) if parts <= _MOST_PARTS else None
        return joined and joined._replace(parts=parts)


def _joined(expr: sp.Expr, lines: list[Line], sloped: list[int]) -> Line | None:
    """From the lines of its arguments, of which those at the places `sloped` are not level."""
    if expr.is_Add:
        return Line(sp.Add(*(line.intercept for line in lines)), sp.Add(*(line.slope for line in lines)))
    if expr.is_Mul and len(sloped) == 1:
        return _scaled(lines[sloped[0]], sp.Mul(*(arg for k, arg in enumerate(expr.args) if k not in sloped)))
    if isinstance(expr, fn.Choice):
        return _either(expr.args[0], *lines[1:])
    if isinstance(expr, fn.Least | fn.Most):
        first_wins = fn.LessEqual(*(expr.args if isinstance(expr, fn.Least) else reversed(expr.args)))
        return _either(first_wins, *lines)
    if isinstance(expr, fn.Magnitude):
        return _either(fn.Less(expr.args[0], 0), _scaled(lines[0], sp.S.NegativeOne), lines[0])
    if isinstance(expr, fn.Interpolated) and sloped == [0]:
        return _along_table(expr, lines[0])
    return None


def _scaled(line: Line, factor: sp.Expr) -> Line:
    return Line(line.intercept * factor, line.slope * factor)


def _either(condition: sp.Expr, a: Line, b: Line) -> Line:
    return Line(fn.Choice(condition, a.intercept, b.intercept), fn.Choice(condition, a.slope, b.slope))


def _along_table(table: fn.Interpolated, x: Line) -> Line:
    argument, xs = table.args[0], table.xs
    corner, height = (fn.Stepwise(argument, *xs, *row) for row in (xs, table.ys))
    return Line(height + table.slope * (x.intercept - corner), table.slope * x.slope)
