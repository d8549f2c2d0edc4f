"""Whether JAX can be loaded at all. It cannot where it is missing or broken, or on a processor without AVX."""

import threading
from importlib import import_module

from epiwidgets.basics.errors import SolveError
from epiwidgets.basics.stopping import GLANCE
from epiwidgets.solvers.compiling.jax_settings import apply_settings, finish_settings

_MAX_CAUSE = 200
_cause: str | None = None


class JaxUnavailable(SolveError, ImportError):
    """What was asked for needs JAX, and JAX could not be loaded."""


def _load() -> None:
    global _cause
    try:
        finish_settings(import_module("jax").config)
        import_module("diffrax")
    except Exception as error:  # a broken installation raises errors of many kinds
        _cause = f"{type(error).__name__}: {' '.join(str(error).split())[:_MAX_CAUSE].rstrip('.')}"
    finally:
        _tried.set()


_loader = threading.Thread(target=_load, name="epiwidgets loading JAX", daemon=False)
_starting, _tried = threading.Lock(), threading.Event()


def require_jax() -> None:
    """Tries once, in a thread that no interrupt reaches: a package that stopped halfway cannot be imported again."""
    with _starting:
        if _loader.ident is None:
            apply_settings()
            _loader.start()
    while not _tried.wait(GLANCE):
        pass
    if _cause is None:
        return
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
