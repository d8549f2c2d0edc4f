"""Scenarios, model files and lessons, in and out."""
