"""JAX, set up for small float64 loops. Every module takes `jax` and `jnp` from here, so the set-up comes first."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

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

import jax  # noqa: E402
import jax.numpy as jnp  # noqa: E402

# In float32, one case among 6e7 people vanishes.
jax.config.update("jax_enable_x64", True)

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(function: Callable[[Any], Any], chunks: list[Any]) -> list[Any]:
    """`function` of each chunk, as NumPy arrays. Threads suffice: compiled code runs without Python's lock."""

    def finished(chunk: Any) -> Any:
        return jax.device_get(function(chunk))

    if len(chunks) < 2:
        return [finished(chunk) for chunk in chunks]
    with ThreadPoolExecutor(CORES) as pool:
        return list(pool.map(finished, chunks))


__all__ = ["CORES", "jax", "jnp", "on_all_cores"]
