"""JAX, set up for small float64 loops. Every module takes `jax` and `jnp` from here, so the set-up comes first."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from epiwidgets.solvers.disk_cache import use_compilation_cache
from epiwidgets.solvers.jax_loading import require_jax

_EXTRA_OPTIONS = "--xla_backend_extra_options="
# XLA makes one kernel of a loop only below this size, and such a kernel is several times faster.
_ONE_KERNEL = "xla_cpu_small_while_loop_byte_threshold"


def with_loop_flag(flags: str) -> str:
    """A user's XLA_FLAGS with the loop threshold raised, unless they set it themselves."""
    option = f"{_EXTRA_OPTIONS}{_ONE_KERNEL}=1000000000"
    if _ONE_KERNEL in flags or (flags.strip() and not flags.lstrip().startswith("--")):  # the latter names a file
        return flags
    return flags.replace(_EXTRA_OPTIONS, option + ",", 1) if _EXTRA_OPTIONS in flags else f"{flags} {option}".strip()


os.environ["XLA_FLAGS"] = with_loop_flag(os.environ.get("XLA_FLAGS", ""))

require_jax()
import jax  # noqa: E402
import jax.numpy as jnp  # noqa: E402
from jax.experimental.xla_metadata import set_xla_metadata  # noqa: E402

# In float32, one case among 6e7 people vanishes.
jax.config.update("jax_enable_x64", True)
if "JAX_CPU_ENABLE_ASYNC_DISPATCH" not in os.environ:
    # Handing a call to another thread takes as long as a small solve.
    jax.config.update("jax_cpu_enable_async_dispatch", False)
use_compilation_cache(jax)

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def one_kernel(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """`jax.jit`, asking XLA to make a single kernel of the whole function and not only of its loops.

    It works where JAX was started without the loop flag, too. The function must return one small array, and may hold
    no LAPACK call, sort, scatter or FFT.
    """
    plain = jax.jit(function)
    chosen = jax.jit(lambda x: set_xla_metadata(plain(x), xla_cpu_small_call="true", inlineable="false"))

    def call(x: Any) -> Any:
        nonlocal chosen
        try:
            return chosen(x)
        except jax.errors.JaxRuntimeError:  # the request is no public interface, and some versions of XLA trip on it
            chosen = plain
            return plain(x)

    return call


def on_all_cores(function: Callable[[Any], Any], chunks: list[Any]) -> list[Any]:
    """`function` of each chunk, as NumPy arrays. Threads suffice: compiled code runs without Python's lock.

    The function must make no batched `jnp.linalg` call: several at once can deadlock XLA's own pool of threads.
    """

    def finished(chunk: Any) -> Any:
        return jax.device_get(function(chunk))

    if len(chunks) < 2:
        return [finished(chunk) for chunk in chunks]
    with ThreadPoolExecutor(CORES) as pool:
        return list(pool.map(finished, chunks))


__all__ = ["CORES", "jax", "jnp", "on_all_cores", "one_kernel"]
