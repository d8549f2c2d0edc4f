"""A sum over a group as one SymPy expression.

SymPy sorts and collects the parts of each product and sum that it builds, which for a contact matrix of 85 ages takes
seconds. Where nothing could be collected, a long sum is put together as it stands.
"""

from collections.abc import Callable

import sympy as sp

from epiwidgets.language.lowering import Lowering
from epiwidgets.language.parsing.syntax import Node

_LONG = 12


class LongSums:
    """`factor` lowers a node that may be shared among terms."""

    def __init__(self, lower: Lowering, factor: Callable[[Node], sp.Expr]) -> None:
        self.lower, self.factor = lower, factor
        self._inverses: dict[sp.Expr, sp.Expr] = {}

    def total(self, node: Node) -> sp.Expr:
        if len(node.args) < _LONG:
            terms = list(map(self.lower.lower, node.args))
        else:
            terms = list(map(self._term, node.args))
            are_plain = all(term.is_Symbol or (term.is_Mul and not term.args[0].is_Number) for term in terms)
            if are_plain and len(set(terms)) == len(terms):
                return self.lower.plain_sum(terms)
        return self.lower.combine(node._replace(kind="sum", operators=("+",) * len(terms)), terms)

    def _term(self, node: Node) -> sp.Expr:
        if node.kind != "product":
            return self.factor(node)
        bases = list(map(self.factor, node.args))
        if len(set(bases)) < len(bases) or not all(b.is_Symbol or b.is_Add or b.is_Function for b in bases):
            return self.lower.checked(node, self.lower.combine(node, bases))
        factors = [self._inverse(b) if sign == "/" else b for sign, b in zip(node.operators, bases, strict=True)]
        return sp.Mul._from_args(factors, is_commutative=True)  # evaluate=False takes five times as long

    def _inverse(self, base: sp.Expr) -> sp.Expr:
        if base not in self._inverses:
            self._inverses[base] = 1 / base
        return self._inverses[base]
