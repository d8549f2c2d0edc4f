"""Definite integrals: in elementary functions where a quick rule finds them, and otherwise left as they are."""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from epiwidgets.symmetry.exact_forms.rational import cancelled, irrational_parts
from epiwidgets.symmetry.formulas.letters import Letters, in_factors, merged, normal, power, put
from epiwidgets.symmetry.formulas.tidying import like_terms, short, without_wave_products

# One for each depth of nesting, so that equal integrals compare equal.
_BOUND = [sp.Dummy(name) for name in ("tau", *(f"tau_{depth}" for depth in range(2, 40)))]
_MAX_SUBSTITUTIONS = 2


def definite(integrand: sp.Expr, x: sp.Symbol, origin: sp.Expr) -> sp.Expr:
    """The integral from `origin` to x."""
    done, left = list[sp.Expr](), list[sp.Expr]()
    for part, weight in like_terms(integrand, x).items():
        found = _from_origin(part, x, origin)
        (left if found is None else done).append(weight * (part if found is None else found))
    if not left:
        return sp.Add(*done)
    # Terms with no integral of their own can have one together.
    for whole, rest in ((sp.Add(*left), done), (integrand, []))[: 1 + bool(done)]:
        if whole.is_Add or not rest:
            together = _from_origin(in_factors(whole), x, origin)
            if together is not None:
                return sp.Add(together, *rest)
    return sp.Add(unevaluated(sp.Add(*left), x, origin), *done)


def unevaluated(integrand: sp.Expr, x: sp.Symbol, origin: sp.Expr) -> sp.Expr:
    weight, part = min(merged(integrand), in_factors(integrand), key=sp.count_ops).as_independent(x, as_Add=False)
    bound = next(symbol for symbol in _BOUND if not part.has(symbol))
    return weight * sp.Integral(part.xreplace({x: bound}), (bound, origin, x))


def _from_origin(integrand: sp.Expr, x: sp.Symbol, origin: sp.Expr) -> sp.Expr | None:
    found = _antiderivative(integrand, x, _MAX_SUBSTITUTIONS)
    if found is None:
        return None
    terms = []
    for part, weight in like_terms(found, x).items():
        # The logarithm of a ratio is real, whichever sign its argument has.
        inner = part.args[0] if part.func is sp.log else part
        first = short(at_origin(inner, x, origin))
        terms.append(weight * (sp.log(inner / first) if part.func is sp.log else part - first))
    total = sp.Add(*terms)
    return None if total.has(sp.zoo, sp.nan, sp.oo, -sp.oo) else total


def at_origin(expr: sp.Expr, x: sp.Symbol, origin: sp.Expr) -> sp.Expr:
    empty = {part: sp.S.Zero for part in expr.atoms(sp.Integral) if part.limits[0][1:] == (origin, x)}
    return put(expr.xreplace(empty), {x: origin})


def _antiderivative(integrand: sp.Expr, x: sp.Symbol, substitutions: int) -> sp.Expr | None:
    weight, part = merged(integrand).as_independent(x, as_Add=False)
    if not part.has(x):
        return weight * part * x
    if part.has(sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.RootSum):
        return None
    found = _of_a_power(part, x) or _of_a_wave(part, x) or _of_a_fraction(part, x)
    if found is None and (terms := like_terms(without_wave_products(part, x), x)).keys() != {part}:
        parts = [_antiderivative(term, x, substitutions) for term in terms]
        found = None if None in parts else sp.Add(*(w * p for w, p in zip(terms.values(), parts, strict=True)))
    if found is None and substitutions:
        found = _by_substitution(part, x, substitutions - 1)
    return None if found is None else weight * found


