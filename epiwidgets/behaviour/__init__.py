"""Adaptive behaviour in any typed model: each day, people choose some of its parameters for themselves.

After Fenichel and others, Adaptive human behavior in epidemiological models (2011).
"""
