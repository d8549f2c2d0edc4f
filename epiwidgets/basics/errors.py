"""The errors and the warning that users see. Each message names a cause and a remedy."""

import difflib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

_collected: ContextVar[list[str] | None] = ContextVar("collected warnings", default=None)


class EpiError(Exception):
    """The base of every error that epiwidgets raises on purpose: ModelError, SolveError and DataError.

    Its message names a cause and a remedy. A notebook shows that message alone, without a traceback.

    Examples
    --------
    >>> try:
    ...     ew.catalog.get("sirr")
    ... except ew.EpiError as error:
    ...     print(error)
    There is no catalog model called 'sirr'. Did you mean 'sir'?
    """

    def _render_traceback_(self) -> list[str]:
        # IPython shows this in place of a traceback, which would bury the message for a student.
        return [f"{type(self).__name__}: {self}"]


class ModelError(EpiError, ValueError):
    """A model's text or values are wrong, or the model cannot answer what was asked of it. It is also a ValueError.

    Attributes
    ----------
    line, column : int or None
        Where the text is wrong, counted from 1. None for an error that has no place in a text.

    Examples
    --------
    >>> try:
    ...     ew.model("S -> I : 0.3*S*I; S(0) = 0.99; I(0) = 0.01\\nI -> R : gamma*I")
    ... except ew.ModelError as error:
    ...     print(error.line, error.column)
    2 10
    """

    line: int | None = None
    column: int | None = None


class SolveError(EpiError, RuntimeError):
    """A computation failed, as when a run grows without bound or takes too many steps. It is also a RuntimeError.

    Attributes
    ----------
    time : float or None
        The time at which a run failed. None if the computation was no run.
    partial : Solution or None
        The run at the output times before that, where there is one. Its `stats["status"]` is "failed". From
        `optimal_policy`, the policy that came nearest to its limits.

    Examples
    --------
    The solution of y' = y^2 from y(0) = 1 is infinite at t = 1.

    >>> try:
    ...     ew.solve(ew.model("y' = y^2; y(0) = 1"), [0, 0.5, 2])
    ... except ew.SolveError as error:
    ...     print(round(error.time, 2), error.partial["y"].round(2))
    1.0 [1. 2.]
    """

    time: float | None = None
    # A Solution, which stands above this file and so cannot be named here.
    partial: Any = None


class DataError(EpiError, ValueError):
    """A file or table cannot be read, written or used. It is also a ValueError.

    Where a table could mean two things, the message names the keyword that settles it.

    Attributes
    ----------
    heading : str or None
        The name of the one column that could not be read, where that is the trouble.

    Examples
    --------
    >>> try:
    ...     ew.read_table(b"date,cases\\n01/02/2021,4\\n02/02/2021,9")
    ... except ew.DataError as error:
    ...     print(error.heading, "dayfirst" in str(error))
    date True
    """

    heading: str | None = None


class UnknownName(ModelError, KeyError):
    """A look-up by a name that is not there."""

    __str__ = ModelError.__str__


class NotApplicable(ModelError):
    """Nothing is wrong with the model, but the question does not arise for it. The explorer says so calmly."""


class EpiWarning(UserWarning):
    """The result stands, but something about it deserves a look.

    It is a UserWarning, so Python's `warnings` module can hide it, or turn it into an error.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as said:
    ...     warnings.simplefilter("always", ew.EpiWarning)
    ...     nobody_ill = ew.model("S -> I : 0.3*S*I; I -> R : 0.1*I; S(0) = 1")
    >>> str(said[0].message).partition(",")[0]
    'Nobody is infected at the start'
    """


def warn(message: str) -> None:
    """Warn at the user's own line, or add to the list of an enclosing `collect_warnings`."""
    collected = _collected.get()
    if collected is not None:
        collected.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("epiwidgets", "functools"):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, EpiWarning, stacklevel=level)


@contextmanager
def collect_warnings(into: list[str] | None = None) -> Iterator[list[str]]:
    """Gather this thread's warnings as text. Unlike `warnings.catch_warnings`, it is safe beside other threads."""
    collected = [] if into is None else into
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def are_warnings_collected() -> bool:
    return _collected.get() is not None


def suggest(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    names, typed = list(known), str(name)[:100]
    near = [n for n in names if n.casefold() == typed.casefold()] or difflib.get_close_matches(typed, names, n=1)
    if near:
        return f"Did you mean '{near[0]}'?"
    if not names:
        return "There is none to choose from."
    return f"Choose from {', '.join(names[:20])}{', …' if len(names) > 20 else ''}."
