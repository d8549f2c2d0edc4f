"""A model's expressions as MathML. Conditions and numbers are kept apart, as tools before Level 3 Version 2 need."""

from collections.abc import Callable, Iterable
from xml.etree.ElementTree import Element, SubElement

import sympy as sp

from epiwidgets.equations import functions as fn
from epiwidgets.files.sbml.document import MATHML, SYMBOLS

_OPERATORS = {
    **{each: each.__name__ for each in (sp.exp, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh)},
    sp.log: "ln",
    sp.asin: "arcsin",
    sp.acos: "arccos",
    sp.atan: "arctan",
    sp.Add: "plus",
    fn.Least: "min",
    fn.Most: "max",
    fn.Magnitude: "abs",
    fn.Floor: "floor",
    fn.Ceiling: "ceiling",
}
_RELATIONS = {fn.Less: "lt", fn.LessEqual: "leq", fn.Equal: "eq"}
_CONNECTIVES = {fn.Both: "and", fn.Either: "or", fn.Not: "not"}


def node(tag: str, *children: Element, text: str | None = None, **attributes: str) -> Element:
    element = Element(tag, attributes)
    element.text = text
    element.extend(children)
    return element


def _applied(operator: str, *operands: Element) -> Element:
    return node("apply", Element(operator), *operands)


def _number(value: float) -> Element:
    digits, _, exponent = repr(value).removesuffix(".0").partition("e")
    element = node("cn", text=digits, **({"type": "e-notation"} if exponent else {}))
    if exponent:
        SubElement(element, "sep").tail = str(int(exponent))
    return element


class MathWriter:
    """SBML's time starts at 0, and so is the model's less its `start`."""

    def __init__(self, id_of: Callable[[str], str], start: float) -> None:
        self._id_of, self._start = id_of, start

    def math(self, expr: sp.Expr, as_condition: bool = False) -> Element:
        return node("math", self._truth(expr) if as_condition else self._value(expr), xmlns=MATHML)

    def _truth(self, expr: sp.Expr) -> Element:
        if expr.func in _RELATIONS:
            return _applied(_RELATIONS[expr.func], *map(self._value, expr.args))
        if expr.func in _CONNECTIVES:
            return _applied(_CONNECTIVES[expr.func], *map(self._truth, expr.args))
        return _applied("neq", self._value(expr), _number(0))

    def _value(self, expr: sp.Expr) -> Element:
        if expr == fn.TIME:
            time = node("csymbol", text="time", encoding="text", definitionURL=f"{SYMBOLS}time")
            return _applied("plus", time, _number(self._start)) if self._start else time
        if expr.is_Symbol:
            return node("ci", text=self._id_of(expr.name))
        if expr.is_Atom:
            return Element("pi") if expr == sp.pi else _number(float(expr))
        if expr.func in _OPERATORS:
            return _applied(_OPERATORS[expr.func], *map(self._value, expr.args))
        if expr.is_Mul or expr.is_Pow:
            return self._quotient(sp.Mul.make_args(expr))
        if isinstance(expr, fn.Modulo):
            return self._value(expr.written_out)
        if isinstance(expr, fn.Table):
            return self._table(expr)
        condition, a, b = expr.args if isinstance(expr, fn.Choice) else (expr, sp.S.One, sp.S.Zero)
        return self._pieces([(a, condition)], b)

    def _quotient(self, factors: Iterable[sp.Expr]) -> Element:
        above, below = list[Element](), list[Element]()
        for factor in factors:
            base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
            if base.is_Rational and exponent == 1 and base.p == 1 != base.q:  # t/7 is exact where t*(1/7) is not
                base, exponent = 1 / base, sp.S.NegativeOne
            side, exponent = (below, -exponent) if exponent.is_Number and exponent < 0 else (above, exponent)
            side.append(self._value(base) if exponent == 1 else _applied("power", *map(self._value, (base, exponent))))
        top, bottom = (
            side[0] if len(side) == 1 else _applied("times", *side) for side in (above or [_number(1)], below)
        )
        return _applied("divide", top, bottom) if below else top

    def _table(self, table: fn.Table) -> Element:
        x, xs, ys = table.args[0], table.xs, table.ys
        between = [
            low + (high - low) * (x - left) / (right - left) if isinstance(table, fn.Interpolated) else low
            for left, right, low, high in zip(xs, xs[1:], ys, ys[1:], strict=False)
        ]
        return self._pieces([(y, fn.Less(x, end)) for y, end in zip([ys[0], *between], xs, strict=True)], ys[-1])

    def _pieces(self, pieces: Iterable[tuple[sp.Expr, sp.Expr]], otherwise: sp.Expr) -> Element:
        parts = (node("piece", self._value(value), self._truth(condition)) for value, condition in pieces)
        return node("piecewise", *parts, node("otherwise", self._value(otherwise)))
