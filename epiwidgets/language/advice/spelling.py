"""Which name was meant. A near miss is often another quantity, as beta2 is beside beta, so this guesses little."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence

from epiwidgets.equations.groups import canonical_name
from epiwidgets.equations.typeset import GREEK

# One slip in a word of four letters.
_LEAST_LIKENESS = 0.75
_DERIVATIVE = re.compile(r"d_?(\w+?)_?dt|(\w+?)_?(?:dot|prime)|(\w)\u0307(\w*)|d_?([^\W\d_](?:\d*|_\w+)|[A-Z]\w*)")
# What other systems write before (S), for the derivative of S and for its start.
DERIVATIVE_WORDS = ("deriv", "der", "diff", "D", "d", "ddt")
START_WORDS = ("initial", "init", "INIT")
# Other systems' names for the same function.
_SAME_FUNCTIONS = {
    "ln": "log",
    "logn": "log",
    "power": "pow",
    "ceiling": "ceil",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "modulo": "mod",
    "interp": "interpolate",
    "fabs": "abs",
    "absolute": "abs",
    "sgn": "sign",
    "heav": "heaviside",
    "heavyside": "heaviside",
    "unitstep": "heaviside",
    "heavisidetheta": "heaviside",
    "if_else": "if",
    "ifelse": "if",
    "iif": "if",
    "where": "if",
    "if_then_else": "if",
    "pmin": "min",
    "pmax": "max",
    "fmin": "min",
    "fmax": "max",
    "minimum": "min",
    "maximum": "max",
}


def nearest_name(typed: str, known: Iterable[str]) -> str:
    """The one known name that `typed` is a misspelling of, or ""."""
    names = list(known)
    same = [name for name in names if _folded(name) == _folded(typed)]
    near = same or [name for name in names if _is_misspelling(typed[:100], name)]
    return near[0] if len(near) == 1 else ""


def _folded(name: str) -> str:
    """Without case and underscores, and with Greek letters by their names."""
    letters = (unicodedata.name(c, "").rpartition(" ")[2] if "Α" <= c <= "ω" else c for c in canonical_name(name))
    return "".join(letters).casefold().replace("_", "").replace("lamda", "lambda")


def _is_misspelling(typed: str, name: str) -> bool:
    if min(len(typed), len(name)) < 3 or abs(len(typed) - len(name)) > 1 or GREEK.fullmatch(typed):
        return False
    other_suffix = typed[:-1] == name[:-1] or (typed[:-1] == name and typed[-1] != name[-1])
    if other_suffix or re.findall(r"\d+|_.*|[A-Z]", typed) != re.findall(r"\d+|_.*|[A-Z]", name):
        return False
    return difflib.SequenceMatcher(None, typed, name).ratio() >= _LEAST_LIKENESS


def state_changed_by(name: str) -> str:
    """S for dS, dSdt, Sdot and the like, which programs use for a derivative; else ""."""
    match = _DERIVATIVE.fullmatch(unicodedata.normalize("NFD", name)) if len(name) < 60 else None
    state = "".join(filter(None, match.groups())) if match else ""
    return state if state.isidentifier() and state != "t" else ""


def unknown_function(name: str, available: Sequence[str]) -> str:
    cause = f"There is no function called '{name}'."
    same = name.lower() if name.lower() in available else _SAME_FUNCTIONS.get(name.lower(), "")
    if name in ("LOG", "Log"):  # to the base 10 in spreadsheets
        return f"{cause} The natural logarithm of x is log(x), and that to the base 10 is log(x)/log(10)."
    if same in available:
        return f"{cause} Write {same} in place of {name}."
    return f"{cause} The functions are {', '.join(available)}."
