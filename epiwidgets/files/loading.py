"""Opens a model from a file."""

import os
from contextlib import suppress
from typing import Literal, overload

from epiwidgets.basics.decoding import decode, read_bytes, user_path
from epiwidgets.basics.errors import DataError, ModelError
from epiwidgets.basics.types import FilePath
from epiwidgets.crystal.syntax import looks_like_crystal
from epiwidgets.files.sbml.document import MAX_SBML_BYTES, SBML_SUFFIXES, looks_like_xml
from epiwidgets.files.scenario_format import MAX_SCENARIO_BYTES, Scenario, looks_like_scenario, parse_scenario
from epiwidgets.files.writing import suffix_of
from epiwidgets.language.model_text import model
from epiwidgets.language.parsing.tokens import MAX_TEXT_BYTES
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.model import Model


@overload
def load(path: FilePath, full: Literal[False] = False) -> AnyModel: ...
@overload
def load(path: FilePath, full: Literal[True]) -> Scenario: ...
@overload
def load(path: FilePath, full: bool) -> AnyModel | Scenario: ...
def load(path: FilePath, full: bool = False) -> AnyModel | Scenario:
    """Opens a saved scenario, a file of model text, an SBML file or a Crystal program. It runs no Python from the file.

    Parameters
    ----------
    path : str or path
        A scenario from `ew.save`, of at most 100 MB; or a .epi file or Crystal program, of at most 1 MB. A program
        is run, and gives the model that it solves last. Files that model text names are read from its own folder.
        SBML, of Level 2 or 3 and at most 20 MB, becomes model text that you can read in `.text`.
    full : bool, default False
        Whether to return the whole scenario in place of its model.

    Returns
    -------
    Model, Adaptive or Renewal
        The model, with the values that it was saved with.
    Scenario
        With `full=True`. It has `.model`, `.notes`, `.solver` (the keywords for `ew.solve` that differ from the
        defaults) and `.results` (a Solution, or None). `.solve()` makes the run afresh.

    Raises
    ------
    DataError
        If a scenario (any name ending in .json) is missing, damaged, too large, or from a newer epiwidgets. For SBML
        (.xml or .sbml) likewise, and if it uses a feature that model text lacks, which is named.
    ModelError
        If any other file is missing or too large, or its text is wrong.

    Examples
    --------
    >>> path = ew.save(ew.catalog.get("sir").set(beta=0.3), "masks.json", notes="With masks")
    >>> ew.load("masks.json")
    <Model of S, I, R: beta=0.3, gamma=0.1>
    >>> ew.load("masks.json", full=True).notes
    'With masks'
    """
    if is_scenario(path):
        scenario = _read_scenario(path)
    else:
        scenario = Scenario(
            _read_sbml(path) if is_sbml(path) else model_from_text(read_text(path), user_path(path).parent)
        )
    return scenario if full else scenario.model


def read_text(path: FilePath) -> str:
    return decode(read_bytes(path, MAX_TEXT_BYTES, ModelError), ModelError)


def model_from_text(text: str, folder: FilePath = ".") -> Model:
    if looks_like_xml(text):
        return model_from_sbml(text, "This SBML")
    if looks_like_crystal(text):
        from epiwidgets.crystal.running import last_model

        return last_model(text)
    return model(text, folder)


def model_from_sbml(content: str | bytes, name: str) -> Model:
    from epiwidgets.files.sbml.reading import sbml_model

    return sbml_model(content, name)


def is_scenario(path: FilePath) -> bool:
    """By its name, or else by how it begins, since no model text begins with a brace."""
    return suffix_of(path) == ".json" or looks_like_scenario(_beginning(path))


def is_sbml(path: FilePath) -> bool:
    return suffix_of(path) in SBML_SUFFIXES or looks_like_xml(_beginning(path))


def _beginning(path: FilePath) -> str:
    with suppress(OSError, ValueError, TypeError):  # reading it whole will say what is wrong
        if (file := user_path(path)).is_file():
            with file.open("rb") as stream:
                return stream.read(4096).replace(b"\0", b"").decode("ascii", "ignore")
    return ""


def _read_sbml(path: FilePath) -> Model:
    content = read_bytes(path, MAX_SBML_BYTES)
    if not looks_like_xml(content):
        with suppress(ModelError):  # model text opens under any name
            return model_from_text(read_text(path), user_path(path).parent)
    return model_from_sbml(content, os.path.basename(path))


def _read_scenario(path: FilePath) -> Scenario:
    data, name = read_bytes(path, MAX_SCENARIO_BYTES), os.path.basename(path)
    try:
        text = decode(data)
    except DataError:
        raise DataError(f"{name} is not a scenario, or is damaged or cut short. Copy or save it again.") from None
    return parse_scenario(text, name)
