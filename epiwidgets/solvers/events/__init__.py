"""`at`, `every` and `when`: what fires, and the time at which a condition turns."""
