"""Whether JAX can be loaded at all. It cannot where it is missing or broken, or on a processor without AVX."""

from importlib import import_module

from epiwidgets.models.errors import SolveError

_MAX_CAUSE = 200
_cause: str | None = None


class JaxUnavailable(SolveError, ImportError):
    """What was asked for needs JAX, and JAX could not be loaded."""


def require_jax() -> None:
    """Tries once only: a second import of a package that failed halfway gives errors that hide the cause."""
    global _cause
    if _cause is None:
        try:
            import_module("jax")
            return
        except Exception as error:  # a broken installation raises errors of many kinds
            _cause = _cause or f"{type(error).__name__}: {' '.join(str(error).split())[:_MAX_CAUSE].rstrip('.')}"
    raise JaxUnavailable(
        f"This needs JAX, which could not be loaded ({_cause}). A typed model still runs with one of SciPy's methods, "
        'as in ew.solve(model, method="LSODA"). For the rest, install a JAX that works on this computer, and restart '
        "Python."
    )


def jax_failure() -> str | None:
    """Why JAX could not be loaded; None if it could, or has not been tried."""
    return _cause


def is_for_want_of_jax(error: BaseException | None) -> bool:
    """A thread that waited for another's failing import sees a plain ImportError in place of ours."""
    return _cause is not None and isinstance(error, ImportError)
