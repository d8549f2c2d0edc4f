"""Lie symmetries and exact solutions, after Nucci, Using Lie symmetries in epidemiology (2005)."""

from epiwidgets.symmetry.algebra import Symmetries
from epiwidgets.symmetry.conditions.condition import Condition
from epiwidgets.symmetry.interface import is_symmetry, symmetries, symmetry_conditions
from epiwidgets.symmetry.solutions.exact import exact_solution
from epiwidgets.symmetry.solutions.feasibility import periodic_branch

__all__ = [
    "Condition",
    "Symmetries",
    "exact_solution",
    "is_symmetry",
    "periodic_branch",
    "symmetries",
    "symmetry_conditions",
]
