"""Formulas as rational functions, with a letter for each exponential, root or other function in them."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import product

import sympy as sp

from epiwidgets.equations.functions import TIME
from epiwidgets.symmetry.exact_forms.rational import cancelled, irrational_parts
from epiwidgets.symmetry.search.generators import factored

# SymPy works out 12**(p/q) in whole numbers of about q digits, so an exponent with a longer q becomes a decimal.
_MAX_ROOT, _MAX_ROOT_OF_A_SUM = 12, 200
_MAX_WHOLE_POWER = 60
DIGITS = 40
# exp(a*t) and exp(b*t) share a letter only if that makes neither a higher power of it than this.
_MAX_DEGREE = 8
_MAX_COMBINED = 3


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    longest = _MAX_ROOT_OF_A_SUM if base.is_Add else _MAX_ROOT
    is_long = exponent.is_Rational and (exponent.q > longest or abs(exponent) > _MAX_WHOLE_POWER)
    return sp.Pow(base, sp.Float(exponent, DIGITS) if is_long and base != 1 else exponent)


def exponential(exponent: sp.Expr) -> sp.Expr:
    """exp(exponent), with each multiple of a logarithm as a power."""
    powers, rest = [], []
    for term in sp.Add.make_args(sp.expand_mul(exponent, deep=False) if exponent.has(sp.log) else exponent):
        logs = [factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.log) and factor.free_symbols]
        if len(logs) == 1:
            powers.append(power(logs[0].args[0], term / logs[0]))
        else:
            rest.append(term)
    return sp.Mul(*powers) * sp.exp(sp.Add(*rest))


def put(expr: sp.Expr, values: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """`expr.xreplace(values)`, which cannot hang on a power of numbers."""
    if expr in values:
        return values[expr]
    if not expr.args or not expr.has(*values):
        return expr
    if isinstance(expr, sp.RootSum):
        return sp.RootSum(put(expr.expr, values), expr.fun.xreplace(values), expr.poly.gen, auto=False)
    args = [put(arg, values) for arg in expr.args]
    return power(*args) if expr.is_Pow else exponential(*args) if expr.func is sp.exp else expr.func(*args)


class Letters:
    """`hide` turns any of the formulas that it was made for into a rational function, and `show` turns one back."""

    def __init__(self, *formulas: sp.Expr) -> None:
        self.meanings: dict[sp.Expr, sp.Expr] = {}
        self._letters: dict[sp.Expr, sp.Expr] = {}
        parts = sorted({part for formula in formulas for part in _parts(formula)}, key=sp.default_sort_key)
        exponents = {part: _terms(part.args[0]) for part in parts if part.func is sp.exp}
        rates: dict[sp.Expr, set[sp.Rational]] = {}
        for terms in exponents.values():
            for monomial, rate in terms.items():
                rates.setdefault(monomial, set()).add(abs(rate))
        bases = {monomial: _in_a_basis(found) for monomial, found in rates.items()}
        self._hidden: dict[sp.Expr, sp.Expr] = {}
        for part, terms in exponents.items():
            self._hidden[part] = sp.Mul(
                *(
                    self._letter(sp.exp(unit * monomial, evaluate=False)) ** (count * sp.sign(rate))
                    for monomial, rate in terms.items()
                    for unit, count in bases[monomial][abs(rate)].items()
                )
            )
        for part in parts:
            if part.is_Pow and part.base.is_Symbol and part.exp.is_Rational and part.exp.q == 2:
                self._hidden[part.base] = self._letter(sp.sqrt(part.base)) ** 2
        for part in sorted(set(parts) - set(exponents), key=lambda part: (sp.count_ops(part), parts.index(part))):
            self._hidden[part] = self._other(part)

    def hide(self, formula: sp.Expr) -> sp.Expr:
        return formula.xreplace(self._hidden)

    def show(self, rational: sp.Expr) -> sp.Expr:
        return merged(put(rational, self.meanings))

    def holding(self, *symbols: sp.Symbol) -> list[sp.Symbol]:
        return [letter for letter, meaning in self.meanings.items() if meaning.free_symbols & set(symbols)]

    def _letter(self, meaning: sp.Expr) -> sp.Expr:
        if meaning not in self._letters:
            self._letters[meaning] = letter = sp.Dummy(f"w{len(self._letters):03}")
            self.meanings[letter] = meaning
        return self._letters[meaning]

    def _other(self, part: sp.Expr) -> sp.Expr:
        """x^c, x^(c - 1) and x^(-c) share a letter."""
        if not part.is_Pow or part.base.is_number or abs(part.exp.as_coeff_Add()[0]) > _MAX_DEGREE:
            return self._letter(part)
        whole = sp.floor(part.exp.as_coeff_Add()[0])
        rest = part.exp - whole
        sign = -1 if rest.could_extract_minus_sign() else 1
        return self._letter(part.base ** (sign * rest)) ** sign * self.hide(part.base) ** whole


def _parts(formula: sp.Expr) -> Iterator[sp.Expr]:
    for part in irrational_parts(formula):
        yield part
        if part.is_Pow:
            yield from _parts(part.base)


def _terms(exponent: sp.Expr) -> dict[sp.Expr, sp.Rational]:
    terms = sp.Add.make_args(sp.expand(exponent, power_exp=False, power_base=False, log=False))
    return {monomial: rate for rate, monomial in (term.as_coeff_Mul(rational=True) for term in terms)}


def _in_a_basis(rates: set[sp.Rational]) -> dict[sp.Rational, dict[sp.Rational, int]]:
    """Each rate as small whole multiples of as few units as can be found."""
    unit = sp.Rational(math.gcd(*(rate.p for rate in rates)), math.lcm(*(rate.q for rate in rates)))
    if max(rates) / unit <= _MAX_DEGREE:
        return {rate: {unit: int(rate / unit)} for rate in rates}
    units: list[sp.Rational] = []
    found = {}
    for rate in sorted(rates):
        used = units[:_MAX_COMBINED]
        choices = (dict(zip(used, counts, strict=True)) for counts in product((0, 1, -1, 2, -2, 3), repeat=len(used)))
        found[rate] = next((c for c in choices if sum(u * k for u, k in c.items()) == rate), {rate: 1})
        units += [rate] * (rate in found[rate])
    return found


@lru_cache(maxsize=4096)
def merged(expr: sp.Expr) -> sp.Expr:
    """With one exponential in each product, and one power of each base."""
    if not expr.args or isinstance(expr, sp.Integral | sp.RootSum | sp.Piecewise):
        return expr
    expr = expr.func(*map(merged, expr.args))
    if expr.func is sp.exp:
        return sp.exp(_by_variable(expr.args[0]))
    if not expr.is_Mul:
        return expr
    exponents: dict[sp.Expr, sp.Expr] = {}
    for base, exponent in (factor.as_base_exp() for factor in expr.args):
        exponents[base] = exponents.get(base, 0) + exponent
    if len(exponents) == len(expr.args):
        return expr
    return sp.Mul(*(sp.exp(_by_variable(e)) if base is sp.E else power(base, e) for base, e in exponents.items()))


def _by_variable(exponent: sp.Expr) -> sp.Expr:
    """-t*(a + b), however it was reached."""
    if not exponent.is_Add and not exponent.is_Mul or exponent.has(sp.log):
        return exponent
    if not any(irrational_parts(exponent)):
        return sp.factor(exponent)
    weights: dict[sp.Expr, sp.Expr] = {}
    for monomial, rate in _terms(exponent).items():
        weight, part = monomial.as_independent(TIME, *monomial.atoms(sp.Dummy), as_Add=False)
        weights[part] = weights.get(part, 0) + rate * weight
    return sp.Add(*(min(factored(weight), weight, key=sp.count_ops) * part for part, weight in weights.items()))


def normal(expr: sp.Expr) -> sp.Expr:
    """One fraction in lowest terms, so that whatever cancels is gone."""
    letters = Letters(expr)
    return letters.show(cancelled(letters.hide(expr)))


def in_factors(expr: sp.Expr) -> sp.Expr:
    letters = Letters(expr)
    return letters.show(sp.factor(cancelled(letters.hide(expr))))


def either_root(square: sp.Expr) -> sp.Expr:
    """A square root, of either sign, with whole squares taken out of it."""
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(in_factors(square))]
    whole = sp.Mul(*(base ** (n // 2) for base, n in powers if n.is_Integer))
    rest = [base ** (n % 2 if n.is_Integer else n) for base, n in powers]
    size = sp.Mul(*(abs(factor) for factor in rest if factor.is_Rational))
    return whole * sp.sqrt(size) * sp.sqrt(sp.Mul(*(sp.sign(f) if f.is_Rational else f for f in rest)))


def vanishes(expr: sp.Expr) -> bool:
    return bool(normal(expr) == 0)
