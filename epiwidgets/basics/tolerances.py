"""The small numbers that mean the same everywhere. One that serves a single purpose is named in its own file."""

# Keeps a divisor or the argument of a logarithm off zero. It is below any real quantity, and its inverse is finite.
TINY = 1e-300
# The imaginary step that gives a derivative. Nothing is subtracted, so it can lie far below any rounding error.
COMPLEX_STEP = 1e-130
# A relative difference that the rounding of a few operations can cause: some fifty units in the last place.
ROUNDING = 1e-14
# The same after a long sum, an elimination or an eigenvalue, which lose two more digits.
ACCUMULATED_ROUNDING = 1e-12
# A share of a quantity's own scale that counts as none: well above rounding, and below anything that a model means.
NEGLIGIBLE = 1e-9
