"""Ready models. Each is a .epi file in this folder, with labels, ranges and a source."""

from importlib.resources import files

from epiwidgets.basics.arguments import require_known
from epiwidgets.language.model_text import read_model
from epiwidgets.models.model import Model

__all__ = ["get", "names"]


def names() -> list[str]:
    return sorted(entry.name.removesuffix(".epi") for entry in files(__name__).iterdir() if entry.name.endswith(".epi"))


def get(name: str) -> Model:
    """The model of that name; its text is `get(name).text`."""
    name = name.lower() if isinstance(name, str) else name
    require_known(name, names(), "catalog model")
    return read_model((files(__name__) / f"{name}.epi").read_text("utf-8"))
