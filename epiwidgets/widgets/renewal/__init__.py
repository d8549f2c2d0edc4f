"""The views of a renewal model."""
