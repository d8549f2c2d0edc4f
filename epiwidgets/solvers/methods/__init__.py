"""One step of each method of our own, and the control of its size."""
