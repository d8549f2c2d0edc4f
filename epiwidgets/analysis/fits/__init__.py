"""Fitting a model to a table of observations."""
