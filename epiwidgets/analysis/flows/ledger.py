"""Each state's gains and losses as terms, with what their signs are and which states they need."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.analysis.flows.cancelling import cancelled
from epiwidgets.analysis.flows.monomials import Monomial, Number, Polynomial, add_term, same, times
from epiwidgets.analysis.flows.normal_form import Atom, NormalForm, Terms
from epiwidgets.analysis.plain_equations import present_program
from epiwidgets.analysis.probes import Trial
from epiwidgets.equations.functions import Delayed
from epiwidgets.equations.structure import Flow, Structure
from epiwidgets.models.algebra import without_minus

# A longer bracket is not opened in search of the wording of a flow.
_MAX_ADDENDS = 8


class Term(NamedTuple):
    """`number` has the term's sign. `shape` holds the atoms with states in them, and `factor` the others."""

    shape: Monomial
    factor: Monomial
    number: Number
    # It was typed as a flow in this direction, so it is no subtracted part of another.
    stated: bool = False

    @property
    def key(self) -> tuple[Monomial, Monomial]:
        return self.shape, self.factor

    def sized(self, number: Number) -> "Term":
        return self._replace(number=number)


class Expansion:
    """A model's equations and open-ended flows in normal form. No value enters it."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.transfers = [flow for flow in structure.flows if flow.source and flow.target]
        open_ended = [flow for flow in structure.flows if not (flow.source and flow.target)]
        two_way = _nets_of_two(structure, self.transfers)
        typed = [rate for _, rate in structure.equations] + [flow.rate for flow in open_ended + two_way]
        self.form = NormalForm(structure, typed)
        self.equations = [(state, self._terms(rate, state)) for state, rate in structure.equations]
        self.open_ended = [(flow, self._terms(flow.rate)) for flow in open_ended]
        self.two_way = {flow: self._terms(flow.rate) for flow in two_way}
        self._wordings: dict[Monomial, list[tuple[sp.Expr, Polynomial]]] = {}
        for part in dict.fromkeys(part for rate in typed for part in _typed_parts(rate)):
            if terms := self._terms(part).net:
                self._wordings.setdefault(min(terms), []).append((part, terms))
        self.program = present_program(structure, [atom.expr for atom in self.form.atoms])
        self._waves = np.array([atom.expr.func in (sp.sin, sp.cos) for atom in self.form.atoms], bool)

    def _terms(self, rate: sp.Expr, state: str | None = None) -> Terms:
        return cancelled(self.form, self.form.terms(rate), state)

    def negative_atoms(self, trial: Trial) -> NDArray:
        return (trial.run(self.program) < 0) & ~self._waves

    def worded(self, terms: Polynomial) -> sp.Expr:
        """Their sum, in the user's own words where those make up a part of it."""
        left, parts = dict(terms), []
        wordings = (wording for monomial in terms for wording in self._wordings.get(monomial, ()))
        for part, its in sorted(wordings, key=lambda wording: -len(wording[1])):
            for sign in (1, -1):
                if all(same(sign * number, left.get(monomial, 0)) for monomial, number in its.items()):
                    parts.append(without_minus(sign * part))
                    left = {monomial: number for monomial, number in left.items() if monomial not in its}
        return sp.Add(*parts, *(self.form.product(*term) for term in left.items()))


