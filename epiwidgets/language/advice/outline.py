"""The names that a text seems to declare. It is found by patterns, since the text in question does not parse."""

import re
import unicodedata
from typing import NamedTuple

from epiwidgets.equations.groups import canonical_name
from epiwidgets.language.advice.spelling import state_changed_by
from epiwidgets.language.parsing.tokens import Text

NAME = r"[^\W\d]\w{0,60}"
TIME_UNIT = r"(hour|day|week|month|year)s?"
_VALUES = re.compile(rf"(?<![\w.])({NAME}(?:\.{NAME}){{0,4}})(?:\([\w, ]{{1,60}}\))? {{0,40}}(?:=(?!=)|<-(?!>)|:=)")
_STATES = re.compile(
    rf"\b({NAME})(?:'|\(0\)| {{0,9}}(?:<?--?>|→))|(?:->|→) {{0,9}}({NAME})"
    rf"|\bd({NAME})(?:\(t\))?(?:/|\}}\{{)dt|\b(?:deriv|D|dt|dot) ?[({{]({NAME})"
)
_FUNCTIONS = re.compile(rf"\b({NAME})\({NAME}(?:, *{NAME}){{0,20}}\) {{0,40}}(?:=|<-|:=)")
_GROUPS = re.compile(rf"\bgroup {{1,9}}({NAME}) {{0,9}}:")
_CALLED = re.compile(rf"[-+*/^=:(] {{0,9}}(?=({NAME})\()")


class Outline(NamedTuple):
    """`called` are the names with brackets after them inside a formula."""

    states: set[str]
    values: set[str]
    functions: set[str]
    called: set[str]
    time_units: set[str]
    groups: set[str]

    def declares(self, name: str) -> bool:
        name = canonical_name(name)
        return name in self.states or name in self.values or name in ("t", "pi", "π")

    def is_product(self, name: str) -> bool:
        """Whether it is declared names run together, or one alone."""
        return self.declares(name) or bool(factors(name, self.states | self.values))


def outline(text: Text) -> Outline:
    code = unicodedata.normalize("NFKC", re.sub("#.*", "", text.cleaned))
    values = set(_VALUES.findall(code))
    states = {"".join(groups) for groups in _STATES.findall(code)}
    states |= set(filter(None, map(state_changed_by, values)))
    units = set(re.findall(rf"\b{TIME_UNIT}\b", code))
    return Outline(
        states, values, set(_FUNCTIONS.findall(code)), set(_CALLED.findall(code)), units, set(_GROUPS.findall(code))
    )


def factors(name: str, known: set[str]) -> list[str]:
    """Known names that spell `name` when run together, as beta, S and I spell betaSI."""
    splits: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(name), 40) + 1):
        for start in list(splits):
            if name[start:end] in known:
                splits.setdefault(end, [*splits[start], name[start:end]])
    return splits.get(len(name), [])
