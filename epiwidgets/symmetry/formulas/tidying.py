"""The form of a formula that reads best."""

from collections.abc import Iterable
from itertools import product

import sympy as sp

from epiwidgets.models.algebra import without_minus
from epiwidgets.symmetry.exact_forms.rational import cancelled, irrational_parts
from epiwidgets.symmetry.formulas.evaluation import Evaluator
from epiwidgets.symmetry.formulas.letters import Letters, in_factors, merged, normal

# Past so many operations, factorising takes long and seldom shortens a formula.
_MAX_OPERATIONS = 250
# A bracket to a higher power than this is left closed.
_MAX_MULTIPLIED = 6
# One fraction cannot overflow and has the simplest numbers, so it may be this much longer than another form.
_FRACTION_FAVOUR = 1.25


def simplest(expr: sp.Expr, t: sp.Symbol, values: Evaluator) -> sp.Expr:
    """The shortest of: the formula as it is, a sum of like terms, and one fraction."""
    expr = _inside_out(merged(expr), t)
    if not expr.has(t):
        return short(expr)
    is_small = sp.count_ops(expr) < _MAX_OPERATIONS
    if not _has_varying_divisor(expr, t):
        return min(by_terms(without_wave_products(expr, t), t), by_terms(expr, t), expr, key=sp.count_ops)
    forms = [expr, by_terms(expr, t)] if is_small else [expr]
    if special := [part for part in irrational_parts(expr) if part.has(t) and part.func in (sp.Integral, sp.log)]:
        forms += _by_special_parts(expr, list(dict.fromkeys(special)), t, values)
    best = min(forms, key=sp.count_ops)
    if is_small and sp.count_ops(fraction := _as_fraction(expr, t, values)) <= _FRACTION_FAVOUR * sp.count_ops(best):
        return fraction
    return best


def _by_special_parts(expr: sp.Expr, special: list[sp.Expr], t: sp.Symbol, values: Evaluator) -> list[sp.Expr]:
    """As a + b*integral, where it is linear in its integrals and logarithms."""
    letters = {part: sp.Dummy() for part in special}
    plain = expr.xreplace(letters)
    weights = [plain.diff(letter) for letter in letters.values()]
    if any(weight.has(*letters.values()) for weight in weights):
        return []
    weights.append(plain.xreplace(dict.fromkeys(letters.values(), sp.S.Zero)))
    return [sp.Add(*(simplest(weight, t, values) * part for weight, part in zip(weights, [*special, 1], strict=True)))]


