"""The two series that every model with a disease has beside its own. They are computed only on request."""

from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.kind import kind_of

NEW_CASES, RT = "new cases", "Rt"
LABELS = {NEW_CASES: "New infections in a unit of time", RT: "The cases that one case causes, as things then stand"}


def epidemic_series(model: AnyModel) -> tuple[str, ...]:
    """Those of the two that the model has not defined for itself; none if it has no disease, and no Rt with a delay."""
    kind = kind_of(model)
    names = () if not kind.has_disease(model) else (NEW_CASES, RT) if kind.has_rt(model) else (NEW_CASES,)
    return tuple(name for name in names if name not in model.series)


def all_series(model: AnyModel) -> tuple[str, ...]:
    """Every curve that can be drawn of a run."""
    return model.series + epidemic_series(model)


def series_label(model: AnyModel, name: str) -> str:
    return model.label(name) if name in model.series or name in model.parameters else LABELS[name]
