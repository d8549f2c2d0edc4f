"""A typed model in a scenario file."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epiwidgets.basics.arguments import saved_field
from epiwidgets.basics.errors import DataError, ModelError
from epiwidgets.basics.literals import call, long_text
from epiwidgets.basics.types import Json
from epiwidgets.language.model_text import read_model
from epiwidgets.language.parsing.tokens import MAX_TEXT_BYTES
from epiwidgets.models.model import Model


def to_dict(model: Model) -> dict[str, Json]:
    text, values = text_and_values(model)
    _require_readable(model, text)
    return {"text": text.split("\n"), "set": values}


def model_text(model: Model) -> str:
    text = model.text
    if _is_too_long(text):
        raise DataError(
            "With its present values this model's text is past the limit of 1 MB, so it could not be opened again. "
            "End the name in .json for a scenario, which has room for them."
        )
    _require_readable(model, text)
    return text


def _require_readable(model: Model, text: str) -> None:
    """Values can make a period or a delay impossible, and a line for each entry counts towards the limits on size."""
    if model.structure.groups or model.structure.events or model.structure.delays:
        try:
            read_model(text)
        except ModelError as error:
            raise DataError(
                f"With these values the model could not be opened again, so it was not saved. {error}"
            ) from None


def _is_too_long(text: str) -> bool:
    return len(text.encode(errors="replace")) > MAX_TEXT_BYTES


def source(model: Model) -> str:
    text, values = text_and_values(model)
    made = f"ew.model({long_text(text)})"
    return made + call(".set", values) if values else made


def text_and_values(model: Model) -> tuple[str, dict[str, float]]:
    """The text has the values, but for those set over a formula, as in S(0) = N - I(0); it keeps the formula."""
    over = np.isin(model.structure.value_names, list(model.structure.formulas))
    pairs = zip(model.structure.value_names, np.where(over, model.values, np.nan).tolist(), strict=True)
    text = replace(model, values=np.where(over, np.nan, model.values)).text
    if _is_too_long(text):
        return _as_typed(model)
    return text, {name: value for name, value in pairs if not math.isnan(value)}


def _as_typed(model: Model) -> tuple[str, dict[str, float]]:
    """The text with its first values, in which it is known to fit; and every value that has changed since."""
    source, structure = model.source, model.structure
    text = source.rewritten({}, None if model.span == model.typed_span else model.span, structure.groups)
    pairs = zip(structure.value_names, model.values.tolist(), strict=True)
    first = {name: typed.value for name, typed in source.typed.items()}
    return text, {name: value for name, value in pairs if not math.isnan(value) and value != first.get(name, 0.0)}


def from_dict(data: Mapping[str, Json]) -> Model:
    return read_model("\n".join(saved_field(data, "text", list))).set(saved_field(data, "set", dict, {}))
