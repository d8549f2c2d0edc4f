"""The relations among the parameters that bring extra symmetry."""
