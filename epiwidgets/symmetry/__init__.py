"""Lie symmetries and exact solutions, after Nucci, Using Lie symmetries in epidemiology (2005)."""

from epiwidgets.symmetry.algebra import Symmetries
from epiwidgets.symmetry.condition import Condition
from epiwidgets.symmetry.exact import exact_solution
from epiwidgets.symmetry.interface import is_symmetry, symmetries, symmetry_conditions

__all__ = ["Condition", "Symmetries", "exact_solution", "is_symmetry", "symmetries", "symmetry_conditions"]
