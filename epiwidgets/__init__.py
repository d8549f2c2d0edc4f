"""Epidemic models for Jupyter: type a model, get live plots and stability-region explorers."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Each name is imported on first use, so that `import epiwidgets` loads neither JAX nor the widgets.
_HOMES = {
    "EpiError": "models.errors",
    "ModelError": "models.errors",
    "SolveError": "models.errors",
    "DataError": "models.errors",
    "EpiWarning": "models.errors",
    "Model": "models.model",
    "Solution": "models.solution",
    "model": "language.model_text",
    "run_crystal": "solvers.programs",
    "solve": "solvers.solve",
    "as_jax": "solvers.differentiable",
    "r0": "analysis.stability.reproduction",
    "effective_r": "analysis.stability.reproduction",
    "next_generation": "analysis.stability.next_generation",
    "equilibria": "analysis.stability.equilibria",
    "bifurcation": "analysis.stability.bifurcation",
    "stability_region": "analysis.stability.regions",
    "stiffness": "analysis.methods.stiffness",
    "compare_methods": "analysis.methods.method_comparison",
    "step_sizes": "analysis.methods.step_sizes",
    "feasible_steps": "analysis.methods.feasibility",
    "fit": "analysis.fits.fitting",
    "sensitivity": "analysis.studies.sensitivity",
    "sweep": "analysis.studies.sweeps",
    "Adaptive": "adaptive",
    "Kernel": "renewal",
    "Renewal": "renewal",
    "growth_rate": "renewal",
    "lyapunov_matrix": "renewal",
    "lyapunov_test": "renewal",
    "symmetries": "symmetry",
    "symmetry_conditions": "symmetry",
    "exact_solution": "symmetry",
    "read_table": "tables.reading.table",
    "time_series": "tables.series.shaping",
    "load": "files.loading",
    "save": "files.saving",
    "figure": "export.figures",
    "export_html": "export.page",
    "explore": "widgets.explorer",
    "load_ipython_extension": "magics",
}
_PACKAGES = ("catalog", "adaptive", "renewal", "symmetry")

__all__ = [*_HOMES, *_PACKAGES]


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
