"""Tabs for Adaptive models."""
