"""A run by fixed steps, and its reverse pass, which gives a gradient in every piece for the price of a few runs.

Both loop over as many steps as they are told, in arrays with room to spare, so shorter steps compile nothing.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.policy.grid import CLOCK, FIRED, LENGTH, PIECE, TIME
from epiwidgets.analysis.policy.problem import scores
from epiwidgets.basics.types import Array
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.programs.evaluation import Evaluator, Point, evaluator
from epiwidgets.programs.program import Operation, Program, compile_program
from epiwidgets.solvers.compiling.backend import Scalar
from epiwidgets.solvers.compiling.loops import entry, set_row
from epiwidgets.solvers.compiling.runtime import compiled, jax, jnp
from epiwidgets.solvers.compiling.with_diffrax import diffrax
from epiwidgets.solvers.linear.dense import finite_slopes
from epiwidgets.solvers.stepping import SOLVERS
from epiwidgets.solvers.system import system_of

# The gradients that one reverse pass gives, where there are limits.
ROWS = 16


class Passes:
    """What is carried from step to step is the states, and then the parameters that events assign."""

    def __init__(
        self, structure: Structure, steered: tuple[tuple[str, int], ...], counts: tuple[int, int], method: str
    ) -> None:
        system, self.solver = system_of(structure), SOLVERS[method]()
        self.size, self.has_events = system.size, bool(structure.events)
        budgets, limits = counts
        self.rows = ROWS if limits else min(1 + budgets, ROWS)
        # Read as further states, these have derivatives while the other values, which may be thousands, have none.
        places = {name: self.size + k for k, name in enumerate(structure.assigned)}
        places |= {name: self.size + len(structure.assigned) + k for name, k in steered}
        moved = {structure.parameters.index(name): place for name, place in places.items()}
        programs = system.rates, system.events.outcome, compile_program(structure, scores(budgets, limits))
        self.rates, self.outcome, self.scores = (_with_values_as_states(program, moved) for program in programs)
        self.forward: Callable[..., NDArray] = compiled(self._forward)
        self.reverse: Callable[..., NDArray] = compiled(self._reverse)

    def _step(self, row: Array, values: Array, carried: Array, controls: Array) -> tuple[Array, Array]:
        """What is carried after it, and the scores there."""
        t, h = row[TIME], row[LENGTH]
        if self.has_events:
            carried = self.outcome(Point(t, jnp.concatenate([carried, controls]), values, fired=row[FIRED:]))
        y, others = carried[: self.size], jnp.concatenate([carried[self.size :], controls])

        def point(t: Scalar, y: Array) -> Point:
            return Point(t, jnp.concatenate([y, others]), values, row[CLOCK])

        term = diffrax.ODETerm(lambda t, y, _: self.rates(point(t, y)))
        # An implicit step divides by its length.
        moved, *_ = self.solver.step(term, t, t + jnp.where(h > 0, h, 1e-9 * (1 + abs(t))), y, None, None, False)
        y = jnp.where(h > 0, moved, y)
        return jnp.concatenate([y, carried[self.size :]]), self.scores(point(t + h, y))

    def _forward(self, steps: Array, count: Array, values: Array, start: Array, policy: Array) -> Array:
        """A row for each step: what was carried into it, and the scores after it."""

        def advance(k: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            carried, rows = carry
            row = entry(steps, k)
            after, scored = self._step(row, values, carried, entry(policy, row[PIECE].astype(int)))
            return after, set_row(rows, k, jnp.concatenate([carried, scored]))

        _, scored = jax.eval_shape(self._step, steps[0], values, start, policy[0])
        return jax.lax.fori_loop(0, count, advance, (start, jnp.zeros((len(steps), len(start) + len(scored)))))[1]

    def _reverse(self, steps: Array, span: Array, values: Array, carried: Array, policy: Array, asked: Array) -> Array:
        """array[piece, control, row]. Each row is `asked` for one score after one step. Only the `span` is passed."""
        places, columns = asked

        def retreat(back: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            adjoint, slopes = carry
            k = span[1] - 1 - back
            row = entry(steps, k)
            piece = row[PIECE].astype(int)
            (_, scored), pull = jax.vjp(
                lambda *at: self._step(row, values, *at), entry(carried, k), entry(policy, piece)
            )
            seeds = 1.0 * ((np.arange(len(scored))[:, None] == columns) & (places == k))
            earlier, by_controls = map(finite_slopes, jax.vmap(pull, in_axes=1, out_axes=1)((adjoint, seeds)))
            return earlier, set_row(slopes, piece, entry(slopes, piece) + by_controls)

        nothing = jnp.zeros((carried.shape[1], self.rows)), jnp.zeros((*policy.shape, self.rows))
        return jax.lax.fori_loop(0, span[1] - span[0], retreat, nothing)[1]


passes_of = per_structure(Passes)


def _with_values_as_states(program: Program, places: dict[int, int]) -> Evaluator:
    operations = tuple(
        Operation("state", data=places[op.data]) if op.name == "value" and op.data in places else op
        for op in program.operations
    )
    return evaluator(Program(operations, program.outputs, program.under_roots), jnp)
