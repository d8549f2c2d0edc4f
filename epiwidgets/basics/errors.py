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
    """The base of every error that epiwidgets raises on purpose."""

    def _render_traceback_(self) -> list[str]:
        # IPython shows this in place of a traceback, which would bury the message for a student.
        return [f"{type(self).__name__}: {self}"]


class ModelError(EpiError, ValueError):
    """A model's text or values are wrong, or the model cannot answer what was asked of it."""

    line: int | None = None
    column: int | None = None


class SolveError(EpiError, RuntimeError):
    """A computation failed. `partial` is the Solution up to the failure at `time`, where there is one."""

    time: float | None = None
    # A Solution, which stands above this file and so cannot be named here.
    partial: Any = None


class DataError(EpiError, ValueError):
    """A file or table cannot be read, written or used."""

    # The heading of the one column that could not be read, where that is the trouble.
    heading: str | None = None


class UnknownName(ModelError, KeyError):
    """A look-up by a name that is not there."""

    __str__ = ModelError.__str__


class EpiWarning(UserWarning):
    """The result stands, but something about it deserves a look."""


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