class Ledger:
    """`terms[state]` add up to what equations and open-ended flows give that state."""

    def __init__(self, expansion: Expansion, trial: Trial, negative: NDArray) -> None:
        self.expansion, self.atoms = expansion, expansion.form.atoms
        self._negative = set(np.flatnonzero(negative).tolist())
        states = expansion.structure.states
        self._state_atoms = {k: atom.expr.name for k, atom in enumerate(self.atoms) if _is_state(atom)}
        # The states without which each atom is zero; the signs of its slopes; the atoms that are zero with nobody.
        self._zero_without = {k: frozenset([state]) for k, state in self._state_atoms.items()}
        self._trends: dict[int, set[int]] = {}
        self._amounts = set(self._state_atoms)
        self._try_functions(trial)
        self.needs = cache(self._needs)
        self.terms: dict[str, list[Term]] = {state: [] for state in states}
        for state, terms in expansion.equations:
            self.terms[state] = self.signed(terms)
        for (source, target, _), terms in expansion.open_ended:
            stated = (term._replace(stated=term.number > 0) for term in self.signed(terms))
            self.terms[str(source or target)] += [term.sized(-term.number) if source else term for term in stated]
        # As they stand now, whatever is later taken out of `terms`.
        self.as_typed = {state: tuple(listed) for state, listed in self.terms.items()}
        self.at_shape: dict[Monomial, list[tuple[str, Term]]] = defaultdict(list)
        for state, listed in self.terms.items():
            for term in listed:
                self.at_shape[term.shape].append((state, term))

    def _try_functions(self, trial: Trial) -> None:
        """Learns how each atom that is neither a state nor a divisor answers to the states."""
        others = [
            k for k, atom in enumerate(self.atoms) if atom.states and not atom.terms and k not in self._state_atoms
        ]
        if not others:
            return
        names, program = np.array(self.expansion.structure.states), self.expansion.program.part(others)
        whole, empty = abs(trial.run(program)), trial.run(program, np.zeros(len(names), bool))
        without = abs(trial.run(program, ~np.eye(len(names), dtype=bool)))
        for k, value, row in zip(others, whole, without, strict=True):
            self._zero_without[k] = frozenset(names[row == 0].tolist()) & self.atoms[k].states
            self._trends[k] = set(np.sign(value - row).astype(int).tolist())
        self._amounts |= {k for k, value in zip(others, empty, strict=True) if value == 0}

    def signed(self, terms: Terms) -> list[Term]:
        """With the signs of the atoms moved into the numbers."""
        found = []
        for monomial, number in terms.listed:
            shape = tuple(pair for pair in monomial if self.atoms[pair[0]].states)
            factor = tuple(pair for pair in monomial if not self.atoms[pair[0]].states)
            found.append(Term(shape, factor, number * self._sign(monomial)))
        return found

    def typed_alone(self, state: str) -> list[Term]:
        """The terms that stand by themselves in the state's equation as it was typed."""
        rate = dict(self.expansion.structure.equations).get(state, sp.S.Zero)
        parts = (self.expansion.form.terms(part) for part in sp.Add.make_args(rate))
        return [self.signed(terms)[0] for terms in parts if len(terms.listed) == 1]

    def _sign(self, monomial: Monomial) -> int:
        return (-1) ** sum(k in self._negative and power % 2 == 1 for k, power in monomial) if self._negative else 1

    def rate(self, terms: Iterable[Term]) -> sp.Expr:
        total = Polynomial()
        for term in terms:
            monomial = times(term.shape, term.factor)
            add_term(total, monomial, term.number * self._sign(monomial))
        return self.expansion.worded(total)

    def _needs(self, shape: Monomial) -> frozenset[str]:
        """The states without any one of which a term of this shape is zero."""
        return frozenset[str]().union(*(self._zero_without.get(k, ()) for k, power in shape if power > 0))

    def is_meeting(self, shape: Monomial) -> bool:
        """Whether it is a product of amounts of different states, as S*I is."""
        amounts = [self.atoms[k].states for k, power in shape if power > 0 and k in self._amounts]
        return len(self.needs(shape)) > 1 or len(set(amounts)) > 1

    def lone_state(self, shape: Monomial) -> str | None:
        """The state that a term of this shape is simply proportional to, if there is one."""
        return self._state_atoms.get(shape[0][0]) if len(shape) == 1 and shape[0][1] == 1 else None

    def states_of(self, shape: Monomial) -> list[tuple[str, Monomial]]:
        """The states that stand in a shape as plain factors, each with its monomial."""
        return [(self._state_atoms[k], ((k, 1),)) for k, power in shape if k in self._state_atoms and power >= 1]

    def undivided(self, shape: Monomial) -> Monomial:
        return tuple((k, n) for k, n in shape if not self.atoms[k].terms and (n > 0 or k not in self._state_atoms))

    def falls(self, shape: Monomial) -> bool:
        """Whether it has a function that falls as a state grows, as max(0, N - I) and exp(-R) do."""
        slopes = ((k, power) for k, power in shape if power > 0 or self.atoms[k].exponent is not None)
        return any((-1 if power > 0 else 1) in self._trends.get(k, ()) for k, power in slopes)

    def is_delayed(self, shape: Monomial) -> bool:
        return any(isinstance(self.atoms[k].expr, Delayed) for k, _ in shape)

    def waves(self, factor: Monomial) -> bool:
        return any(self.atoms[k].expr.func in (sp.sin, sp.cos) for k, _ in factor)


def _is_state(atom: Atom) -> bool:
    return bool(atom.expr.is_Symbol and atom.expr.name in atom.states)


def _nets_of_two(structure: Structure, flows: list[Flow]) -> list[Flow]:
    """Those that subtract, and use their target: each may stand for a flow and its return, as m*(A - B) does."""
    subtracting: set[sp.Expr] = set()

    def subtracts(expr: sp.Expr) -> bool:
        if expr.is_Add and any(term.as_coeff_Mul()[0].is_negative for term in expr.args):
            return True
        return expr in subtracting if expr.is_Atom else any(map(subtracts, expr.args))

    for name, formula in structure.named:
        subtracting |= {sp.Symbol(name)} if not name.endswith("(0)") and subtracts(formula) else set()
    return [flow for flow in flows if subtracts(flow.rate) and flow.target in structure.reach(flow.rate)]


def _typed_parts(rate: sp.Expr) -> Iterable[sp.Expr]:
    """The terms of a rate as it was typed, and those that opening one bracket gives."""
    for term in sp.Add.make_args(rate):
        yield term
        factors = sp.Mul.make_args(term)
        for bracket in (factor for factor in factors if factor.is_Add and len(factor.args) <= _MAX_ADDENDS):
            rest = sp.Mul(*(factor for factor in factors if factor is not bracket))
            yield from (rest * addend for addend in bracket.args)
