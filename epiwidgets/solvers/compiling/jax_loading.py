"""Whether JAX can be loaded at all. It cannot where it is missing or broken, or on a processor without AVX."""

import threading
from collections.abc import Callable
from importlib import import_module

from epiwidgets.basics.errors import SolveError
from epiwidgets.basics.stopping import GLANCE
from epiwidgets.solvers.compiling.jax_settings import apply_settings, finish_settings

_MAX_CAUSE = 200


class JaxUnavailable(SolveError, ImportError):
    """What was asked for needs JAX, and JAX could not be loaded."""


class _Loader:
    """Tries once, in a thread that no interrupt reaches: a package that stopped halfway cannot be imported again."""

    def __init__(self, load: Callable[[], object]) -> None:
        self.cause: str | None = None
        self._thread = threading.Thread(target=self._try, args=(load,), name="epiwidgets loading JAX", daemon=False)
        self._starting, self._tried = threading.Lock(), threading.Event()

    def _try(self, load: Callable[[], object]) -> None:
        try:
            load()
        except Exception as error:  # a broken installation raises errors of many kinds
            self.cause = f"{type(error).__name__}: {' '.join(str(error).split())[:_MAX_CAUSE].rstrip('.')}"
        finally:
            self._tried.set()

    def require(self) -> None:
        with self._starting:
            if self._thread.ident is None:
                apply_settings()
                self._thread.start()
        while not self._tried.wait(GLANCE):
            pass
        if self.cause is not None:
            raise JaxUnavailable(
                f"This needs JAX, which could not be loaded ({self.cause}). A typed model still runs with one of "
                'SciPy\'s methods, as in ew.solve(model, method="LSODA"). For the rest, install a JAX that works on '
                "this computer, and restart Python."
            )


_jax = _Loader(lambda: finish_settings(import_module("jax")))
_diffrax = _Loader(lambda: import_module("diffrax"))


def require_jax() -> None:
    _jax.require()


def require_diffrax() -> None:
    _jax.require()
    _diffrax.require()


def jax_failure() -> str | None:
    """Why JAX or diffrax could not be loaded; None if they could, or have not been tried."""
    return _jax.cause or _diffrax.cause


def is_for_want_of_jax(error: BaseException | None) -> bool:
    """A thread that waited for another's failing import sees a plain ImportError in place of ours."""
    return jax_failure() is not None and isinstance(error, ImportError)
