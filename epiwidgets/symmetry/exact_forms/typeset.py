"""Equations, generators and relations for reading."""

import re
from collections.abc import Iterable, Sequence

import mpmath
import sympy as sp
from sympy.printing.str import StrPrinter

from epiwidgets.equations.typeset import latex, name_latex
from epiwidgets.models.algebra import without_minus

# A name with primes, or at some time other than zero.
_MARKED = re.compile(r"(\w+(?:\[.*\])?)('+|'*\((?!0\))[\d./∞-]+\)|'+\(0\))")


class _Plain(StrPrinter):
    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return expr.name

    def _print_Float(self, expr: sp.Float) -> str:
        return mpmath.nstr(mpmath.mpf(expr._mpf_), 12)

    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return sorted(super()._as_ordered_terms(expr, order), key=lambda term: term.could_extract_minus_sign())


def plain(expr: sp.Expr) -> str:
    """As it would be typed in model text."""
    return _Plain().doprint(expr).replace("**", "^")


def plain_equation(relation: sp.Eq) -> str:
    return f"{plain(relation.lhs)} = {plain(relation.rhs)}"


def readable(expr: sp.Expr) -> sp.Expr:
    return without_minus(sp.factor(expr))


def math(expr: sp.Basic, last: Sequence[sp.Symbol] = ()) -> str:
    """LaTeX in which primes and times, as in S(∞), survive, and numbers with many digits are rounded."""
    names = "".join(symbol.name for symbol in expr.free_symbols)
    stem = "P" * (names.count("P") + 2)
    marked = (symbol for symbol in expr.free_symbols if _MARKED.fullmatch(symbol.name))
    primed = {symbol: sp.Symbol(stem + "x" * k) for k, symbol in enumerate(marked)}
    long = {n: sp.Float(n, 6) for n in expr.atoms(sp.Rational) if max(abs(n.p), n.q) > 10**6}
    text = latex(expr.xreplace(primed | long), [primed.get(symbol, symbol).name for symbol in last])
    for symbol, stand_in in primed.items():
        bare, mark = _MARKED.findall(symbol.name)[0]
        written = name_latex(bare) + mark.replace("∞", r"\infty")
        text = text.replace(name_latex(stand_in.name), f"{{{written}}}")
    return text


def generator_latex(generator: Sequence[sp.Expr], variables: Sequence[sp.Symbol]) -> str:
    text = ""
    for part, variable in zip(generator, variables, strict=False):
        if part != 0:
            negative = part.could_extract_minus_sign() and not part.is_Add
            size = -part if negative else part
            factor = "" if size == 1 else math(size, variables)
            factor = rf"\left({factor}\right)" if size.is_Add else factor
            text += (" - " if negative else " + " * bool(text)) + rf"{factor}\,\partial_{{{math(variable)}}}"
    return text or "0"


def relations_latex(relations: Iterable[sp.Eq]) -> str:
    return r",\quad ".join(f"{math(relation.lhs)} = {math(relation.rhs)}" for relation in relations)


def unused(wanted: Sequence[str], taken: Iterable[sp.Symbol]) -> list[sp.Symbol]:
    """Symbols with the wanted names, or with a number added where the user has one of them."""
    names = {symbol.name for symbol in taken}
    suffix = next(s for s in ("", *map(str, range(1, len(names) + 2))) if not names & {n + s for n in wanted})
    return [sp.Symbol(name + suffix) for name in wanted]