def without_wave_products(expr: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """With each product of sines and cosines as a sum."""
    total = []
    for part, weight in like_terms(expr, t).items():
        powers = [factor.as_base_exp() for factor in sp.Mul.make_args(part)]
        waves = [base for base, n in powers if base.func in (sp.sin, sp.cos) and n.is_Integer for _ in range(n)]
        if len(waves) > 1:
            a, b = (wave.args[0] - (sp.pi / 2 if wave.func is sp.sin else 0) for wave in waves[:2])
            pair = (sp.cos(sp.expand(a - b)) + sp.cos(sp.expand(a + b))) / 2
            part = without_wave_products(part / waves[0] / waves[1] * pair, t)
        total.append(weight * part)
    return sp.Add(*total)


def in_lowest_terms(expr: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """Without the common factors that a root hides, or sin^2 + cos^2 = 1. Those show in the tangent of a half angle."""
    waves = [wave for wave in expr.atoms(sp.sin, sp.cos) if wave.has(t)]
    units = (wave.args[0] for wave in waves)
    unit = next((u for u in units if all(normal(wave.args[0] / u).is_Integer for wave in waves)), None)
    if unit is None:
        letters = Letters(expr)
        return letters.show(_cancelled_over_roots(expr, letters))
    angle, tangent = sp.Dummy(), sp.Dummy()
    halves = {sp.sin(angle): 2 * tangent / (1 + tangent**2), sp.cos(angle): (1 - tangent**2) / (1 + tangent**2)}
    multiples = {
        wave: sp.expand_trig(wave.func(normal(wave.args[0] / unit) * angle)).xreplace(halves) for wave in waves
    }
    letters = Letters(rational := expr.xreplace(multiples))
    parts = [sp.Poly(part, tangent) for part in sp.fraction(_cancelled_over_roots(rational, letters))]
    degree, sine, cosine = max(part.degree() for part in parts), sp.sin(unit / 2), sp.cos(unit / 2)
    sums = (sp.Add(*(c * sine**k * cosine ** (degree - k) for (k,), c in part.terms())) for part in parts)
    top, bottom = (by_terms(without_wave_products(letters.show(part), t), t) for part in sums)
    return top / bottom


def _cancelled_over_roots(expr: sp.Expr, letters: Letters) -> sp.Expr:
    roots = {letter: meaning for letter, meaning in letters.meanings.items() if meaning.is_algebraic}
    lowest = cancelled(letters.hide(expr))
    return sp.cancel(lowest.xreplace(roots), extension=True) if roots else lowest


def short(constant: sp.Expr) -> sp.Expr:
    if constant.is_number:
        return sp.expand(sp.radsimp(constant)) if constant.is_algebraic else constant
    if sp.count_ops(constant) > _MAX_OPERATIONS:
        return constant
    return min(without_minus(in_factors(constant)), constant, key=sp.count_ops)


def like_terms(expr: sp.Expr, t: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    """The weight of each function of t, with the brackets that hold t multiplied out."""
    if not expr.has(t):
        return {sp.S.One: expr}
    if expr.is_Add:
        return _gathered((term for arg in expr.args for term in like_terms(arg, t).items()), t)
    is_whole_power = expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= _MAX_MULTIPLIED and expr.base.is_Add
    if not expr.is_Mul and not is_whole_power:
        return _gathered([(expr, sp.S.One)], t)
    terms = {sp.S.One: sp.S.One}
    for factor in expr.args if expr.is_Mul else [expr.base] * int(expr.exp):
        pairs = product(terms.items(), like_terms(factor, t).items())
        terms = _gathered(((f * g, a * b) for (f, a), (g, b) in pairs), t)
    return terms


def _gathered(terms: Iterable[tuple[sp.Expr, sp.Expr]], t: sp.Symbol) -> dict[sp.Expr, sp.Expr]:
    weights: dict[sp.Expr, sp.Expr] = {}
    for term, weight in terms:
        extra, part = merged(term).as_independent(t, as_Add=False)
        weights[part] = weights.get(part, 0) + weight * extra
    return weights


def by_terms(expr: sp.Expr, t: sp.Symbol) -> sp.Expr:
    return sp.Add(*(short(weight) * part for part, weight in like_terms(expr, t).items()))


def _has_varying_divisor(expr: sp.Expr, t: sp.Symbol) -> bool:
    return any(part.exp.is_negative and part.base.has(t) for part in expr.atoms(sp.Pow))


def _inside_out(expr: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """With like terms gathered inside logarithms and roots, and whole numbers in the brackets that divide."""
    expr = expr.replace(
        lambda part: part.is_Pow and part.exp.is_Integer and part.exp < 0 and part.base.is_Add,
        lambda part: sp.Mul(*(factor**part.exp for factor in part.base.primitive())),
    )
    return expr.replace(
        lambda part: part.has(t) and (part.func is sp.log or (part.is_Pow and not part.exp.is_Integer)),
        lambda part: part.func(min(by_terms(part.args[0], t), part.args[0], key=sp.count_ops), *part.args[1:]),
    )


def _as_fraction(expr: sp.Expr, t: sp.Symbol, values: Evaluator) -> sp.Expr:
    """Each bracket starts out positive, and is divided by its fastest exponential, so that none overflows."""
    letters, factors = Letters(expr), list[sp.Expr]()
    roots = [part.base for part in letters.meanings.values() if part.is_Pow and part.base.is_Add and part.base.has(t)]
    for factor in sp.Mul.make_args(sp.factor(cancelled(letters.hide(expr)))):
        base, exponent = factor.as_base_exp()
        base = letters.show(base)
        if base.is_Add and values.real(base, {t: 0}) < 0:
            base, factors = -base, [*factors, (-1) ** exponent]
        if root := next((found for found in roots if base.is_Add and _is_one_term(base / found, t)), None):
            factors += [root**exponent, in_factors(base / root) ** exponent]
        elif base.is_Add and base.has(t):
            fastest = sp.exp(max((_growth(part, t) for part in like_terms(base, t)), key=values.real) * t)
            forms = (by_terms(form / fastest, t) for form in (base, without_wave_products(base, t)))
            factors += [min(forms, key=sp.count_ops) ** exponent, fastest**exponent]
        else:
            factors.append(base**exponent)
    return without_minus(merged(sp.Mul(*factors)))


def _is_one_term(expr: sp.Expr, t: sp.Symbol) -> bool:
    return all(factor.func is sp.exp or not factor.has(t) for factor in sp.Mul.make_args(in_factors(expr)))


def _growth(term: sp.Expr, t: sp.Symbol) -> sp.Expr:
    """The k of its factor exp(k*t)."""
    rates = (factor.args[0].diff(t) for factor in sp.Mul.make_args(term) if factor.func is sp.exp)
    return sp.Add(*(rate for rate in rates if not rate.has(t)))
