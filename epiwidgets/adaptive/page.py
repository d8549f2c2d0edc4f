"""An Adaptive model as the plain data that the page's solver runs."""

from dataclasses import asdict

from epiwidgets.adaptive.model import VALUE_NAMES, Adaptive, Scheme
from epiwidgets.adaptive.search import SHARES
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.types import Json
from epiwidgets.language.model_text import read_model
from epiwidgets.models.adapted import MAX_HORIZON
from epiwidgets.programs.as_data import program_data
from epiwidgets.programs.program import rates_program
from epiwidgets.solvers.methods.tableaus import RODAS5P

_DAY_AT_FIXED_CONTACTS = """
s' = mu*(1 - s) - new
i' = new + phi*z*i - (gamma + mu)*i
z' = gamma*i - phi*z*i - mu*z
cases' = new
new = beta*Ci*Cs*s*i/max(Cs*s + Ci*i + Cz*z, 1e-150)
beta = 1; gamma = 1; mu = 1; phi = 1; Cs = 1; Ci = 1; Cz = 1
s(0) = 1; i(0) = 1; z(0) = 1; cases(0) = 0
"""


def page_data(model: Adaptive) -> dict[str, Json]:
    if model.utility is not None:
        raise ModelError("A page cannot run a utility function of your own. Leave it out, or share the notebook.")
    usual = {name: getattr(Scheme(), name) for name in ("others", "forecast", "v_infected")} | {"contact_step": None}
    if unusual := [f"{name}={getattr(model, name)!r}" for name in usual if getattr(model, name) != usual[name]]:
        raise ModelError(
            f"A page runs only the default scheme of an Adaptive model, and this one has {', '.join(unusual)}. "
            "Leave that out, or share the notebook."
        )
    day = read_model(_DAY_AT_FIXED_CONTACTS).structure
    return {
        "names": VALUE_NAMES,
        "series": model.series,
        "rates": program_data(rates_program(day)),
        "rateInputs": day.parameters,
        "rosenbrock": asdict(RODAS5P),
        "scan": SHARES.tolist(),
        "maxHorizon": MAX_HORIZON,
    }
