"""Keeps a library's own warnings from the user, in one thread and for one stretch of code.

Saving and restoring the filters would not do: they belong to the process, and two threads restore each other's.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from epiwidgets.basics.errors import EpiWarning

_silenced: ContextVar[tuple[type[Warning], ...]] = ContextVar("silenced warnings", default=())


class _MatchesSilenced(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return issubclass(category, _silenced.get()) and not issubclass(category, EpiWarning)


class SilencedWarning(Warning, metaclass=_MatchesSilenced):
    """A filter on this class can stay for good, since outside `silenced` it matches nothing."""


_FILTER = ("ignore", None, SilencedWarning, None, 0)


@contextmanager
def silenced(*categories: type[Warning]) -> Iterator[None]:
    """Drops this thread's warnings of these categories, other than epiwidgets' own."""
    if warnings.filters[:1] != [_FILTER]:  # the user may have reset the filters, or put another before ours
        warnings.simplefilter("ignore", SilencedWarning)
    token = _silenced.set(_silenced.get() + categories)
    try:
        yield
    finally:
        _silenced.reset(token)
