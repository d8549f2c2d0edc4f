"""Stochastic runs: the flows of a typed model, read as chances."""
