"""The inputs of a Program."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from epiwidgets.basics.types import Array
from epiwidgets.programs.operations import Operand


class Point(NamedTuple):
    """Where to evaluate. With NumPy, any field may have further trailing axes, which broadcast.

    `clock` is the time that conditions on time see, where that is not `time`. `softness` is the relative width of the
    ramp that stands in for a comparison of states, and `floor` the least size that it is relative to. `delayed` has
    the value of each of the structure's `delays`, and `fired` a 1 for each of its events that fires.
    """

    time: Operand
    state: Array | None
    value: Array
    clock: Operand | None = None
    softness: Operand = 0.0
    floor: Operand = 0.0
    delayed: Array | None = None
    fired: Array | None = None

    def read(self, name: str, data: float | None, xp: ModuleType) -> Array:
        """The value of an operation that is one of the program's `INPUTS`."""
        if name == "constant":
            return np.float64(data)  # type: ignore[return-value]  # it acts as an array of no axes, and faster
        source = getattr(self, "time" if name == "clock" and self.clock is None else name)
        return xp.asarray(source) if data is None else source[data]

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape to which the trailing axes broadcast."""
        shapes = {np.shape(self.time), np.shape(self.value)[1:]}
        shapes.add(() if self.clock is None else np.shape(self.clock))
        shapes.add(() if self.state is None else np.shape(self.state)[1:])
        if self.delayed is not None:
            shapes.add(np.shape(self.delayed)[1:])
        return np.broadcast_shapes(*shapes) if len(shapes) > 1 else shapes.pop()
