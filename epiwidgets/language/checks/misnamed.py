"""Values whose names show that they were meant as a start, a derivative or the span of time."""

import re

from epiwidgets.equations.groups import canonical_name
from epiwidgets.equations.structure import initial_name
from epiwidgets.language.advice.spelling import state_changed_by
from epiwidgets.language.declarations import Declarations
from epiwidgets.models.model import Model

_START = re.compile(r"(\w+?)_?(?i:0|o|zero|ini|init|initial|start)|(?i:initial|init|start)_?(\w+)")
_END_TIME = re.compile(r"(?i:t_?(max|end|final|f|stop)|(max|end|final|stop|total)_?(t|time)|n?_?days|t|total)")
_START_TIME = re.compile(r"(?i:t_?(min|start|0)|start_?time)")


def misnamed_starts(declared: Declarations, stuck: set[str]) -> dict[str, str]:
    """From a name such as S0 to its state, where that has no initial value and the name serves nothing else."""
    states = {canonical_name(state): state for state in declared.states if initial_name(state) not in declared.values}
    states = {name.lower(): state for name, state in states.items()} | states
    meant: dict[str, str] = {}
    for name in declared.values:
        found = _START.fullmatch(canonical_name(name)) if len(name) < 60 and "[" not in name else None
        state = states.get(found[1] or found[2]) if found else None
        if state and name not in declared.varying and (name not in declared.used or state in stuck):
            meant.setdefault(state, name)
    starts = {name: state for state, name in meant.items()}
    return {name: state for name, state in starts.items() if not _may_be_r0(declared, name, starts)}


def is_r0(name: str) -> bool:
    return canonical_name(name).upper() in ("R0", "R_0", "RO")


def _may_be_r0(declared: Declarations, name: str, starts: dict[str, str]) -> bool:
    """R0 is the start of R only if it is 0, or is summed with another start, as in S0 = N - I0 - R0."""
    if not is_r0(name):
        return False
    sums = (part for value in declared.values.values() for part in value.expression.walk() if part.kind == "sum")
    terms = ({str(term.token) for term in part.args if term.kind == "name"} for part in sums)
    is_summed = any(name in names and len(names & starts.keys()) > 1 for names in terms)
    return not is_summed and not declared.values[name].expression.is_zero


def misnamed_derivatives(declared: Declarations, model: Model) -> dict[str, str]:
    """From a definition such as dR to R, where nothing uses it and R is no state. For a state, it is for plotting."""
    meant = {name: state_changed_by(name) for name in model.structure.definitions}
    meant = {name: state for name, state in meant.items() if state and state not in declared.states}
    return {
        name: state
        for name, state in meant.items()
        if name not in declared.used and name in declared.varying and state not in model.structure.definitions
        if state in model.parameters or _is_spelled_like_a_state(state, declared)
    }


def _is_spelled_like_a_state(name: str, declared: Declarations) -> bool:
    return any(
        name[0].isupper() == state[0].isupper() and (len(name) == 1) >= (len(state) == 1) for state in declared.states
    )


def misnamed_span(unused: dict[str, float]) -> tuple[list[str], str]:
    """The unused parameters that seem to give the span, and the statement that does."""
    end = next((name for name in unused if _END_TIME.fullmatch(name)), None)
    start = next((name for name in unused if _START_TIME.fullmatch(name)), None)
    if end is None or unused[end] <= unused.get(start or "", 0):
        return [], ""
    return [end, *filter(None, [start])], f"t in [{unused.get(start or '', 0):.12g}, {unused[end]:.12g}]"
