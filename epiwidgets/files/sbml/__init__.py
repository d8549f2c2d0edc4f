"""SBML files, in and out. See docs/sbml.md."""
