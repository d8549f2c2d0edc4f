"""JAX as this package uses it: loading, settings, compiled calls and loops, and the cache on disk."""
