"""Which of a model's values an analysis moves."""

from collections.abc import Sequence

from epiwidgets.basics.arguments import listed_names
from epiwidgets.basics.errors import ModelError
from epiwidgets.models.any_model import AnyModel, Control
from epiwidgets.models.kind import kind_of


def control_name(model: AnyModel, name: str) -> str:
    """The model's own spelling of a parameter or initial value."""
    return kind_of(model).control_name(model, name)


def chosen_controls(model: AnyModel, names: Sequence[str] | None) -> tuple[Control, ...]:
    """Values that derivatives can be taken in: by default every parameter that is not a whole number."""
    controls = model.controls
    if names is None:
        names = [name for name, control in controls.items() if control.group == "parameter" and not control.integer]
    spelled = (name if name in controls else control_name(model, name) for name in listed_names(names, "parameter"))
    chosen = tuple(controls[name] for name in dict.fromkeys(spelled))
    if not chosen:
        raise ModelError(f"Name at least one parameter or initial value, such as {next(iter(controls))!r}.")
    if whole := [control.name for control in chosen if control.integer]:
        raise ModelError(
            f"{whole[0]} is a whole number, so it has no derivative. Try its values in turn with ew.sweep."
        )
    return chosen
