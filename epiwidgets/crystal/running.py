"""Runs Crystal programs, supplying the interpreter with its solver."""

from numpy.typing import NDArray

from epiwidgets.basics.errors import ModelError
from epiwidgets.crystal.interpreter import Interpreter
from epiwidgets.crystal.results import CrystalRun
from epiwidgets.models.model import Model
from epiwidgets.solvers.settings import SCIPY, method_name
from epiwidgets.solvers.solve import solve

# The defaults of solve_ivp.
_SCIPY_RTOL, _SCIPY_ATOL = 1e-3, 1e-6


def run_crystal(text: str | bytes) -> CrystalRun:
    """Runs a program in the Crystal language. It prints nothing, and writes no file.

    Parameters
    ----------
    text : str or bytes
        The program itself, and not the name of its file. The limits are 1 MB of text, a million values in a result,
        20 MB of output, and 2,000 calls of models, 20 deep.

    Returns
    -------
    CrystalRun
        `.output` is what `print` wrote. `.variables` holds the outer variables by name; the result of a `solve` is an
        array with one row a state. `.models` holds a Model by name, with the values of its last `solve`. `.plots` has
        a picture for each `plot`.

    Raises
    ------
    ModelError
        If the program cannot be read, or a statement cannot be carried out. The message shows the line.
    SolveError
        If one of its runs fails. That error is a ModelError too.

    Examples
    --------
    >>> run = ew.run_crystal('''
    ...     k = 0.002; g = 0.5;
    ...     model outbreak(s, i) { new = k*s*i; return 0 - new, new - g*i; }
    ...     rows = outbreak.solve("RK45", 0, 30, 999, 1);
    ...     print g/k;
    ... ''')
    >>> run.output.strip(), run.variables["rows"].shape
    ('250', (2, 30))
    >>> run.models["outbreak"].states
    ('s', 'i')
    """
    return Interpreter(text, _as_crystal_solves).run()


def last_model(text: str) -> Model:
    """The model that a program solves last."""
    models = run_crystal(text).models
    if not models:
        raise ModelError("This Crystal program has no model. Declare one: model name(s, i) { ...; return ds, di; }")
    return list(models.values())[-1]


def _as_crystal_solves(model: Model, method: str, times: NDArray) -> NDArray:
    """SciPy's methods keep SciPy's own loose tolerances, so that old programs keep their numbers."""
    if method_name(method) in SCIPY:
        return solve(model, times, method, rtol=_SCIPY_RTOL, atol=_SCIPY_ATOL).y
    return solve(model, times, method).y
