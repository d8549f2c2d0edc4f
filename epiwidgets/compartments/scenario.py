"""A typed model in a scenario file."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epiwidgets.basics.arguments import saved_field
from epiwidgets.basics.literals import call, long_text
from epiwidgets.basics.types import Json
from epiwidgets.language.model_text import read_model
from epiwidgets.models.model import Model


def to_dict(model: Model) -> dict[str, Json]:
    text, values = _text_and_values(model)
    return {"text": text.split("\n"), "set": values}


def source(model: Model) -> str:
    text, values = _text_and_values(model)
    made = f"ew.model({long_text(text)})"
    return made + call(".set", values) if values else made


def _text_and_values(model: Model) -> tuple[str, dict[str, float]]:
    """The text has the values, but for those set over a formula, as in S(0) = N - I(0); it keeps the formula."""
    over = np.isin(model.structure.value_names, list(model.structure.formulas))
    pairs = zip(model.structure.value_names, np.where(over, model.values, np.nan).tolist(), strict=True)
    text = replace(model, values=np.where(over, np.nan, model.values)).text
    return text, {name: value for name, value in pairs if not math.isnan(value)}


def from_dict(data: Mapping[str, Json]) -> Model:
    return read_model("\n".join(saved_field(data, "text", list))).set(saved_field(data, "set", dict, {}))
