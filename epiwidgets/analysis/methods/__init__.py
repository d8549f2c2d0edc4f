"""How solvers fare on a model: its stiffness, and their errors, steps and stability."""
