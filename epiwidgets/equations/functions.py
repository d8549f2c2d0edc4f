"""The language's conditions and non-smooth functions, as SymPy functions.

SymPy's own Piecewise, Min, Max and Abs reason about their arguments each time they are built, which can take minutes
on typed input. These do no reasoning. A condition is the number 1 or 0, so `beta*(t > 10)` works.
"""

import sympy as sp
from sympy.logic.boolalg import Boolean
from sympy.printing.latex import LatexPrinter


class _Typeset(sp.Function):
    """In LaTeX, its arguments fill the `template`."""

    template = ""

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        return self.base_latex(printer) + (f"^{{{exp}}}" if exp else "")

    def base_latex(self, printer: LatexPrinter) -> str:
        return self.template % ", ".join(map(printer._print, self.args))


class Condition(_Typeset):
    sign = ""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero

    def base_latex(self, printer: LatexPrinter) -> str:
        return rf"\left[{self.bare_latex(printer)}\right]"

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


class Choice(_Typeset):
    """if(condition, a, b)."""

    template = r"\left\{\begin{array}{ll}%s & \text{if } %s \\ %s & \text{otherwise}\end{array}\right\}"

    @classmethod
    def eval(cls, condition: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        if condition.is_Number:
            return b if condition.is_zero else a
        return a if a == b else None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        condition, a, b = self.args
        return Choice(condition, a.diff(symbol), b.diff(symbol))

    def base_latex(self, printer: LatexPrinter) -> str:
        condition, a, b = self.args
        when = condition.bare_latex(printer) if isinstance(condition, Condition) else printer._print(condition)
        return self.template % (printer._print(a), when, printer._print(b))


class Kinked(_Typeset):
    """Continuous, with a corner."""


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


class Rounded(_Typeset):
    """A whole number near its argument."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


class Floor(Rounded):
    template = r"\left\lfloor %s \right\rfloor"


class Ceiling(Rounded):
    template = r"\left\lceil %s \right\rceil"


class Modulo(_Typeset):
    """mod(a, b)."""

    template = r"\operatorname{mod}\left(%s\right)"

    @property
    def written_out(self) -> sp.Expr:
        a, b = self.args
        return a - b * Floor(a / b)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self.written_out.diff(symbol)


class Table(_Typeset):
    """A function of x that is given at two or more points. Its arguments are x, the rising `xs`, and the `ys`."""

    word = ""

    @property
    def xs(self) -> tuple[sp.Expr, ...]:
        return self.args[1 : 1 + len(self.args) // 2]

    @property
    def ys(self) -> tuple[sp.Expr, ...]:
        return self.args[1 + len(self.args) // 2 :]

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        slopes = [y.diff(symbol) for y in self.ys]
        return self.func(self.args[0], *self.xs, *slopes) if any(slope != 0 for slope in slopes) else sp.S.Zero

    def base_latex(self, printer: LatexPrinter) -> str:
        if len(self.xs) > _MOST_POINTS_SHOWN:
            points = rf"\text{{{len(self.xs)} points}}"
        else:
            points = ", ".join(f"[{', '.join(map(printer._print, row))}]" for row in (self.xs, self.ys))
        return rf"\operatorname{{{self.word}}}\left({printer._print(self.args[0])}, {points}\right)"


class Stepwise(Table):
    word = "stepwise"


class Interpolated(Table):
    word = "interpolate"

    @property
    def slope(self) -> sp.Expr:
        """In x."""
        xs, ys = self.xs, self.ys
        slopes = [(ys[k + 1] - ys[k]) / (xs[k + 1] - xs[k]) for k in range(len(xs) - 1)]
        return Stepwise(self.args[0], xs[0] - 1, *xs, 0, *slopes, 0)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return super()._eval_derivative(symbol) + self.slope * self.args[0].diff(symbol)


class Delayed(_Typeset):
    """A state, a definition or an assigned parameter, as it was a `lag` ago."""

    @property
    def of(self) -> str:
        return self.args[0].name

    @property
    def lag(self) -> sp.Expr:
        return self.args[1]

    def base_latex(self, printer: LatexPrinter) -> str:
        return rf"{printer._print(self.args[0])}\left({printer._print(TIME - self.lag)}\right)"


TIME = sp.Symbol("t")
_MOST_POINTS_SHOWN = 6

_STANDARD_CONDITIONS = {Less: sp.Lt, LessEqual: sp.Le, Equal: sp.Eq, Both: sp.And, Either: sp.Or, Not: sp.Not}
_STANDARD = {Least: sp.Min, Most: sp.Max, Magnitude: sp.Abs, Floor: sp.floor, Ceiling: sp.ceiling, Modulo: sp.Mod}


def standard_form(expr: sp.Expr) -> sp.Expr:
    """The same expression in SymPy's own functions, for handing to a user."""
    if not expr.has(Condition, Choice, *_STANDARD):
        return expr
    if isinstance(expr, Condition | Choice):
        condition, a, b = expr.args if isinstance(expr, Choice) else (expr, sp.S.One, sp.S.Zero)
        return sp.Piecewise((standard_form(a), _truth(condition)), (standard_form(b), True))
    return _STANDARD.get(expr.func, expr.func)(*map(standard_form, expr.args))


def _truth(condition: sp.Expr) -> Boolean:
    if not isinstance(condition, Condition):
        return sp.Ne(standard_form(condition), 0)
    convert = standard_form if isinstance(condition, Comparison) else _truth
    return _STANDARD_CONDITIONS[condition.func](*map(convert, condition.args))
