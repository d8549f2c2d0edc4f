"""Epidemic models for Jupyter: type a model, get live plots and stability-region explorers."""

from typing import Any

import lazy_loader

__version__ = "0.1.0"

# The names are in __init__.pyi. `import epiwidgets` loads neither JAX nor the widgets.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    globals()[name] = _load(name)  # some versions of lazy_loader would look it up anew for each call
    return globals()[name]
