"""JAX, set up for small float64 loops on the CPU.

Every module takes `jax` and `jnp` from here, so the set-up comes first; and calls JAX through `compiled`, so that
nothing that a user sets in it afterwards changes a result.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeAlias, TypeVar, overload

from numpy.typing import NDArray

from epiwidgets.basics.stopping import FLAG_SIZE, check_stop, stop_flag
from epiwidgets.basics.types import Array
from epiwidgets.solvers.compiling.disk_cache import use_compilation_cache
from epiwidgets.solvers.compiling.jax_loading import require_jax

require_jax()
import jax  # noqa: E402
import jax.numpy as jnp  # noqa: E402
import numpy as np  # noqa: E402
from jax.experimental.xla_metadata import set_xla_metadata  # noqa: E402

use_compilation_cache(jax)

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

_Arrays: TypeAlias = NDArray | tuple[NDArray, ...]
_Chunk = TypeVar("_Chunk")
_Result = TypeVar("_Result")
_enable_x64 = jax.enable_x64 if hasattr(jax, "enable_x64") else jax.experimental.enable_x64  # type: ignore[attr-defined]
# While a function is traced: the flag that its loops are to watch.
_watched: ContextVar[jax.Array | None] = ContextVar("watched flag", default=None)


@cache
def _processor() -> tuple[jax.Device | None, bool]:
    """The CPU, and whether JAX would choose it. A GPU takes longer to start one step than the CPU to take it."""
    try:
        cpu = jax.devices("cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS leaves it out
        return None, True
    return cpu, jax.default_backend() == "cpu"


def has_our_settings() -> bool:
    config: Any = jax.config  # its options are attached at run time
    return bool(
        config.jax_enable_x64
        and config.jax_default_device is None
        and _processor()[1]
        and not (config.jax_debug_nans or config.jax_debug_infs or config.jax_disable_jit)
        and config.jax_numpy_rank_promotion == "allow"
        and config.jax_numpy_dtype_promotion == "standard"
        and config.jax_transfer_guard in (None, "allow")
    )


@contextmanager
def our_settings() -> Iterator[None]:
    """For this thread alone. NaN is how a compiled run says that it failed, so it must not be an error."""
    with ExitStack() as stack:
        for setting in (
            _enable_x64(True),
            jax.default_device(_processor()[0]),
            jax.debug_nans(False),
            jax.debug_infs(False),
            jax.disable_jit(False),
            jax.numpy_rank_promotion("allow"),
            jax.numpy_dtype_promotion("standard"),
            jax.transfer_guard("allow"),
        ):
            stack.enter_context(setting)
        yield


@overload
def compiled(
    function: Callable[..., Array], fused: bool = False, stoppable: bool = False
) -> Callable[..., NDArray]: ...


@overload
def compiled(
    function: Callable[..., tuple[Array, ...]], fused: bool = False, stoppable: bool = False
) -> Callable[..., tuple[NDArray, ...]]: ...


def compiled(function: Callable[..., object], fused: bool = False, stoppable: bool = False) -> Callable[..., _Arrays]:
    """`jax.jit`, from NumPy arrays to NumPy arrays, and under our settings.

    `fused` asks XLA to make a single kernel of the whole function and not only of its loops. It works where JAX was
    started without the loop flag, too. The function must return one small array, and may hold no LAPACK call, sort,
    scatter or FFT. With `stoppable`, loops that ask `not_stopped` end when the user interrupts.
    """
    plain = jax.jit(watching(function) if stoppable else function)
    chosen = jax.jit(lambda *args: set_xla_metadata(plain(*args), **_ONE_CALL)) if fused else plain

    def run(args: tuple[object, ...]) -> _Arrays:
        nonlocal chosen
        try:
            result = chosen(*args)
        except jax.errors.JaxRuntimeError:  # fusing is no public interface, and some versions of XLA trip on it
            if chosen is plain:
                raise
            result = (chosen := plain)(*args)
        return jax.device_get(result) if isinstance(result, tuple) else np.asarray(result)

    def call(*args: object) -> _Arrays:
        args = (stop_flag(), *args) if stoppable else args
        if has_our_settings():
            result = run(args)
        else:
            with our_settings():
                result = run(args)
        if stoppable:
            check_stop()
        return result

    return call


# XLA shares the copying of a larger array among threads, which it cannot do from inside one kernel.
MOST_FUSED_NUMBERS = 16_384
# A model with more states may multiply by matrices, which XLA hands to a library.
FUSED_STATES = 12
_ONE_CALL = {"xla_cpu_small_call": "true", "inlineable": "false"}


def watching(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """The function with a stop flag as its first argument."""

    def watched(flag: jax.Array | None, *args: object) -> _Result:
        token = _watched.set(flag)
        try:
            return function(*args)
        finally:
            _watched.reset(token)

    return watched


def watched_flag() -> jax.Array | None:
    """To hand to a function that is jitted by itself, whose trace is kept and so must not hold on to this one."""
    return _watched.get()


def not_stopped(count: jax.Array | int) -> jax.Array | bool:
    """For the condition of a loop. It looks at another entry each time, or the compiler would look only once."""
    flag = _watched.get()
    return True if flag is None else jax.lax.dynamic_index_in_dim(flag, count & (FLAG_SIZE - 1), keepdims=False) == 0


def on_all_cores(function: Callable[[_Chunk], _Result], chunks: list[_Chunk]) -> list[_Result]:
    """`function` of each chunk. Threads suffice: compiled code runs without Python's lock.

    The function must make no batched `jnp.linalg` call: several at once can deadlock XLA's own pool of threads.
    """
    if len(chunks) < 2:
        return [function(chunk) for chunk in chunks]
    context = copy_context()

    def run(chunk: _Chunk) -> _Result:
        check_stop()
        return function(chunk)

    with ThreadPoolExecutor(CORES) as pool:
        return list(pool.map(lambda chunk: context.copy().run(run, chunk), chunks))


__all__ = ["CORES", "FUSED_STATES", "MOST_FUSED_NUMBERS", "compiled", "jax", "jnp", "not_stopped", "on_all_cores"]
