"""Runs Crystal programs, supplying the interpreter with its solver."""

from numpy.typing import NDArray

from epiwidgets.basics.errors import ModelError
from epiwidgets.crystal.interpreter import Interpreter
from epiwidgets.crystal.results import CrystalRun
from epiwidgets.models.model import Model
from epiwidgets.solvers.settings import SCIPY, method_name
from epiwidgets.solvers.solve import solve


def run_crystal(text: str | bytes) -> CrystalRun:
    """Run a Crystal program, and return its `.variables`, `.models`, `.output` and `.plots`. It writes no file."""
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
        return solve(model, times, method, rtol=1e-3, atol=1e-6).y
    return solve(model, times, method).y
