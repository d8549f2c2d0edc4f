"""Solver settings for the tabs that take derivatives."""

from typing import Any

from epiwidgets.solvers.settings import SCIPY, method_name


def traceable_options(explorer: Any) -> dict[str, Any]:
    """The explorer's own, except that SciPy's methods cannot be differentiated."""
    options = dict(explorer.solver_options)
    if method_name(options.get("method", "auto")) in SCIPY:
        return {name: value for name, value in options.items() if name in ("rtol", "atol")}
    return options
