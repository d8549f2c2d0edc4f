"""From a system of equations and its start to formulas, or to a first integral, with the steps on the way."""
