"""Many runs of one model with some of its values changed: in compiled batches, or one at a time with derivatives."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.controls import columns_by_entry, with_values
from epiwidgets.basics.errors import EpiError, collect_warnings
from epiwidgets.basics.types import Times
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.kind import kind_of
from epiwidgets.solvers.compiling.loops import first_rows
from epiwidgets.solvers.compiling.runtime import MOST_FUSED_NUMBERS, compiled, jax, jnp
from epiwidgets.solvers.settings import SolverOptions
from epiwidgets.solvers.tracing.traced import Traced, trace

_BATCH_NUMBERS, _BATCH_RUNS = 1 << 18, 256
# The rows of the one array that goes into a run with derivatives.
_VALUES, _DIRECTIONS = 0, slice(1, None)

_Arguments = TypeVar("_Arguments")


class Runner:
    """`names` are the values that change. A failed run is NaN throughout.

    With method="auto", a typed model is tried with a few explicit steps first: where those suffice they cost a third
    as much, and the implicit method is then never compiled.
    """

    def __init__(
        self, model: AnyModel, times: Times, outputs: Sequence[str], names: Sequence[str], solver: SolverOptions
    ) -> None:
        self._request, self._solver = (model, times, tuple(outputs)), solver.copy()
        self._explicit = _may_start_explicit(model, solver)
        steps: SolverOptions = {"method": "tsit5", "max_steps": 1000 + 50 * len(model.states)} if self._explicit else {}
        with collect_warnings() as self.warnings:
            self._first = trace(*self._request, **self._solver | steps)
        self.names = list(names)
        self.has_one_step = self._first.has_one_step
        columns = columns_by_entry(model, names)
        self.t, self._places = self._first.t, self._first.positions(list(columns))
        # For each place, the name that sets it. One with groups sets several.
        self._columns = np.array(list(columns.values()), int)
        # Equal for runners that compile and run alike, whatever their values.
        self.design = self._first.run, tuple(names), self.t.tobytes()
        numbers = (1 + len(names)) * len(self.t) * max(len(model.states), len(outputs))
        self._fits_one_kernel = numbers <= MOST_FUSED_NUMBERS
        self._rows = np.zeros((1 + len(names), len(self._first.values)))
        self._rows[_VALUES] = self._first.values
        self._rows[1 + self._columns, self._places] = 1.0
        self.batch_size = min(max(_BATCH_NUMBERS // (len(self.t) * len(outputs)), 1), _BATCH_RUNS)

    @cached_property
    def _second(self) -> Traced:
        with collect_warnings():
            return trace(*self._request, **self._solver)

    def curves(self, rows: NDArray) -> NDArray:
        """array[run, time, output] for rows[run, name]."""
        curves = self._in_batches(self._first, rows)
        if self._explicit and (failed := np.isnan(curves[:, -1, 0])).any():
            curves[failed] = self._in_batches(self._second, rows[failed])
        return curves

    def centre_on(self, row: NDArray) -> None:
        """Chooses that one step for these values, if the model can have them and run."""
        model, times, outputs = self._request
        with suppress(EpiError), collect_warnings():
            self._first = trace(with_values(model, self.names, row), times, outputs, **self._solver)

    def slopes(self, row: NDArray) -> NDArray:
        """array[k, time, output]: the run itself for k = 0, and then its derivative in each name."""
        self._rows[_VALUES].put(self._places, row[self._columns])
        if self._explicit and self._fits_one_kernel and self._first.with_slopes:
            found = _fused(self._first.with_slopes)(self._rows, self._first.arguments)
        else:
            found = _with_slopes(self._first.run)(self._rows, self._first.arguments)
        if self._explicit and math.isnan(found[0, -1, 0]):
            found = _with_slopes(self._second.run)(self._rows, self._second.arguments)
            if not math.isnan(found[0, -1, 0]):  # stiff, and so will its neighbours be
                self._first, self._explicit = self._second, False
        return found

    def _in_batches(self, traced: Traced, rows: NDArray) -> NDArray:
        batches = []
        for first in range(0, len(rows), self.batch_size):
            part = rows[first : first + self.batch_size]
            values = np.tile(traced.values, (self.batch_size, 1))
            values[: len(part), self._places] = part[:, self._columns]
            batches.append(_batched(traced.run)(values, len(part), traced.arguments)[: len(part)])
        return np.concatenate(batches)


def _may_start_explicit(model: AnyModel, solver: SolverOptions) -> bool:
    automatic = solver.get("method", "auto") == "auto" and not solver.get("step") and not solver.get("max_steps")
    return automatic and kind_of(model).may_start_explicit(model)


_batched = lru_cache(maxsize=32)(first_rows)
_fused = lru_cache(maxsize=32)(partial(compiled, fused=True, stoppable=True))


@lru_cache(maxsize=32)
def _with_slopes(run: Callable[[jax.Array, _Arguments], jax.Array]) -> Callable[[NDArray, _Arguments], NDArray]:
    """From (rows, arguments) to the run and its slope in each direction. Outside one kernel, a loop is quickest."""

    def both(rows: jax.Array, arguments: _Arguments) -> jax.Array:
        at, directions = rows[_VALUES], rows[_DIRECTIONS]

        def along(direction: jax.Array) -> tuple[jax.Array, jax.Array]:
            return jax.jvp(lambda values: run(values, arguments), (at,), (direction,))

        curves, slopes = jax.lax.map(along, directions)
        return jnp.concatenate([curves[:1], slopes])

    return compiled(both, stoppable=True)
