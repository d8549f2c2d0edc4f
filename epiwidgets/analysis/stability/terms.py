"""A model's rates as single gains, losses and transfers, however they were typed.

Equations are cut into terms, and a gain that is a fixed multiple of another state's loss is a transfer from it.
"""

from collections import defaultdict
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.analysis.probes import generic_values, probe
from epiwidgets.models.functions import Choice
from epiwidgets.models.model import Model
from epiwidgets.models.program import Program, compile_program
from epiwidgets.models.structure import Flow, Structure, per_structure

_MAX_TERMS = 64
# Small enough that a remainder such as 1 - s - i stays positive.
SMALL = 1e-4


class Terms(NamedTuple):
    """`flows` all have positive rates. A transfer that was typed as two terms also has its loss here, as `paired`."""

    flows: tuple[Flow, ...]
    # For each flow, the index of the loss that it was matched with, or -1.
    paired: tuple[int, ...]
    program: Program
    values: NDArray


def terms_of(model: Model) -> Terms:
    """Cached by the structure and by which terms are negative, since that alone depends on the values."""
    structure = model.structure
    values = generic_values(model.values, len(structure.parameters))
    signs = probe(_split_terms(structure)[1], _probe_time(model), _samples(len(model.states))[:, :1], values)[:, 0] < 0
    known = _known(structure)
    if signs.tobytes() not in known:
        known[signs.tobytes()] = _matched(structure, signs, values, _probe_time(model))
    return known[signs.tobytes()]


def drawn_flows(model: Model) -> list[Flow]:
    """The flows as typed; and, for equations, the flows that they amount to."""
    if not model.structure.equations:
        return list(model.flows)
    terms, typed = terms_of(model), dict(model.structure.equations)
    whole: dict[int, list[int]] = defaultdict(list)
    for k, loss in enumerate(terms.paired):
        whole[loss].append(k)
    flows, shown = list(model.flows), set()
    for loss, gains in whole.items():
        exact = [k for k in gains if terms.flows[k].rate == terms.flows[loss].rate][:1]
        adds_up = loss >= 0 and (
            exact or sp.expand(sum(terms.flows[k].rate for k in gains) - terms.flows[loss].rate) == 0
        )
        shown |= {loss} if adds_up else set()
        flows += [
            terms.flows[k]._replace(source=None)
            for k in gains
            if loss >= 0 and (not adds_up or k not in (exact or gains))
        ]
        flows += [terms.flows[k] for k in (exact or gains) if adds_up]
    loose = (flow for k, flow in enumerate(terms.flows) if terms.paired[k] < 0 and k not in shown)
    return flows + [flow for flow in loose if flow.source in typed or flow.target in typed]


def _probe_time(model: Model) -> float:
    return model.span[0] + 0.0137 * (model.span[1] - model.span[0])


def _samples(size: int) -> NDArray:
    return SMALL * np.random.default_rng(1).uniform(0.2, 1, (size, 4)) / max(1, size / 30)


@per_structure
def _known(structure: Structure) -> dict[bytes, Terms]:
    return {}


@per_structure
def _split_terms(structure: Structure) -> tuple[list[Flow], Program]:
    splitter = _Splitter(structure)
    flows = [Flow(None, state, term) for state, rate in structure.equations for term in splitter.split(rate)]
    for flow in structure.flows:
        whole = flow.source and flow.target and not splitter.subtracts(flow.rate)
        flows += [flow] if whole else [flow._replace(rate=term) for term in splitter.split(flow.rate)]
    flows = [flow for flow in flows if flow.rate != 0]
    return flows, compile_program(structure, [flow.rate for flow in flows])


def _matched(structure: Structure, negative: NDArray, values: NDArray, time: float) -> Terms:
    raw, program = _split_terms(structure)
    flows = [Flow(f.target, f.source, -f.rate) if flip else f for f, flip in zip(raw, negative, strict=True)]
    sizes = abs(probe(program, time, _samples(len(structure.states)), values))
    with np.errstate(all="ignore"):
        shapes = [tuple(f"{ratio:.9g}" for ratio in row / row[0]) for row in sizes]
    losses: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for k, flow in enumerate(flows):
        if flow.target is None:
            losses[shapes[k]].append(k)
    paired = [-1] * len(flows)
    for k, flow in enumerate(flows):
        others = [j for j in losses[shapes[k]] if flows[j].source != flow.target] if flow.source is None else []
        others.sort(key=lambda j, k=k: abs(sizes[j, 0] - sizes[k, 0]))  # type: ignore[misc]
        paired[k] = next((j for j in others if _feeds(structure, flows[j], flow, sizes[j, 0] / sizes[k, 0])), -1)
    linked = (f if j < 0 else f._replace(source=flows[j].source) for f, j in zip(flows, paired, strict=True))
    return Terms(tuple(linked), tuple(paired), program, values)


