"""All that shared code needs of an Adaptive model."""

from dataclasses import fields

from epiwidgets.adaptive import long_run
from epiwidgets.adaptive.model import CONTACTS, Adaptive
from epiwidgets.adaptive.page import page_data
from epiwidgets.adaptive.simulation import solve_adaptive, trace_adaptive
from epiwidgets.analysis.observables import NEW_CASES
from epiwidgets.basics.literals import Source, call, literal
from epiwidgets.models.kind import Kind


class AdaptiveKind(Kind[Adaptive]):
    tab_package = "epiwidgets.widgets.adaptive"
    page_scripts = ("program", "methods", "stepping", "contacts", "adaptive")
    side_series = dict.fromkeys(CONTACTS, "contacts")

    solve = staticmethod(solve_adaptive)
    trace = staticmethod(trace_adaptive)
    r0 = staticmethod(long_run.r0)
    effective_r = staticmethod(long_run.effective_r)
    new_cases = staticmethod(long_run.new_cases)
    equilibria = staticmethod(long_run.equilibria)
    bifurcation = staticmethod(long_run.bifurcation)
    region = staticmethod(long_run.region)
    to_dict = staticmethod(Adaptive.to_dict)
    from_dict = staticmethod(Adaptive.from_dict)
    page_data = staticmethod(page_data)

    def source(self, model: Adaptive) -> str:
        """All that a slider can move, and the options that are not the usual ones."""
        values = {part.name: getattr(model, part.name) for part in fields(model)}
        usual = {part.name for part in fields(model) if values[part.name] == part.default} - model.controls.keys()
        if model.utility is not None:  # a function has no source here, so it goes by its name
            name = getattr(model.utility, "__name__", "")
            values["utility"] = Source(name if name.isidentifier() else "utility")
        written = {name: Source(literal(value)) for name, value in values.items() if name not in usual}
        return call("ew.Adaptive", **written)

    def infected_states(self, model: Adaptive) -> list[str]:
        return ["i"]

    def counts(self, model: Adaptive) -> dict[str, str]:
        return {NEW_CASES: "cases"}
