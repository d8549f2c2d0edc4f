"""Closed orbits: finding one, and following them along a parameter."""
