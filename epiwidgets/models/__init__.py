"""The typed model, the result of a run, and what a kind of model must offer."""
