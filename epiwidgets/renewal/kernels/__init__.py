"""Kernels and histories, as users give them and as piecewise polynomials."""
