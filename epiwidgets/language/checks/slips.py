"""The warnings about a model's text. Each names the slip and, where it can be known, the line to write."""

from collections.abc import Iterator

from epiwidgets.equations.conduct import DISCOUNT, HORIZON
from epiwidgets.equations.groups import family_of
from epiwidgets.equations.structure import initial_name
from epiwidgets.language.checks.empty_start import EmptyStart
from epiwidgets.language.checks.misnamed import is_r0, misnamed_derivatives, misnamed_span, misnamed_starts
from epiwidgets.language.checks.stuck import stuck_states
from epiwidgets.language.declarations import Declarations
from epiwidgets.models.model import Model

_MAX_LISTED = 12
_STEP_NAMES = ("dt", "DT", "Dt", "delta_t", "step", "DTOUT")


def slips(declared: Declarations, model: Model) -> Iterator[str]:
    stuck = stuck_states(model)
    derivatives = misnamed_derivatives(declared, model)
    starts = misnamed_starts(declared, stuck)
    # An entry may go unused, as the diagonal of a travel matrix does. Of a family that nothing uses, one is named.
    used = set(map(family_of, declared.used))
    unused = {name: value for name, value in model.parameters.items() if family_of(name) not in used}
    for name in (*starts, *derivatives.values()):
        unused.pop(name, None)
    if declared.choices:
        unused = {name: value for name, value in unused.items() if name not in (HORIZON, DISCOUNT)}
    elif "own" in used and "own" not in declared:  # a utility is still to come, and may use any of them
        unused = {}
    span_names, span = misnamed_span(unused) if declared.span is None else ([], "")
    idle = [name for name in unused if name not in span_names]
    idle += [name for name in declared.functions if name not in declared.values and family_of(name) not in used]
    idle = list({family_of(name): name for name in idle}.values())
    messages = [
        *(_derivative(declared, name, state) for name, state in list(derivatives.items())[:_MAX_LISTED]),
        # While a state is missing, the start cannot be judged.
        _start(declared, EmptyStart(declared, model, set() if derivatives else stuck), starts),
        _span(declared, model, span_names, span),
        _unused(declared, idle),
        _idle_past(declared, model),
    ]
    return filter(None, messages)


def _derivative(declared: Declarations, name: str, state: str) -> str:
    lines = [
        f"Nothing uses {name}: it is only a definition, so {state} is not a state. For a derivative, write a prime.",
        declared.as_equation(name),
    ]
    if state in declared.values:
        lines.append(_as_start(declared, state, state))
    return "\n".join(lines)


def _as_start(declared: Declarations, name: str, state: str) -> str:
    typed = declared.text.typed(declared.values[name].expression.place)
    return declared.instead_of(name, f"{initial_name(state)} = {typed}")


def _start(declared: Declarations, empty: EmptyStart, starts: dict[str, str]) -> str:
    if not empty.cause:  # a value that the rates use, such as a half-saturation I0, is then no slip
        in_rates = empty.model.structure.reach(*empty.model.structure.rates.values()) if starts else set()
        starts = {name: state for name, state in starts.items() if name not in in_rates}
    listed = list(starts)[:_MAX_LISTED]
    lines = [empty.cause]
    if listed:
        what = (
            "is an ordinary name, not an initial value"
            if len(listed) == 1
            else "are ordinary names, not initial values"
        )
        lines.append(f"{', '.join(listed)} {what}. A state with no initial value starts at 0.")
    for name in listed:
        added = f"Add the line: {initial_name(starts[name])} = {name}"
        lines.append(added if name in declared.used else _as_start(declared, name, starts[name]))
    if empty.cause:
        lines.append(empty.remedy(set(starts.values())))
    return "\n".join(filter(None, lines))


def _span(declared: Declarations, model: Model, names: list[str], statement: str) -> str:
    if not names:
        return ""
    cause = (
        f"Nothing uses {names[0]}: it does not set the span of time, which is {model.span[0]:g} to {model.span[1]:g}."
    )
    return "\n".join([cause, declared.instead_of(names[0], statement), *(f"Remove {name}." for name in names[1:])])


def _idle_past(declared: Declarations, model: Model) -> str:
    if not declared.pasts or model.structure.delays:
        return ""
    name = next(iter(declared.pasts))
    return f"The past of {name} changes nothing, since no formula has a delay such as {name}(t - tau). Remove it."


def _unused(declared: Declarations, names: list[str]) -> str:
    if not names:
        return ""
    tokens = [(declared.values.get(name) or declared.functions[name]).token for name in names[:_MAX_LISTED]]
    listed = ", ".join(f"{family_of(token)} (line {declared.text.line_of(token)})" for token in tokens)
    more = f" and {len(names) - len(tokens)} more" if len(names) > len(tokens) else ""
    it = "it" if len(names) == 1 else "them"
    lines = [f"Nothing uses {listed}{more}, so changing {it} changes nothing. Use {it} in a formula, or remove {it}."]
    for name in names:
        if is_r0(name) and name in declared.values and "R" in declared.states and "R(0)" not in declared.values:
            lines.append(f"The reproduction number follows from the rates. The start of R is called R(0), not {name}.")
        elif name in _STEP_NAMES:
            lines.append(f"{name} does not set the solver's step, which is chosen automatically.")
    return "\n".join(lines)
