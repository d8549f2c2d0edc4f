"""Tabs that any kind of model has."""
