"""Undoes what hides a rate's terms: a common denominator, and the two halves of 1 - exp(-x)."""

from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from itertools import islice

from epiwidgets.analysis.flows.monomials import Monomial, Number, add_term, magnitude, over, same, times
from epiwidgets.analysis.flows.normal_form import NormalForm, Terms

# A term can be over several divisors, and each round takes off one.
_MAX_ROUNDS = 8
# Of so many terms of a divisor, two are likely to show in any multiple of it.
_FIRST_TERMS = 4


def cancelled(form: NormalForm, terms: Terms, state: str | None = None) -> Terms:
    """I*(beta*S - gamma*N)/N as beta*S*I/N - gamma*I. `state` is the one whose rate this is."""
    atoms = sorted({k for monomial, _ in terms.listed for k, _ in monomial})
    if divisors := [k for k in atoms if form.atoms[k].terms]:
        terms = _Division(form, terms, divisors, state).terms
    for k in atoms:
        if form.atoms[k].exponent is not None and form.atoms[k].states:
            terms = _with_complements(form, terms, k)
    return terms


class _Division:
    """Cancels each divisor with the multiples of it that stand above it."""

    def __init__(self, form: NormalForm, terms: Terms, divisors: list[int], state: str | None) -> None:
        self.form, self.state, self.divisors = form, state, divisors
        self.plain = [term for term in terms.listed if not self._below(term[0])]
        self.fractions = {monomial: number for monomial, number in terms.net.items() if self._below(monomial)}
        # Under a divisor of the whole rate, its multiples are likely to have merged with other terms.
        self.common = {k for k in divisors if all(k in self._below(monomial) for monomial, _ in terms.listed)}
        before = dict(self.fractions)
        for _ in range(_MAX_ROUNDS):
            if not any(self._cancel(choose) for choose in (self._exact, self._least, self._usual, self._likeliest)):
                break
        untouched = [
            term for term in terms.listed if term[0] in before and self.fractions.get(term[0]) == before[term[0]]
        ]
        changed = [term for term in self.fractions.items() if term[1] != before.get(term[0])]
        self.terms = Terms.of(self.plain + untouched + changed)

    def _below(self, monomial: Monomial) -> list[int]:
        return [k for k, power in monomial if power < 0 and self.form.atoms[k].terms]

    def _cancel(self, choose: Callable[[list[Fraction], Monomial, int], Number]) -> bool:
        """`choose` says how often a divisor goes in, given how often each of its terms does."""
        found, fractions = False, self.fractions
        for k, share in self._shares():
            parts = self.form.atoms[k].terms or {}
            keys = [times(share, part) for part in parts]
            ratios = [Fraction(fractions.get(key, 0), size) for key, size in zip(keys, parts.values(), strict=True)]
            quotient = times(share, ((k, 1),))
            if any(ratios) and (number := choose(ratios, quotient, k)):
                for key, size in zip(keys, parts.values(), strict=True):
                    add_term(fractions, key, -number * size)
                if self._below(quotient):
                    add_term(fractions, quotient, number)
                else:
                    self.plain.append((quotient, number))
                found = True
        return found

    def _shares(self) -> list[tuple[int, Monomial]]:
        """Divisors, each with a monomial that gives two terms of the rate when multiplied by its own first ones."""
        found: Counter[tuple[int, Monomial]] = Counter()
        for monomial in self.fractions:
            for k in self._below(monomial):
                found.update((k, over(monomial, part)) for part in islice(self.form.atoms[k].terms or (), _FIRST_TERMS))
        return [pair for pair, count in found.items() if count > 1]

    def _exact(self, ratios: list[Fraction], quotient: Monomial, divisor: int) -> Number:
        return ratios[0] if all(same(ratios[0], ratio) for ratio in ratios) else 0

    def _usual(self, ratios: list[Fraction], quotient: Monomial, divisor: int) -> Number:
        """Some terms may have merged. The state's own may have cancelled, as E*I does in (E - I)*(S + E + I)."""
        ratio, count = Counter(ratios).most_common(1)[0]
        parts = zip(self.form.atoms[divisor].terms or (), ratios, strict=True)
        present = [each for part, each in parts if each or self._states_above(part) != {self.state}]
        if len(present) < len(ratios) and self.state in self._states_above(quotient):
            return 0
        return ratio if count > max(1, len(ratios) // 2) and _have_one_sign(present) else 0

    def _states_above(self, monomial: Monomial) -> frozenset[str]:
        return frozenset[str]().union(*(self.form.atoms[k].states for k, power in monomial if power > 0))

    def _least(self, ratios: list[Fraction], quotient: Monomial, divisor: int) -> Number:
        return min(ratios, key=abs) if divisor in self.common and _have_one_sign(ratios) else 0

    def _likeliest(self, ratios: list[Fraction], quotient: Monomial, divisor: int) -> Number:
        """Where bare numbers merged, as in (0.4*S - 0.1*I)*I/N: what is in proportion to the state is its loss."""
        atoms, above = self.form.atoms, self._states_above(quotient)
        if (
            divisor not in self.common
            or self.state is None
            or not all(ratios)
            or len(above | atoms[divisor].states) < 2
        ):
            return 0
        counts = Counter(ratio for ratio in ratios if (ratio < 0) == (self.state in above))
        return max(counts, key=lambda ratio: (counts[ratio], -abs(ratio)), default=0)


def _have_one_sign(ratios: list[Fraction]) -> bool:
    return min(ratios) > 0 or max(ratios) < 0


def _with_complements(form: NormalForm, terms: Terms, k: int) -> Terms:
    """With each pair m - m*exp(-x) as one term, which like any incidence is zero while x is."""
    sides, joined = Terms(dict(terms.gains), dict(terms.losses)), []
    for monomial, number in terms.listed:
        if decay := tuple(pair for pair in monomial if pair[0] == k and pair[1] < 0):
            (own, other), whole = sides if number > 0 else sides[::-1], over(monomial, decay)
            if magnitude(partner := other.get(whole, 0)) > magnitude(number) or same(number, -partner):
                del own[monomial]
                add_term(other, whole, number)
                joined.append((times(whole, form.atom(1 - form.product(decay))), -number))
    return Terms.of(sides.listed + joined)
