"""Algebra and calculus on formulas in one variable, kept to methods that end quickly; and their values."""
