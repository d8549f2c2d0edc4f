"""The language's conditions and non-smooth functions, as SymPy functions.

SymPy's own Piecewise, Min, Max and Abs reason about their arguments each time they are built, which can take minutes
on typed input. These do no reasoning. A condition is the number 1 or 0, so `beta*(t > 10)` works.
"""

import sympy as sp
from sympy.logic.boolalg import Boolean
from sympy.printing.latex import LatexPrinter


class Condition(sp.Function):
    sign = ""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        return rf"\left[{self.bare_latex(printer)}\right]" + (f"^{{{exp}}}" if exp else "")

    def bare_latex(self, printer: LatexPrinter) -> str:
        return f" {self.sign} ".join(printer._print(a) for a in self.args)


class Comparison(Condition):
    def bare_latex(self, printer: LatexPrinter) -> str:
        # `a > b` is stored as `b < a`; time reads best on the left.
        if self.args[1] == TIME or self.args[0].is_number:
            mirrored = {"<": ">", r"\le": r"\ge"}.get(self.sign, self.sign)
            return f" {mirrored} ".join(printer._print(a) for a in reversed(self.args))
        return super().bare_latex(printer)


class Less(Comparison):
    sign = "<"


class LessEqual(Comparison):
    sign = r"\le"


class Equal(Comparison):
    sign = "="


class Connective(Condition):
    def bare_latex(self, printer: LatexPrinter) -> str:
        parts = (a.bare_latex(printer) if isinstance(a, Comparison) else printer._print(a) for a in self.args)
        return rf"\text{{ {self.sign} }}".join(parts)


class Both(Connective):
    sign = "and"


class Either(Connective):
    sign = "or"


class Not(Condition):
    def bare_latex(self, printer: LatexPrinter) -> str:
        return rf"\text{{not }}{printer._print(self.args[0])}"


class Choice(sp.Function):
    """if(condition, a, b)."""

    @classmethod
    def eval(cls, condition: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        if condition.is_Number:
            return b if condition.is_zero else a
        return a if a == b else None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        condition, a, b = self.args
        return Choice(condition, a.diff(symbol), b.diff(symbol))

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        condition, a, b = self.args
        when = condition.bare_latex(printer) if isinstance(condition, Condition) else printer._print(condition)
        cases = rf"{printer._print(a)} & \text{{if }} {when} \\ {printer._print(b)} & \text{{otherwise}}"
        return rf"\left\{{\begin{{array}}{{ll}}{cases}\end{{array}}\right\}}" + (f"^{{{exp}}}" if exp else "")


class Kinked(sp.Function):
    template = ""

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        return self.template % ", ".join(printer._print(a) for a in self.args) + (f"^{{{exp}}}" if exp else "")


class Least(Kinked):
    template = r"\min\left(%s\right)"

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Choice(LessEqual(*self.args), *(a.diff(symbol) for a in self.args))


class Most(Kinked):
    template = r"\max\left(%s\right)"

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Choice(LessEqual(*reversed(self.args)), *(a.diff(symbol) for a in self.args))


class Magnitude(Kinked):
    template = r"\left|%s\right|"

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return Choice(Less(self.args[0], 0), -1, 1)


TIME = sp.Symbol("t")

_STANDARD_CONDITIONS = {Less: sp.Lt, LessEqual: sp.Le, Equal: sp.Eq, Both: sp.And, Either: sp.Or, Not: sp.Not}
_STANDARD_KINKS = {Least: sp.Min, Most: sp.Max, Magnitude: sp.Abs}


def standard_form(expr: sp.Expr) -> sp.Expr:
    """The same expression in SymPy's own functions, for handing to a user."""
    if not expr.has(Condition, Choice, Kinked):
        return expr
    if isinstance(expr, Condition | Choice):
        condition, a, b = expr.args if isinstance(expr, Choice) else (expr, sp.S.One, sp.S.Zero)
        return sp.Piecewise((standard_form(a), _truth(condition)), (standard_form(b), True))
    return _STANDARD_KINKS.get(expr.func, expr.func)(*map(standard_form, expr.args))


def _truth(condition: sp.Expr) -> Boolean:
    if not isinstance(condition, Condition):
        return sp.Ne(standard_form(condition), 0)
    convert = standard_form if isinstance(condition, Comparison) else _truth
    return _STANDARD_CONDITIONS[condition.func](*map(convert, condition.args))
