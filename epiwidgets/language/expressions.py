"""Formulas that a call is given as text, such as a cost, read as if they stood in the model's own text."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from numbers import Real

from epiwidgets.basics.arguments import finite_number
from epiwidgets.basics.errors import ModelError
from epiwidgets.equations.structure import Structure, shared_structure
from epiwidgets.language.model_text import read_model
from epiwidgets.language.parsing.tokens import Text
from epiwidgets.models.model import Model

_ENDS_A_FORMULA = ("NEWLINE", "_SEMICOLON")


def with_definitions(model: Model, formulas: Mapping[str, object]) -> Model:
    """The model with a definition for each formula, which is text or a number. Its values keep their places.

    A key is the definition's name, and says in an error what was wrong, as "the cost" does. With a space in it, it can
    clash with none that was typed.
    """
    texts = tuple((name, _checked(name, formula)) for name, formula in formulas.items())
    typed = model.source.rewritten({}, None, model.structure.groups) if model.source.files else model.source.text
    return replace(model, structure=_extended(typed, texts))


def _checked(name: str, formula: object) -> str:
    """One formula with its brackets matched, so that it cannot end the statement that it is put in."""
    if isinstance(formula, Real):
        return repr(finite_number(name, formula))
    if not isinstance(formula, str) or not formula.strip():
        raise ModelError(f'Give {name} as model text in quotes, such as "I + u^2"; got {formula!r:.60}.')
    text = " ".join(re.sub("#.*", "", formula).split())
    try:
        if any(token.type in _ENDS_A_FORMULA for token in Text(text).tokens()):
            raise ModelError("It is one formula, with no semicolon.")
    except ModelError as error:
        raise _refusal(name, text, error) from None
    return text


@lru_cache(maxsize=16)
def _extended(typed: str, formulas: tuple[tuple[str, str], ...]) -> Structure:
    stem = "_" * (1 + max(map(len, re.findall("_+", Text(typed).cleaned)), default=0)) + "formula"
    names = {f"{stem}{k}": name for k, (name, _) in enumerate(formulas)}
    # With t in it, even a plain number is a definition, and no new parameter.
    lines = [f"{name} = 0*t + ({text})" for name, (_, text) in zip(names, formulas, strict=True)]
    whole = "\n".join([typed, "", *lines])
    try:
        structure = read_model(whole).structure
    except ModelError as error:
        place = (error.line or 0) - (whole.count("\n") + 2 - len(lines))
        if place < 0:
            raise
        raise _refusal(*formulas[place], error) from None
    renamed = replace(structure, named=tuple((names.get(name, name), formula) for name, formula in structure.named))
    _, parts = renamed.__reduce__()
    return shared_structure(*parts)


def _refusal(name: str, text: str, error: ModelError) -> ModelError:
    """Without the line and the rewrite, which would show the statement that the formula was put in."""
    cause = re.sub(r"^Line \d+: | Write this line as.*|\n.*", "", str(error), flags=re.DOTALL)
    return ModelError(f"In {name}, {text[:80]!r}: {cause}")