def _of_a_power(part: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """Of (a*x + b)^n."""
    base, exponent = part.as_base_exp()
    slope = base.diff(x)
    if exponent.has(x) or slope.has(x) or slope == 0:
        return None
    return sp.log(base) / slope if (exponent + 1).is_zero else power(base, exponent + 1) / (exponent + 1) / slope


class WaveParts(NamedTuple):
    """x^degree * envelope * wave. The envelope grows at `rate`, and the wave is a sine, a cosine or 1."""

    degree: int
    rate: sp.Expr
    envelope: sp.Expr
    wave: sp.Expr


def wave_parts(part: sp.Expr, x: sp.Symbol) -> WaveParts | None:
    degree, rate, envelope, wave = 0, sp.S.Zero, sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(part):
        base, exponent = factor.as_base_exp()
        if base == x and exponent.is_Integer and exponent > 0:
            degree = int(exponent)
        elif not base.has(x) and not exponent.diff(x).has(x):
            rate, envelope = rate + exponent.diff(x) * sp.log(base), envelope * factor
        elif wave == 1 and factor.func in (sp.sin, sp.cos) and not factor.args[0].diff(x).has(x):
            wave = factor
        else:
            return None
    return WaveParts(degree, rate, envelope, wave)


def _of_a_wave(part: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    if (found := wave_parts(part, x)) is None:
        return None
    degree, rate, envelope, wave = found
    divisor = rate**2 + (wave.args[0].diff(x) ** 2 if wave.has(x) else 0)
    if normal(divisor) == 0:
        return None
    total, polynomial = sp.S.Zero, x**degree
    for _ in range(degree + 1):  # by parts
        wave = (rate * wave - wave.diff(x)) / divisor
        total, polynomial = total + polynomial * wave, -polynomial.diff(x)
    return total * envelope


def _of_a_fraction(part: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """Of a rational function whose divisor has factors of degree one or two. Others bring in sums over roots."""
    letters = Letters(part)
    if letters.holding(x):
        return None
    rational = cancelled(letters.hide(part))
    if any(sp.degree(factor, x) > 2 for factor, _ in sp.factor_list(sp.denom(rational))[1]):
        return None
    found = [_of_a_partial_fraction(term, x) for term in sp.Add.make_args(sp.apart(rational, x))]
    return None if None in found else letters.show(sp.Add(*found))


def _of_a_partial_fraction(term: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    top, bottom = sp.fraction(sp.factor(term))
    weight, divisor = bottom.as_independent(x, as_Add=False)
    if not divisor.has(x):
        return sp.Poly(top, x).integrate().as_expr() / bottom
    if (found := _of_a_power(1 / divisor, x)) is not None:
        return top / weight * found
    if sp.degree(divisor, x) > 2:
        return None
    (a, b, c), slope = sp.Poly(divisor, x).all_coeffs(), top.diff(x)
    square, middle, rest = sp.factor(4 * a * c - b**2), 2 * a * x + b, top.subs(x, 0) - slope * b / (2 * a)
    if square.could_extract_minus_sign():
        inverse = sp.log((middle - sp.sqrt(-square)) / (middle + sp.sqrt(-square))) / sp.sqrt(-square)
    else:
        inverse = 2 * sp.atan(middle / sp.sqrt(square)) / sp.sqrt(square)
    return (slope / (2 * a) * sp.log(divisor) + rest * inverse) / weight


def _by_substitution(part: sp.Expr, x: sp.Symbol, substitutions: int) -> sp.Expr | None:
    new = sp.Dummy("u")
    for inner, rewritten in _substitutions(part, x, new):
        if not rewritten.has(x) and (found := _antiderivative(rewritten, new, substitutions)) is not None:
            return _without_log_of_exp(put(found, {new: inner}))
    return None


def _substitutions(part: sp.Expr, x: sp.Symbol, new: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Functions u of x, each with the integrand over du/dx, in terms of u as far as that goes."""
    exponentials = [found for found in part.atoms(sp.exp) if found.has(x) and not found.args[0].diff(x).has(x)]
    if exponentials:
        rates = {found: found.args[0].diff(x) for found in exponentials}
        letters = Letters(*(sp.exp(x * normal(rate / next(iter(rates.values())))) for rate in rates.values()))
        if len(letters.meanings) == 1:
            unit = next(iter(letters.meanings.values())).args[0] / x * next(iter(rates.values()))
            powers = {f: sp.exp(f.args[0].subs(x, 0)) * new ** normal(rate / unit) for f, rate in rates.items()}
            yield merged(sp.exp(unit * x)), part.xreplace(powers) / (unit * new)
    brackets = [power.base for power in part.atoms(sp.Pow)] + [f.args[0] for f in part.atoms(sp.exp, sp.log)]
    inner_parts = {*brackets, *irrational_parts(part), *part.atoms(sp.Function)}
    for inner in sorted(inner_parts, key=lambda found: (-sp.count_ops(found), sp.default_sort_key(found))):
        if inner != x and x in inner.free_symbols and not isinstance(inner, sp.Piecewise):
            slope = normal(inner.diff(x))
            if slope != 0:
                yield inner, normal(part.xreplace({inner: new}) / slope)
                yield inner, normal(part.xreplace({inner: new}) / inner.diff(x).xreplace({inner: new}))


def _without_log_of_exp(expr: sp.Expr) -> sp.Expr:
    """All here is real, which SymPy cannot know."""
    return expr.replace(lambda part: part.func is sp.log and part.args[0].func is sp.exp, lambda f: f.args[0].args[0])
