"""Solver settings for the tabs that take derivatives."""

from epiwidgets.models.any_model import AnyModel
from epiwidgets.solvers.settings import SCIPY, SolverOptions, method_name
from epiwidgets.widgets.host import Host


def traceable_options(explorer: Host[AnyModel]) -> SolverOptions:
    """The explorer's own, except that SciPy's methods cannot be differentiated."""
    options = explorer.solver_options.copy()
    if method_name(options.get("method", "auto")) in SCIPY:
        options.pop("method")
        options.pop("step", None)
        options.pop("max_steps", None)
    return options
