"""Time stepping of a renewal model."""
