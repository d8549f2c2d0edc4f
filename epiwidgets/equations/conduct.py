"""The problem that one person faces in an adapted model: what can be chosen, what may befall them, and its worth."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import sympy as sp

# The parameters that say how people plan.
HORIZON, DISCOUNT = "horizon", "discount"


class Exit(NamedTuple):
    """The rate at which one person goes from a state to another. A target of None is the outside."""

    source: str
    target: str | None
    rate: sp.Expr


def own_name(choice: str) -> str:
    """Stands for one person's choice, where the parameter's name is that of the crowd. No user can type it."""
    return f"own {choice}"


def value_name(state: str) -> str:
    """The series with the value of being in a state."""
    return f"value {state}"


@dataclass(frozen=True)
class Conduct:
    """Only a chooser's exits and utility hold an own choice, and only its own."""

    # Each parameter that is chosen, with the state that chooses it.
    choices: tuple[tuple[str, str], ...]
    # The formulas that the exits and utilities use, each after all that it uses.
    named: tuple[tuple[str, sp.Expr], ...]
    exits: tuple[Exit, ...]
    # For each state that has flows and no equation.
    utilities: tuple[tuple[str, sp.Expr], ...]

    @cached_property
    def chosen(self) -> tuple[str, ...]:
        return tuple(choice for choice, _ in self.choices)

    @cached_property
    def states(self) -> tuple[str, ...]:
        """Those that a person can be in."""
        return tuple(state for state, _ in self.utilities)
