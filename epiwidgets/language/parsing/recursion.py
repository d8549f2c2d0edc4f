"""Room to follow deeply nested text without raising the recursion limit, which all threads share."""

import contextvars
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# The rest of the limit is for SymPy's own recursion, and for calls through C, which count but have no frame.
_SHARE_OF_LIMIT = 1 / 3


def recursive(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Where the stack has grown deep, the call goes on in a new thread, whose stack is empty."""

    @wraps(function)
    def with_room(*args: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        if not _stack_is_deep():
            return function(*args, **named)
        context = contextvars.copy_context()
        with ThreadPoolExecutor(1, "epiwidgets reading") as thread:
            return thread.submit(lambda: context.run(function, *args, **named)).result()

    return with_room


def _stack_is_deep() -> bool:
    try:
        sys._getframe(int(_SHARE_OF_LIMIT * sys.getrecursionlimit()))
    except ValueError:
        return False
    return True
