"""The syntax tree as LaTeX and as plain text, with its indices kept: the Outline that equations and diagrams show."""
