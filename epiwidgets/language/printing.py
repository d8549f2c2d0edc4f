"""SymPy expressions as model text."""

from collections.abc import Mapping
from fractions import Fraction

import sympy as sp
from sympy.printing.str import StrPrinter

from epiwidgets.equations import functions as fn

_INFIX = {fn.Less: " < ", fn.LessEqual: " <= ", fn.Equal: " == ", fn.Both: " and ", fn.Either: " or "}
_NAMED = {fn.Choice: "if", fn.Least: "min", fn.Most: "max", fn.Magnitude: "abs"}
_NAMED |= {fn.Floor: "floor", fn.Ceiling: "ceil", fn.Modulo: "mod"}


def functions_in(expr: sp.Expr) -> set[str]:
    """The names of the functions of one argument that its text calls."""
    return {_NAMED.get(call.func, call.func.__name__) for call in expr.atoms(sp.Function) if len(call.args) == 1}


class TextPrinter(StrPrinter):
    """`names` gives some symbols other names."""

    def __init__(self, names: Mapping[str, str] | None = None) -> None:
        super().__init__()
        self.names = names or {}

    def doprint(self, expr: sp.Expr) -> str:
        decimals = {
            number: sp.Float(number, 17)
            for number in expr.atoms(sp.Rational)
            if number.q > 2 and Fraction(repr(number.p / number.q)) == Fraction(number.p, number.q)
        }
        return super().doprint(expr.xreplace(decimals)).replace("**", "^")

    def _print_Symbol(self, expr: sp.Symbol) -> str:
        return self.names.get(expr.name, expr.name)

    def _print_Float(self, expr: sp.Float) -> str:
        return repr(float(expr))

    def _print_Pi(self, expr: sp.NumberSymbol) -> str:
        return repr(float(expr))  # the model may have a pi of its own

    def _print_Exp1(self, expr: sp.NumberSymbol) -> str:
        return "exp(1)"

    def _print_Function(self, expr: sp.Function) -> str:
        if expr.func in _INFIX:
            return f"({self.stringify(expr.args, _INFIX[expr.func])})"
        if isinstance(expr, fn.Delayed):
            return f"{self._print(expr.args[0])}({self._print(fn.TIME - expr.lag)})"
        if isinstance(expr, fn.Table):
            xs, ys = (self.stringify(row, ", ") for row in (expr.xs, expr.ys))
            return f"{expr.word}({self._print(expr.args[0])}, [{xs}], [{ys}])"
        if expr.func is fn.Not:
            return f"(not {self._print(expr.args[0])})"
        return f"{_NAMED.get(expr.func, expr.func.__name__)}({self.stringify(expr.args, ', ')})"
