"""One equation for each name, from the flows that have it at an end."""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from epiwidgets.equations.outline import Row
from epiwidgets.language.groups.indices import Index
from epiwidgets.language.outlining.notation import Level, Running, unused
from epiwidgets.language.outlining.repeats import Repeats, Subject, exceptions, limits, unequal
from epiwidgets.language.outlining.signs import Latex
from epiwidgets.language.parsing.forms import Move

# About as many letters as fit beside the sliders. Further terms go on a line of their own.
_LINE_LENGTH = 90


class _Term(NamedTuple):
    is_loss: bool
    text: str


def derivative(name: str) -> str:
    return rf"\frac{{d{name}}}{{dt}}"


def balance(latex: Latex, family: str, flows: Sequence[Repeats], equations: Sequence[Repeats]) -> Iterator[Row]:
    """Gains come before losses. `equations` are those that were typed for some of its entries."""
    own: list[Running] = []
    for group in latex.families.axes.get(family, ()):
        own.append(Running(unused([group.name], [place.name for place in own]), 0, group))
    ends = ((flow, end, size) for flow in flows for end, size in flow.change.items() if end.family == family)
    terms = sorted((_term(latex, own, *each) for each in ends), key=lambda term: term.is_loss)
    lines = [""]
    for is_loss, text in terms or [_Term(False, "0")]:
        if lines[-1] and _letters(lines[-1] + text) > _LINE_LENGTH:
            lines.append(r"\quad {}")
        lines[-1] += f" {'-' if is_loss else '+' if lines[-1] else ''} {text}"
    whole = Subject(family, tuple(Index(place.name, 0) for place in own))  # type: ignore[arg-type]
    if excepted := exceptions(latex, whole, {str(p.name): range(len(p.group)) for p in own}, equations):
        lines[-1] += rf" \quad {excepted}"
    yield derivative(latex.entry(family, own)), f"={lines[0]}"
    yield from (("", line) for line in lines[1:])


def _term(latex: Latex, own: Sequence[Running], flow: Repeats, end: Subject, size: Fraction) -> _Term:
    """The flow's indices are renamed so that this end is the entry on the left. Those left over are summed."""
    assert isinstance(flow.statement, Move)
    naming: dict[str, Running] = {}
    conditions = []
    for place, (variable, offset) in zip(own, end.indices, strict=True):
        if variable is None:
            conditions += limits(latex, place, range(offset, offset + 1))
        elif variable in naming:
            conditions.append(f"{latex.place(place)} = {latex.place(naming[variable].moved(offset))}")
        else:
            naming[variable], reach = place.moved(-offset), flow.reach[variable]
            conditions += limits(latex, place, range(reach.start + offset, reach.stop + offset))
    summed = [name for name in flow.scope if name not in naming]
    freed = [name for name in naming if name in flow.looped]
    for name in summed:
        taken = {*(place.name for place in own), *latex.taken(naming)}
        naming[name] = Running(unused([name, *freed], taken), 0, flow.scope[name])
    apart = flow.apart(naming)
    told = {place.name for pair in apart for place in pair} & {naming[name].name for name in summed}
    ranges = []
    for name in summed:
        place = naming[name]
        ranges += limits(latex, place, flow.reach[name]) or [latex.over(place)] * (place.name not in told)
    if apart:
        is_mirrored = apart[0][1].name in told or apart[0][0].name is None
        (ranges if told else conditions).append(unequal(latex, [(b, a) if is_mirrored else (a, b) for a, b in apart]))
    rate = latex.of(flow.statement.rate, naming)
    if abs(size) != 1:
        rate = latex.quotient([latex.number(f"{float(abs(size)):.15g}"), rate], [])
    text = latex.held(latex.series(ranges, rate) if ranges else rate, Level.SERIES)
    return _Term(size < 0, _only_if(text, conditions))


def _only_if(term: str, conditions: Sequence[str]) -> str:
    under = r",\,".join(conditions)
    return rf"\underbrace{{{term}}}_{{\text{{if }} {under}}}" if conditions else term


def _letters(latex: str) -> int:
    return len(re.sub(r"\\(?:math..|text|left|right|frac|underbrace|,)|[{}_^ ]|(?<=\\[a-zA-Z])[a-z]+", "", latex))
