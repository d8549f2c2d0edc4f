"""Tabs for typed models in which people choose."""
