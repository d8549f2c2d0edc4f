"""A number as a person types it into a box or on the command line."""

from epiwidgets.language.model_text import model
from epiwidgets.models.errors import ModelError


def read_number(text: str) -> float:
    """`0.25`, `1e-4` or arithmetic such as `1/5.2`."""
    try:
        if len(text) < 200 and not set(text) & set(";\n#\"'["):
            return model(f"x' = 0; number = {text}").parameters["number"]
    except (ModelError, KeyError):
        pass
    raise ModelError(f"{text[:40]!r} is not a number. Write it with a decimal point, as in 0.25, 1e-4 or 1/5.2.")
