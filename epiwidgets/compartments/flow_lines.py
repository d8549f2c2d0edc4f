"""A model's equations, written as the flows that they amount to."""

from epiwidgets.analysis.flows.counters import counters
from epiwidgets.analysis.flows.routes import drawn_flows
from epiwidgets.equations.structure import PART, names_in
from epiwidgets.language.printing import TextPrinter
from epiwidgets.models.model import Model

_MOST_LINES = 80


def flow_lines(model: Model) -> str:
    """Or "" if they are too many to paste. A state that only counts a flow keeps its equation."""
    structure, flows = model.structure, drawn_flows(model)[len(model.flows) :]
    if len(flows) > _MOST_LINES or any(name.startswith(PART) for flow in flows for name in names_in(flow.rate)):
        return ""
    typed, names = structure.groups.typed, [*structure.states, *structure.value_names, *structure.formulas]
    written = TextPrinter({name: typed(name) for name in names}).doprint
    entered = {flow.target for flow in flows if flow.source}
    idle = {state for state, counts in zip(model.states, counters(structure), strict=True) if counts} - entered
    kept = {state: rate for state, rate in structure.equations if state in idle or rate == 0}
    lines = [
        f"{typed(source or '')} -> {typed(target or '')} : {written(rate)}".strip().replace("->  :", "-> :")
        for source, target, rate in flows
        if source not in kept and target not in kept
    ]
    return "\n".join([*lines, *(f"{typed(state)}' = {written(rate)}" for state, rate in kept.items())]) if lines else ""
