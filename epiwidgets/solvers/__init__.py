"""Model to compiled function to Solution."""
