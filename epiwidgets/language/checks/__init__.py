"""Warnings about model text that is valid, but probably not what was meant."""
