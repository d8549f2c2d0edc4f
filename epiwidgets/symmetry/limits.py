"""The time limit on each symbolic step."""

from collections.abc import Callable
from typing import TypeVar

from epiwidgets.basics.arguments import finite_number
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.time_limit import within

SECONDS = 30.0
_Result = TypeVar("_Result")


def step(doing: str, seconds: float, work: Callable[[], _Result]) -> _Result:
    """`work()`, or OutOfTime with a message that names the step."""
    if not 0 < finite_number("time_limit", seconds) <= 1e6:
        raise ModelError(f"time_limit must be a positive number of seconds, such as 60; got {seconds:g}.")
    remedy = "Simplify the equations, put numbers in place of some parameters, or raise time_limit."
    return within(seconds, work, f"{doing} was stopped at its time limit of {seconds:g} s. {remedy}")
