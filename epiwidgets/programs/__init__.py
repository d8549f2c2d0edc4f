"""Expressions flattened to numbered operations, and their interpreters."""
