"""Which flows an equation such as C' = sigma*E counts.

Both sides are compared as numbers at random points, so it does not matter how they are typed.
"""

from functools import partial
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.errors import NotApplicable
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.basics.types import Array
from epiwidgets.equations.structure import Reaction, Structure
from epiwidgets.programs.evaluation import Point, evaluator
from epiwidgets.programs.operations import TAKES_DATA, operation_table
from epiwidgets.programs.program import compile_program

_ALGEBRA = ("sum", "product", "divide", "integer_power", "unless_set")
# Of more flows whose rates are multiples of each other, only each alone and all together are tried.
_MOST_ALIKE = 12


class NoFlows(NotApplicable):
    """An equation does not say who moves where."""


def counted_flows(structure: Structure, reactions: list[Reaction]) -> dict[str, list[int]]:
    """For each equation, the places of the reactions that it counts: none for a constant."""
    changing = [(state, rate) for state, rate in structure.equations if rate != 0]
    if not changing:
        return {}
    program = compile_program(structure, [*(each.rate for each in reactions), *(rate for _, rate in changing)])
    used, count, random = program.states_used, len(reactions), np.random.default_rng(14)
    sizes = 1, len(structure.states), len(structure.value_names)
    time, states, values = (random.uniform(0.5, 1.5, (size, min(count, 1000) + 12)) for size in sizes)
    samples, found = evaluator(program, np, _GENERIC)(Point(time[0], states, values)), {}
    for row, (state, _) in enumerate(changing, count):
        possible = np.array([k for k in range(count) if not used[k] & ~used[row] and samples[k].any()], int)
        options = _sums(np.asarray(samples[possible]), np.asarray(samples[row]))
        if not options:
            raise NoFlows(f"{state} has an equation, but chance needs flows, which say who moves where.")
        if len(options) > 1:
            first, second = (reactions[possible[min(set(a) - set(b))]].arrow for a, b in (options[:2], options[1::-1]))
            raise NotApplicable(
                f"It is unclear which flow {state} counts, since {first} and {second} have the same rate. Add {state} "
                f"to the end of the one that it counts, as in S -> I + {state} : rate, and remove its equation."
            )
        found[state] = possible[options[0]].tolist()
    return found


def _sums(rates: NDArray, wanted: NDArray) -> list[list[int]]:
    """The sets of rows that add up to `wanted`: none, the only one, or two of them."""
    kinds: list[list[int]] = []
    shapes = rates / rates[:, :1]
    for k, shape in enumerate(shapes):
        alike = next((kind for kind in kinds if abs(shapes[kind[0], 1] - shape[1]) <= NEGLIGIBLE * abs(shape[1])), None)
        kinds.append([k]) if alike is None else alike.append(k)
    if not kinds or not np.isfinite(shapes).all() or not np.isfinite(wanted).all():
        return []
    from scipy.optimize import nnls

    weights, misfit = nnls(
        shapes[[kind[0] for kind in kinds]].T * np.sign(rates[[kind[0] for kind in kinds], 0]), wanted
    )
    slack = NEGLIGIBLE * 100 * abs(wanted).max()
    choices = [_subsets(kind, abs(rates[:, 0]), weight, slack) for kind, weight in zip(kinds, weights, strict=True)]
    if misfit > slack or not all(choices):
        return []
    first, last = ([k for options in choices for k in options[end]] for end in (0, -1))
    return [first] if first == last else [first, last]


def _subsets(members: list[int], sizes: NDArray, total: float, slack: float) -> list[tuple[int, ...]]:
    counts = range(len(members) + 1) if len(members) <= _MOST_ALIKE else (0, 1, len(members))
    tried = (subset for count in counts for subset in combinations(members, count))
    return [subset for subset in tried if abs(sizes[list(subset)].sum() - total) <= slack]


def _scrambled(name: str, *operands: object) -> Array:
    """For a function, which could be zero at every sample. Only the same one, of the same operands, equals it."""
    salt = sum(map(ord, name + repr(operands[0]) * (name in TAKES_DATA))) % 1009 / 1009
    numbers = operands[name in TAKES_DATA :]
    return 1.5 + np.sin(salt + sum((1 + salt + k) * np.arcsinh(each) for k, each in enumerate(numbers)))  # type: ignore[call-overload]


_GENERIC = {name: partial(_scrambled, name) for name in operation_table(np) if name not in _ALGEBRA}
