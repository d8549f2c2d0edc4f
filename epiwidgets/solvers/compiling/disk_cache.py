"""Keeps compiled models in the user's cache folder, so that a model seen before starts sooner."""

import contextlib
import glob
import hashlib
import os
import platform
import warnings
from importlib import import_module
from pathlib import Path
from types import ModuleType

from platformdirs import user_cache_path

MAX_BYTES = 300_000_000


def cache_folder() -> Path | None:
    """EPIWIDGETS_CACHE names another folder, or turns the cache off when it is empty."""
    chosen = os.environ.get("EPIWIDGETS_CACHE")
    if chosen == "":
        return None
    return (Path(chosen) if chosen else user_cache_path("epiwidgets")) / f"jax-{_processor_key()}"


def usable_cache_folder() -> Path | None:
    """A folder that cannot be used only costs time."""
    if (folder := cache_folder()) is not None:
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            return folder
    return None


def use_compilation_cache(jax: ModuleType) -> None:
    """Looks after the cache if it is ours, and not one that the user has set up."""
    folder = cache_folder()
    if folder is None or jax.config.jax_compilation_cache_dir != str(folder):
        return
    with contextlib.suppress(OSError):
        _trim(folder)
    # JAX compiles afresh when an entry is damaged or cannot be written; a student need not hear of it.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    replace_damaged_entries(folder)


def replace_damaged_entries(folder: Path) -> None:
    """JAX never writes over an entry, even one that it cannot read. So such an entry is deleted as it is met.

    No public interface tells which entry failed, and checking all of them at the start would take seconds.
    """
    try:
        store = import_module("jax._src.compilation_cache")
        read = store.get_executable_and_time
    except (ImportError, AttributeError):  # in such a version of JAX, a damaged entry only costs time
        return

    def read_or_delete(cache_key: str, *args: object, **named: object) -> object:
        try:
            return read(cache_key, *args, **named)
        except Exception:
            if not (entries := list(folder.glob(f"{glob.escape(cache_key)}*"))):  # the user's own cache is theirs
                raise
            for entry in entries:
                entry.unlink(missing_ok=True)
            return None, None

    vars(store)["get_executable_and_time"] = read_or_delete


def _processor_key() -> str:
    """Machine code fits one kind of processor, and a home folder or a Binder image can move between kinds."""
    features = platform.machine()
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as info:
        features += next((line for line in info if line.startswith(("flags", "Features"))), "")
    return hashlib.sha256(features.encode()).hexdigest()[:12]


def _trim(folder: Path) -> None:
    entries = sorted(((entry.stat(), entry.path) for entry in os.scandir(folder)), key=lambda e: -e[0].st_mtime)
    total = 0
    for status, path in entries:
        total += status.st_size
        if total > MAX_BYTES:
            with contextlib.suppress(OSError):
                os.unlink(path)