def _feeds(structure: Structure, loss: Flow, gain: Flow, ratio: float) -> bool:
    """sigma*E feeds p*sigma*E; but recovery gamma*I does not feed shedding xi*I, though the two are proportional."""
    lost, gained = structure.reach(loss.rate), structure.reach(gain.rate)
    states, parameters = set(structure.states), set(structure.parameters)
    if loss.source not in lost:
        return False
    if len(lost & states) > 1:
        return True
    return lost & parameters <= gained and (bool(lost & parameters) or ratio >= 1 - 1e-9)


class _Splitter:
    """Multiplies out sums, but keeps together what stands for one quantity: N, 1 - p, N - I - R."""

    def __init__(self, structure: Structure) -> None:
        self.states = set(map(sp.Symbol, structure.states))
        self.changing, self.totals, self.subtracting = set(self.states), set(self.states), set[sp.Symbol]()
        self.definitions: dict[sp.Expr, list[sp.Expr]] = {}
        for name, formula in structure.named:
            symbol = sp.Symbol(name)
            if not name.endswith("(0)"):
                self.changing |= {symbol} if formula.free_symbols & self.changing else set()
                self.subtracting |= {symbol} if self.subtracts(formula) else set()
                self.totals |= {symbol} if formula.is_Add and self.totals.issuperset(formula.args) else set()
                parts = [symbol] if symbol in self.totals else self._factor(formula)
                self.definitions[symbol] = parts if 1 < len(parts) <= _MAX_TERMS else [symbol]

    def subtracts(self, expr: sp.Expr) -> bool:
        signs = (_is_negative(term) for part in expr.atoms(sp.Add) for term in part.args)
        return any(signs) or bool(expr.free_symbols & self.subtracting)

    def split(self, expr: sp.Expr) -> list[sp.Expr]:
        if expr.is_Add:
            return [part for term in expr.args for part in self.split(term)]
        if isinstance(expr, Choice):
            condition, a, b = expr.args
            return [Choice(condition, x, 0) for x in self.split(a)] + [Choice(condition, 0, x) for x in self.split(b)]
        if not expr.is_Mul:
            return self.definitions.get(expr, [expr])
        # In (beta - gamma)*I, the bracket is all that tells the gain from the loss.
        linear = [factor for factor in expr.args if factor.free_symbols & self.changing]
        factors = [self._factor(f, len(linear) == 1 and linear[0] in self.states) for f in expr.args]
        if prod(map(len, factors)) > _MAX_TERMS:
            return [expr]
        return [sp.Mul(*choice) for choice in product(*factors)]

    def _factor(self, factor: sp.Expr, beside_one_state: bool = False) -> list[sp.Expr]:
        if isinstance(factor, Choice) and not self.subtracts(factor):
            return [factor]
        if not factor.is_Add:
            return self.split(factor)
        moving = [term for term in factor.args if term.free_symbols & self.changing]
        fixed = [term for term in factor.args if term not in moving]
        if not moving:
            mixed = len(set(map(_is_negative, fixed))) > 1
            whole = any(term.is_number for term in fixed) or (mixed and not beside_one_state)
        else:
            whole = self._is_remainder(fixed, moving)
        return [factor] if whole else self.split(factor)

    def _is_remainder(self, fixed: list[sp.Expr], moving: list[sp.Expr]) -> bool:
        """1 - I/K or N - S - I, in either sign; but not beta*S - gamma."""
        bare = all(term in self.states or -term in self.states for term in moving)
        if not fixed or len(set(map(_is_negative, moving))) > 1:
            return bare and len(set(map(_is_negative, moving))) > 1
        opposite = [term for term in fixed if _is_negative(term) != _is_negative(moving[0])]
        return bool(opposite) and (bare or (len(fixed) == 1 and fixed[0].is_number))


def _is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)
