"""The parts of a model's formulas that jump or bend, and where they do."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import sympy as sp

from epiwidgets.equations import functions as fn
from epiwidgets.equations.structure import Structure, names_in, per_structure
from epiwidgets.programs.program import Program, compile_program
from epiwidgets.solvers.breaks.lines import Lines

_SWITCHES = (fn.Comparison, fn.Kinked, fn.Rounded, fn.Modulo, fn.Table)


@dataclass(frozen=True)
class Switches:
    """`times` gives break points by formula, as seen from the time at which it is run: the next one is among them.

    Each output of `curves` marks a break point wherever it crosses 0.
    """

    times: Program
    curves: Program

    def __bool__(self) -> bool:
        return bool(self.times.outputs or self.curves.outputs)


def find_switches(structure: Structure) -> Switches:
    """Of the rates, and of the conditions that events wait for."""
    watched, times, curves = [*structure.rates.values(), *structure.conditions], list[sp.Expr](), list[sp.Expr]()
    if "t" in structure.reach(*watched):
        timed = structure.resting_on({"t"})
        lines = Lines(structure, timed - _following_states(structure))
        for switch in switches_in(structure, watched):
            x = argument(switch)
            if not timed.isdisjoint(names_in(x)) and not follows_a_state(structure, x):
                if (line := lines.of(x)) is None:
                    curves.append(marker(switch))
                elif line.slope != 0:
                    times += map(line.time_of, _nearest_levels(switch))
    unique = (dict.fromkeys(found) for found in (times, curves))
    return Switches(*(compile_program(structure, found) for found in unique))


def switches_in(structure: Structure, expressions: Iterable[sp.Expr]) -> Iterator[sp.Expr]:
    """Each once and in a fixed order, those in definitions included. A `mod` counts as its `floor`."""
    pending = list(expressions)
    used, seen = structure.reach(*pending), set()
    pending += [formula for name, formula in structure.named if name in used]
    while pending:
        part = pending.pop()
        if isinstance(part, fn.Modulo):
            pending.append(part.written_out)
        elif part.args and part not in seen:
            seen.add(part)
            pending += part.args
            if isinstance(part, _SWITCHES):
                yield part


def follows_a_state(structure: Structure, expr: sp.Expr) -> bool:
    """What is delayed counts as a state."""
    return not _following_states(structure).isdisjoint(names_in(expr)) or _has_delay(structure, expr)


@per_structure
def _following_states(structure: Structure) -> set[str]:
    delayed = (name for name, formula in structure.named if _has_delay(structure, formula))
    return structure.resting_on({*structure.states, *delayed})


def _has_delay(structure: Structure, expr: sp.Expr) -> bool:
    return bool(structure.delays) and expr.has(fn.Delayed)


def argument(switch: sp.Expr) -> sp.Expr:
    """What decides it: the first argument of a table, and the difference of two sides that are compared."""
    return switch.args[0] if isinstance(switch, fn.Table) else switch.args[0] - sp.Add(*switch.args[1:])


def marker(switch: sp.Expr) -> sp.Expr:
    """An expression that crosses 0 wherever the switch does its work, with a slope that is not 0."""
    x = argument(switch)
    if isinstance(switch, fn.Rounded):
        return sp.sin(sp.pi * x, evaluate=False)
    if isinstance(switch, fn.Table):
        xs = [switch.xs[0] - 1, *switch.xs, switch.xs[-1] + 1]
        middles = [(a + b) / 2 for a, b in pairwise(xs)]
        return fn.Interpolated(x, *middles, *((-1) ** k * (b - a) for k, (a, b) in enumerate(pairwise(xs))))
    return x


def _nearest_levels(switch: sp.Expr) -> list[sp.Expr]:
    """The values of its argument at which it switches: the nearest on each side."""
    x = argument(switch)
    if isinstance(switch, fn.Rounded):
        return [fn.Floor(x), fn.Floor(x) + 1]
    if isinstance(switch, fn.Table):
        xs = switch.xs
        return [fn.Stepwise(x, *xs, *xs), fn.Stepwise(x, *xs, *xs[1:], xs[-1])]
    return [sp.S.Zero]
