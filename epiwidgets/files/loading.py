"""Opens a model from a file."""

from os import PathLike
from typing import Any

from epiwidgets.language.decoding import decode, read_bytes
from epiwidgets.language.model_text import model
from epiwidgets.language.tokens import MAX_TEXT_BYTES
from epiwidgets.models.errors import ModelError
from epiwidgets.models.model import Model


def load(path: str | PathLike[str]) -> Any:
    """The model in a .epi file."""
    return model_from_text(read_text(path))


def read_text(path: str | PathLike[str]) -> str:
    return decode(read_bytes(path, MAX_TEXT_BYTES, ModelError), ModelError)


def model_from_text(text: str) -> Model:
    return model(text)
