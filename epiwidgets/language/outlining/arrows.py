"""The arrows of a diagram that has one box for each name."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from epiwidgets.equations.outline import Arrow
from epiwidgets.language.outlining.notation import Naming, Piece, as_typed
from epiwidgets.language.outlining.repeats import Repeats, Subject, exceptions
from epiwidgets.language.outlining.signs import Plain
from epiwidgets.language.parsing.forms import Move, Setting, is_transfer
from epiwidgets.language.parsing.recursion import recursive
from epiwidgets.language.parsing.syntax import Node


class _Term(NamedTuple):
    is_loss: bool
    above: tuple[Piece, ...]
    below: tuple[Piece, ...] = ()


def flow_arrows(plain: Plain, flow: Repeats) -> Iterator[Arrow]:
    """As the Structure has them: unless one end gains just what one other loses, each has its own, to the outside."""
    assert isinstance(flow.statement, Move)
    change, naming = flow.change, as_typed(flow.scope)
    rate = plain.of(flow.statement.rate, naming)

    def arrow(source: Subject | None, target: Subject | None, size: Fraction) -> Arrow:
        text = rate.text if size == 1 else plain.quotient([Piece(f"{float(size):g}"), rate], []).text
        ends = [(flow, end) if end else None for end in (source, target)]
        return Arrow(source and source.family, target and target.family, text, _remark(plain, *ends))

    if is_transfer(change):
        source, target = sorted(change, key=change.__getitem__)
        yield arrow(source, target, change[target])
    else:
        yield from (arrow(end, None, -size) if size < 0 else arrow(None, end, size) for end, size in change.items())


def equation_arrows(plain: Plain, equations: Sequence[Repeats]) -> Iterator[Arrow]:
    """A loss is joined to a gain of the same factors, where both lines repeat alike."""
    gains: dict[object, list[tuple[Repeats, str]]] = {}
    losses: list[tuple[object, Repeats, str]] = []
    excepted = {}
    for line in equations:
        assert isinstance(line.statement, Setting)
        subject = line.subjects[0]
        siblings = [other for other in equations if other.subjects[0].family == subject.family]
        excepted[line] = exceptions(plain, subject, line.reach, siblings)
        for is_loss, above, below in _terms(plain, line.statement.value, as_typed(line.scope)):
            key = *map(str, map(sorted, (above, below, line.reach.items()))), excepted[line] and id(line)
            rate = plain.quotient(above, below).text
            if is_loss:
                losses.append((key, line, rate))
            elif rate != "0":
                gains.setdefault(key, []).append((line, rate))

    def arrow(source: Repeats | None, target: Repeats | None, rate: str) -> Arrow:
        ends = [(line, line.subjects[0]) if line else None for line in (source, target)]
        remarks = _remark(plain, *ends), *(excepted[line] for line in (source, target) if line)
        names = [end[1].family if end else None for end in ends]
        return Arrow(names[0], names[1], rate, ", ".join(filter(None, remarks)))

    for factors, line, rate in losses:
        yield arrow(line, gains[factors].pop(0)[0] if gains.get(factors) else None, rate)
    yield from (arrow(None, line, rate) for unmatched in gains.values() for line, rate in unmatched)


def _remark(plain: Plain, *ends: tuple[Repeats, Subject] | None) -> str:
    """The ends with their indices, where the boxes alone would not tell them."""
    present = list(filter(None, ends))
    if all(line.is_plain(end) and not line.looped for line, end in present):
        return ""
    names = (plain.entry(end[1].family, end[0].places(end[1], {})) if end else "" for end in ends)
    looped = dict.fromkeys(name for line, _ in present for name in line.looped)
    return " → ".join(names).strip() + f", each {', '.join(looped)}" * bool(looped)


@recursive
def _terms(plain: Plain, node: Node, naming: Naming, is_loss: bool = False) -> list[_Term]:
    """The first bracket that only adds is multiplied out, as in (gamma + mu)*I. One such as (1 - p) is a share."""
    if node.kind in ("bracket", "sign"):
        return _terms(plain, node.args[0], naming, is_loss != (node.token == "-"))
    signed = list(zip(node.operators, node.args, strict=False))
    if node.kind == "sum":
        return [term for sign, part in signed for term in _terms(plain, part, naming, is_loss != (sign == "-"))]
    if node.kind != "product":
        return [_Term(is_loss, (plain.of(node, naming),))]
    terms = [_Term(is_loss, ())]
    for sign, part in signed:
        inner = [_Term(False, (), (plain.of(part, naming),))] if sign == "/" else _terms(plain, part, naming)
        if len(inner) > 1 and (len(terms) > 1 or len({term.is_loss for term in inner}) > 1):
            inner = [_Term(False, (plain.of(part, naming),))]
        terms = [_Term(a.is_loss != b.is_loss, a.above + b.above, a.below + b.below) for a in terms for b in inner]
    return terms
