"""The three families of models that have closed forms. The rates of each are linear in its coefficients."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import sympy as sp
from numpy.typing import NDArray

from epiwidgets.symmetry.solutions import closed_forms

# Exact numbers, formulas in the parameters, or floats.
Term: TypeAlias = sp.Expr | float
Terms = Mapping[str, Term]


class Relation(NamedTuple):
    """`sides(coefficients)` must be equal. `text` is in the paper's names, and starts with the one to solve for."""

    text: str
    sides: Callable[[Terms], tuple[Term, Term]]


class Form(NamedTuple):
    name: str
    relations: tuple[Relation, ...]
    formula: Callable[[NDArray, NDArray, closed_forms.Coefficients], NDArray]


@dataclass(frozen=True, eq=False)
class Family:
    name: str
    coefficients: tuple[str, ...]
    rates: Callable[[Sequence[Term], Terms], list[Term]]
    forms: tuple[Form, ...]
    # Zero for models that fit the family only by lacking a process that marks it, as plain SIR does.
    essential: Callable[[Terms], Term]
    # If so, the three states are shares of a constant total, and the rates matter only on that plane.
    shares: bool
    # The state whose equation the paper solves.
    kept: int


def _hiv(x: Sequence[Term], c: Terms) -> list[Term]:
    u1, u2, u3 = x
    incidence = c["B"] * u1 * u2 / (u1 + u2 + u3)
    return [-incidence - c["mu"] * u1, incidence - (c["nu"] + c["mu"]) * u2, c["nu"] * u2 - c["alpha"] * u3]


def _core(x: Sequence[Term], c: Terms) -> list[Term]:
    """to_S = alpha*(1 - gamma) and to_V = alpha*gamma."""
    s, v, i = x
    ds = c["mu"] * (1 - s) - c["beta"] * s * i - c["psi"] * s + c["to_S"] * i
    dv = c["psi"] * s - c["beta_t"] * v * i + c["to_V"] * i - c["mu"] * v
    return [ds, dv, -ds - dv]


def _siri(x: Sequence[Term], c: Terms) -> list[Term]:
    """A = phi - epsilon, D = epsilon - psi and gamma are all that the equations tell of phi, psi, epsilon and gamma."""
    s, i, r = x
    ds = c["b"] * (1 - s) + c["rho"] * r + c["delta"] * s * r - c["A"] * s * i
    di = i * (c["A"] * s + c["D"] * (s + i - 1) + c["delta"] * r - c["b"] - c["gamma"])
    return [ds, di, -ds - di]


def _zero(name: str) -> Relation:
    return Relation(f"{name} = 0", lambda c: (c[name], 0))


_CASE_5 = (
    _zero("beta_t"),
    Relation("psi = alpha*gamma", lambda c: (c["psi"], c["to_V"])),
    Relation(
        "beta = alpha*(1 - gamma)*(mu + psi)/mu", lambda c: (c["beta"], c["to_S"] * (c["mu"] + c["psi"]) / c["mu"])
    ),
)
_EQUAL_RISK = (Relation("beta_t = beta", lambda c: (c["beta_t"], c["beta"])),)
_LINEAR_HIV = (Relation("alpha = mu + beta*c", lambda c: (c["alpha"], c["mu"] + c["B"])),)
_SOLVABLE_SIRI = (
    *map(_zero, ("b", "rho", "delta")),
    Relation("gamma = psi - epsilon", lambda c: (c["gamma"], -c["D"])),
    Relation("phi = 2*epsilon - psi", lambda c: (c["A"], c["D"])),
)

HIV = Family(
    "HIV",
    ("B", "nu", "mu", "alpha"),
    _hiv,
    (Form("HIV", _LINEAR_HIV, closed_forms.hiv),),
    essential=lambda c: c["B"] * c["alpha"],
    shares=False,
    kept=0,
)
CORE_GROUP = Family(
    "core group",
    ("beta", "beta_t", "psi", "mu", "to_S", "to_V"),
    _core,
    (
        Form("core group, case 5", _CASE_5, closed_forms.core_case_5),
        Form("core group, linearisable", _EQUAL_RISK, closed_forms.core_linearisable),
    ),
    essential=lambda c: c["beta"] * c["to_S"] * c["mu"] * c["psi"],
    shares=True,
    kept=0,
)
SIRI = Family(
    "SIRI",
    ("b", "rho", "delta", "A", "D", "gamma"),
    _siri,
    (Form("SIRI", _SOLVABLE_SIRI, closed_forms.siri),),
    essential=lambda c: c["A"] * c["D"],
    shares=True,
    kept=1,
)
FAMILIES = (HIV, CORE_GROUP, SIRI)
