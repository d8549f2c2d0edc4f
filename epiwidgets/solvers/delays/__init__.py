"""Delays, by the method of steps."""
