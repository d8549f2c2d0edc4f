"""The symmetry algebra of one equation: its dimension, generators and commutators."""
