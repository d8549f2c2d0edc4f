"""A picture as plain data, and its still renderings."""
