"""The typed model as a kind: its declaration, and what it alone needs for counts, scenarios and pages."""
