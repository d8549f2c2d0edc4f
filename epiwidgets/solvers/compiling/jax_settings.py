"""What epiwidgets sets in JAX, once for the process. It imports no JAX, so it can run before a first curve."""

import os
import sys
from functools import cache
from types import ModuleType

from epiwidgets.solvers.compiling.disk_cache import usable_cache_folder

_EXTRA_OPTIONS = "--xla_backend_extra_options="
# XLA makes one kernel of a loop only below this size, and such a kernel is several times faster.
_ONE_KERNEL = "xla_cpu_small_while_loop_byte_threshold"
_ASYNC = "jax_cpu_enable_async_dispatch"
_SETTINGS = {
    # For the user's own gradients of `as_jax`: in float32, one case among 6e7 people vanishes.
    "jax_enable_x64": True,
    # Handing a call to another thread takes longer than a small solve.
    _ASYNC: False,
}
# What compiles faster than this is not worth a file.
_WORTH_KEEPING_SECONDS = 0.1


def with_loop_flag(flags: str) -> str:
    """A user's XLA_FLAGS with the loop threshold raised, unless they set it themselves."""
    option = f"{_EXTRA_OPTIONS}{_ONE_KERNEL}=1000000000"
    if _ONE_KERNEL in flags or (flags.strip() and not flags.lstrip().startswith("--")):  # the latter names a file
        return flags
    return flags.replace(_EXTRA_OPTIONS, option + ",", 1) if _EXTRA_OPTIONS in flags else f"{flags} {option}".strip()


@cache
def apply_settings() -> dict[str, str]:
    """Whoever loads JAX in the background must call this first, or a user's own code would change under their hands.

    Until JAX is loaded, the settings wait in the environment; those variables are returned. One that the user has set
    there stays, and so does a cache of their own.
    """
    os.environ["XLA_FLAGS"] = with_loop_flag(os.environ.get("XLA_FLAGS", ""))
    config = getattr(sys.modules.get("jax"), "config", None)
    settings: dict[str, object] = dict(_SETTINGS)
    has_a_cache = config.jax_compilation_cache_dir if config else os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if not has_a_cache and (folder := usable_cache_folder()):
        settings["jax_compilation_cache_dir"] = str(folder)
        settings["jax_persistent_cache_min_compile_time_secs"] = _WORTH_KEEPING_SECONDS
    settings = {name: value for name, value in settings.items() if name.upper() not in os.environ}
    if config is None:
        os.environ.update(waiting := {name.upper(): str(value) for name, value in settings.items()})
        return waiting
    for name, value in settings.items():
        config.update(name, value)
    return {}


def finish_settings(jax: ModuleType) -> None:
    """Once JAX has read them, the variables go, so that the user's other programs do not inherit them."""
    for name, value in apply_settings().items():
        if os.environ.get(name) == value:
            del os.environ[name]
    if _ASYNC.upper() in apply_settings():  # the one that JAX does not read from there; it changes no result
        jax.config.update(_ASYNC, False)
