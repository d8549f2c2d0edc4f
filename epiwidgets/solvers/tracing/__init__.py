"""A run as a pure JAX function, and its derivatives."""
