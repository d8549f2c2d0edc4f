"""Rt from counts of cases."""
