"""What analyses of ordinary differential equations do about events and delays: refuse them, or see past them."""

from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from epiwidgets.basics.errors import NotApplicable
from epiwidgets.equations.structure import Structure, per_structure
from epiwidgets.models.model import Model
from epiwidgets.programs.program import Program, compile_program


def require_no_delay(model: Model, refusal: str) -> None:
    """`refusal` is a clause such as "R₀ is not computed"."""
    if delays := model.structure.delays:
        name = delays[0].of
        raise NotApplicable(
            f"{refusal} for a model with a delay, and this one has {name}(t - …). Write the wait as a compartment "
            "that is left at a rate, or use ew.solve for the curves."
        )


def require_plain(model: Model, refusal: str, allow_pulses: bool = False) -> None:
    """No delay and no event. A pulse only moves people once, which leaves the equations as they were."""
    require_no_delay(model, refusal)
    for event, line in zip(model.structure.events, model.source.event_lines, strict=True):
        if not (allow_pulses and event.is_pulse):
            what = "pulses" if event.is_pulse else "events"
            assigns = f" that assigns {event.assignments[0][0]}" if event.assignments else ""
            raise NotApplicable(
                f"{refusal} for a model with {what}, and line {line} has {'a' if event.word == 'when' else 'an'} "
                f"'{event.word}'{assigns}. Remove the events to study what happens between them, or use ew.solve for "
                "the curves."
            )


def present_program(structure: Structure, expressions: Iterable[sp.Expr]) -> Program:
    """With each delay read as the present value: for asking what a rate could do, and never what it does in a run."""
    if not structure.delays:
        return compile_program(structure, expressions)
    present = _present_values(structure)
    return compile_program(without_delays(structure), [expr.xreplace(present) for expr in expressions])


@per_structure
def without_delays(structure: Structure) -> Structure:
    """Its rates, with each delay read as the present value. It has no events."""
    if not structure.delays:
        return structure
    present = _present_values(structure)
    return replace(
        structure,
        named=tuple((name, formula.xreplace(present)) for name, formula in structure.named),
        flows=tuple(flow._replace(rate=flow.rate.xreplace(present)) for flow in structure.flows),
        equations=tuple((state, rate.xreplace(present)) for state, rate in structure.equations),
        events=(),
        delays=(),
        pasts=(),
    )


def _present_values(structure: Structure) -> dict[sp.Expr, sp.Expr]:
    return {delay: structure.formula_of(delay.of) for delay in structure.delays}
