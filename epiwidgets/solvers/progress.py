"""What the compiled loop is asked for, and how far it has come."""

from typing import NamedTuple

from epiwidgets.basics.types import Array
from epiwidgets.solvers.compiling.backend import Scalar
from epiwidgets.solvers.course import Memory


class Request(NamedTuple):
    """All that may change without compiling again. Only the first `wanted` of `times` are filled."""

    values: Array
    times: Array
    wanted: Array | int
    start: Scalar
    end: Scalar
    rtol: Scalar
    atol: Scalar  # negative for the automatic choice
    step: Scalar
    max_steps: Scalar
    # An explicit method gives up on a stiff stretch that would take more steps than this.
    stiff_steps: Scalar


class Pause(NamedTuple):
    """When to hand back to Python: after so many steps in all; and before the step that fills the buffer, if more
    outputs follow, since those may lie within that same step."""

    after_steps: Scalar
    more_outputs: Scalar


class Standing(NamedTuple):
    """The numbers of a Progress that one call hands to the next, beside its arrays."""

    t: Scalar
    h: Scalar
    accepted: Scalar
    rejected: Scalar
    negative_at: Scalar
    stiff_count: Scalar
    second_try: Scalar


class Progress(NamedTuple):
    t: Array
    y: Array
    h: Array
    saved: Array
    filled: Array
    accepted: Array
    rejected: Array
    status: Array
    highest: Array
    # When a compartment was first seen below zero.
    negative_at: Array
    stiff_count: Array
    # What the diffrax solver carries from step to step, and None between stretches.
    solver_state: object
    second_try: Array
    memory: Memory
