"""A number as a person types it into a box or on the command line."""

from epiwidgets.basics.errors import ModelError
from epiwidgets.language.model_text import read_model
from epiwidgets.language.parsing.tokens import Text, with_depths


def _is_one_statement(text: str) -> bool:
    """A comma can start another, as in `1, a = 2`, or trail, as in `1,`."""
    return all(depth or token.type != "_COMMA" for token, depth in with_depths(Text(text).tokens()))


def read_number(text: str) -> float:
    """`0.25`, `1e-4` or arithmetic such as `1/5.2`."""
    try:
        if len(text) < 200 and not set(text) & set(";\n#\"'[") and _is_one_statement(text):
            return read_model(f"x' = 0; number = {text}").parameters["number"]
    except (ModelError, KeyError):
        pass
    raise ModelError(f"{text[:40]!r} is not a number. Write it with a decimal point, as in 0.25, 1e-4 or 1/5.2.")
