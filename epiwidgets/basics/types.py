"""Names for the types that many parts share."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, TypeAlias, Union

from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import jax

# For code that runs on NumPy and on JAX alike. Naming it loads no JAX.
Array: TypeAlias = Union[NDArray, "jax.Array"]
FilePath: TypeAlias = str | PathLike[str]
# Increasing output times whose first is the start; or an end time; or None for the model's own span.
Times: TypeAlias = ArrayLike | None
Json: TypeAlias = bool | int | float | str | Sequence["Json"] | Mapping[str, "Json"] | None
