"""Tabs for typed models."""
