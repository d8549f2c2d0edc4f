"""Ready models. Each is a .epi file in this folder, with labels, ranges and a source."""

from importlib.resources import files

from epiwidgets.basics.arguments import require_known
from epiwidgets.language.model_text import read_model
from epiwidgets.models.model import Model

__all__ = ["get", "names"]


def names() -> list[str]:
    """The names of the ready models.

    Returns
    -------
    list of str
        In alphabetical order. `ew.catalog.get` takes each of them.

    Examples
    --------
    >>> [name for name in ew.catalog.names() if name.startswith("seir")]
    ['seir', 'seir_ages', 'seir_vaccination']
    """
    return sorted(entry.name.removesuffix(".epi") for entry in files(__name__).iterdir() if entry.name.endswith(".epi"))


def get(name: str) -> Model:
    """A ready model, with labels and slider ranges.

    Parameters
    ----------
    name : str
        One of `ew.catalog.names()`, in any letter case.

    Returns
    -------
    Model
        Its `.text` names its source, and is a good start for a model of your own. `.set(...)` changes its values.

    Raises
    ------
    ModelError
        If there is no model of that name.

    Examples
    --------
    >>> sir = ew.catalog.get("sir")
    >>> sir
    <Model of S, I, R: beta=0.5, gamma=0.1>
    >>> sir.title
    'SIR: one outbreak in a closed population'
    """
    name = name.lower() if isinstance(name, str) else name
    require_known(name, names(), "catalog model")
    return read_model((files(__name__) / f"{name}.epi").read_text("utf-8"))
