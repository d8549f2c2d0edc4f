"""What can be observed of a model: a series, or what has flowed since the last observation."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from epiwidgets.analysis.totals_by_name import state_families
from epiwidgets.basics.errors import UnknownName, suggest
from epiwidgets.equations.groups import canonical_name, family_of
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.epidemic_series import NEW_CASES
from epiwidgets.models.kind import kind_of


class Observable(NamedTuple):
    """With `counted`, `output` accumulates, and what is observed is its rise over an interval."""

    name: str
    output: str
    counted: bool


def observables(model: AnyModel, names: Sequence[str]) -> tuple[AnyModel, list[Observable]]:
    """For names such as "I", "new cases", "new I" and "S -> I": a model that has a series for each, and those."""
    spelled = [series_name(model, name) or _spelled(name) for name in names]
    counting, counts = kind_of(model).with_counts(model, [name for name in spelled if name not in model.series])
    found = []
    for given, name in zip(names, spelled, strict=True):
        if name in model.series:
            found.append(Observable(name, name, False))
        elif name in counts:
            found.append(Observable(name, counts[name], True))
        else:
            raise UnknownName(
                f"This model has nothing called {given!r:.60} to observe. {suggest(name, choices(model))}"
            )
    return counting, found


def series_name(model: AnyModel, name: object) -> str:
    """The model's own spelling of a series, or ""."""
    if not isinstance(name, str) or name in model.series:
        return name if isinstance(name, str) else ""
    wanted = canonical_name(name)
    return next((series for series in model.series if canonical_name(series) == wanted), "")


def choices(model: AnyModel) -> list[str]:
    """The names worth offering in a menu."""
    return [*model.series, *kind_of(model).counts(model)]


def infected_states(model: AnyModel) -> list[str]:
    return kind_of(model).infected_states(model)


def main_series(model: AnyModel) -> str:
    """The curve that people mean by "the epidemic"; in a model with no disease, the first. With groups, a total."""
    state, infected = main_state(model), set(infected_states(model) or model.states)
    return family_of(state) if infected >= set(state_families(model.states).get(family_of(state), ())) else state


def main_state(model: AnyModel) -> str:
    """The same, where it must be one state."""
    infected = infected_states(model)
    return next((state for state in infected if state.lower().startswith("i")), (infected or model.states[:1])[-1])


def _spelled(name: object) -> str:
    text = " ".join(re.sub("->|→", " -> ", str(name)).split())
    return NEW_CASES if text.lower().replace("_", " ") in (NEW_CASES, "new infections", "incidence") else text
