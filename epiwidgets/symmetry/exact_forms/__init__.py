"""A model's equations in exact arithmetic, and their reduction to one of second order."""
