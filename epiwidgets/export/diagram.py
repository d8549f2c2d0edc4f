"""A typed model's compartments and flows as SVG."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from epiwidgets.analysis.flows.routes import drawn_flows
from epiwidgets.basics.display import shortened
from epiwidgets.basics.errors import NotApplicable
from epiwidgets.charts.chart import assign_colors
from epiwidgets.equations.functions import Choice, Condition, Table
from epiwidgets.equations.groups import family_of
from epiwidgets.equations.outline import Arrow
from epiwidgets.equations.typeset import greek_letter
from epiwidgets.language.printing import TextPrinter
from epiwidgets.models.model import Model

MAX_STATES = 40
_BOX_HEIGHT, _ROW, _CHARACTER, _LINE = 38, 150, 7.0, 15
_MAX_LABEL, _MAX_INDEXED_LABEL, _MAX_NOTE, _MAX_NAME = 30, 44, 110, 24
_MOST_LINES, _MOST_NOTES = 6, 16
_RATE, _REMARK = 'font-style="italic"', 'font-size="11" opacity="0.8"'


class _Line(NamedTuple):
    """Of a label. Where it was cut short, `whole` shows under the pointer."""

    text: str
    style: str
    whole: str


# An arrow's source and target, and whether it is an event's.
_Ends: TypeAlias = tuple[str | None, str | None, bool]


def flow_diagram(model: Model, colors: Mapping[str, str]) -> str:
    """Arrows and text take the page's text colour. What an event moves is a dashed arrow.

    A name with groups is one box, in the colour of its total. Groups, events, delays and tables are listed below.
    """
    axes, outline = model.structure.groups.axes, model.source.outline
    states = tuple(dict.fromkeys(map(family_of, model.states)))
    if len(states) > MAX_STATES:
        raise NotApplicable(f"A diagram of more than {MAX_STATES} states cannot be read. See the Editor tab instead.")
    if model.structure.groups:
        flows = outline().flows
    else:
        flows = tuple(Arrow(source, target, _Plain(model).doprint(rate)) for source, target, rate in drawn_flows(model))
    labels = _labels([*flows, *outline().moves], _MAX_INDEXED_LABEL if axes else _MAX_LABEL)
    names = {state: f"{state}[{','.join(axes[state])}]" if state in axes else state for state in states}
    drawing, colors = _Drawing(names, labels), assign_colors(states, colors)
    for ends, label in labels.items():
        drawing.arrow(*ends, label)
    for state in states:
        drawing.box(state, model.label(state), colors[state])
    drawing.notes([_line(note, _REMARK, _MAX_NOTE) for note in _at_most(outline().notes, _MOST_NOTES)])
    return drawing.svg()


def _labels(arrows: Iterable[Arrow], longest: int) -> dict[_Ends, list[_Line]]:
    """Arrows with the same ends are one. Their rates add up, where they have the same remark."""
    rates: dict[_Ends, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for source, target, rate, remark, is_event in arrows:
        rates[source, target, is_event][remark].append(rate)
    labels: dict[_Ends, list[_Line]] = {}
    for ends, by_remark in rates.items():
        texts = (((" + ".join(parts), _RATE), (remark, _REMARK)) for remark, parts in by_remark.items())
        lines = [_line(text, style, longest) for pair in texts for text, style in pair if text]
        rest = "; ".join(line.whole for line in lines[_MOST_LINES:])
        labels[ends] = lines[:_MOST_LINES] + [_Line("and more", _REMARK, rest)] * bool(rest)
    return labels


def _at_most(notes: Sequence[str], count: int) -> list[str]:
    return [*notes[:count], *[f"and {len(notes) - count:,} more, which the text has"] * (len(notes) > count)]


def _line(text: str, style: str, longest: int) -> _Line:
    text = "".join(filter(str.isprintable, text))
    return _Line(shortened(text, longest), style, text)


def _size(label: Sequence[_Line]) -> complex:
    width = max(len(line.text) * (0.85 if line.style == _REMARK else 1) for line in label)
    return _CHARACTER * width + 1j * _LINE * len(label)


class _Drawing:
    """Points are complex numbers. `names` has the text in each state's box."""

    def __init__(self, names: Mapping[str, str], labels: Mapping[_Ends, Sequence[_Line]]) -> None:
        links = {(a, b, event): _size(label) for (a, b, event), label in labels.items() if a and b and a != b}
        # A flow between the members of one name is a loop: over its box, or under it if it is an event's.
        self.loops = {(a, event): _size(label) for (a, b, event), label in labels.items() if a == b}
        self.names = {state: name[:_MAX_NAME] for state, name in names.items()}
        self.width = max(52, 16 + 9 * max(map(len, self.names.values())))
        self.cells = _cells(tuple(names), [(a, b) for a, b, _ in links])
        # The room that the labels need between each column and the next.
        gaps = [40.0] * (1 + max(column for column, _ in self.cells.values()))
        for (a, b, _), size in links.items():
            first, last = sorted((self.cells[a][0], self.cells[b][0]))
            for column in range(first, max(last, first + 1)):
                gaps[column] = max(gaps[column], size.real / max(last - first, 1))
        for (source, target, _), label in labels.items():
            if source == target or not (source and target):
                column = self.cells[source or target or ""][0]
                for k in (max(column - 1, 0), column):
                    gaps[k] = max(gaps[k], _size(label).real - self.width - 20)
        lefts = np.cumsum([0, *gaps]) + (self.width + 34) * np.arange(len(gaps) + 1)
        height = _ROW + 2 * max([0, *(size.imag + _LINE for size in self.loops.values())])
        self.places = {state: complex(lefts[column], row * height) for state, (column, row) in self.cells.items()}
        self.drawn: dict[frozenset[str | None], int] = defaultdict(int)
        self.parts: list[str] = []
        self.extent: list[complex] = []

    def box(self, state: str, label: str, color: str) -> None:
        corner = self.places[state] - (self.width + 1j * _BOX_HEIGHT) / 2
        self.extent += [corner, 2 * self.places[state] - corner]
        self.parts.append(
            f'<rect x="{corner.real:.0f}" y="{corner.imag:.0f}" width="{self.width}" height="{_BOX_HEIGHT}" rx="7" '
            f'fill="{color}" fill-opacity="0.25" stroke="{color}" stroke-width="2">'
            f"<title>{escape(label)}</title></rect>"
        )
        name = self.names[state]
        self._label(self.places[state] + 1j, [_Line(name, 'font-weight="600" font-size="15"', name)])

    def arrow(self, source: str | None, target: str | None, is_event: bool, label: Sequence[_Line]) -> None:
        if source and source == target:
            start, bend, end, spot = self._loop(source, 1j if is_event else -1j, _size(label))
        elif source and target:
            start, bend, end, spot = self._link(source, target, _size(label))
        else:
            start, bend, end, spot = self._outside(source or target or "", bool(source), is_event, _size(label))
        heading = (end - bend) / abs(end - bend)
        head = " ".join(_xy(end + heading * corner) for corner in (0, -9 + 4j, -9 - 4j))
        dashes = ' stroke-dasharray="4 3"' * is_event
        self.parts.append(
            f'<path d="M{_xy(start)} Q{_xy(bend)} {_xy(end - 6 * heading)}" fill="none" stroke="currentColor" '
            f'stroke-width="1.4"{dashes}/><polygon points="{head}" fill="currentColor"/>'
        )
        self._label(spot, label)

    def notes(self, lines: Sequence[_Line]) -> None:
        points = np.array(self.extent)
        if lines:
            self._label(points.real.min() + 1j * (points.imag.max() + 20) + _size(lines) / 2, lines, flush_left=True)

    def _loop(self, state: str, outward: complex, size: complex) -> tuple[complex, complex, complex, complex]:
        edge = self.places[state] + outward * (_BOX_HEIGHT / 2 + 2)
        return edge - 16, edge + 56 * outward, edge + 16, edge + outward * (32 + size.imag / 2)

    def _outside(
        self, state: str, leaves: bool, is_event: bool, size: complex
    ) -> tuple[complex, complex, complex, complex]:
        """In from above and out below. An event's slants to the right; a flow's to the left, if a loop is there."""
        upright = 1j if leaves else -1j
        aside = 1 if is_event else -1 if (state, leaves) in self.loops else 0
        outward = (upright + aside) / abs(upright + aside)
        inner = self.places[state] + upright * (_BOX_HEIGHT / 2 + 2) + aside * (self.width / 2 - 4)
        start, end = (inner, inner + 30 * outward)[:: 1 if leaves else -1]
        beyond = (
            aside * (size.real / 2 + 3) + upright * (size.imag - _LINE) / 2 if aside else upright * (4 + size.imag / 2)
        )
        return start, (start + end) / 2, end, inner + 30 * outward + beyond

    def _link(self, source: str, target: str, size: complex) -> tuple[complex, complex, complex, complex]:
        a, b = self.places[source], self.places[target]
        (column, row), (to_column, to_row) = self.cells[source], self.cells[target]
        earlier = self.drawn[frozenset((source, target))]
        self.drawn[frozenset((source, target))] += 1
        along = (b - a) / abs(b - a)
        side = -1j * along * (1 if along.real >= 0 else -1)
        passes_a_box = (row == to_row and abs(to_column - column) > 1) or (
            column == to_column and abs(to_row - row) > 1
        )
        bow = 190 + 50 * earlier if passes_a_box else 50 * ((earlier + 1) // 2) * (-1) ** earlier
        if passes_a_box and any((state, False) in self.loops for state in self.cells):
            bow = -bow
        bend = (a + b) / 2 + side * bow
        start, end = self._rim(source, bend - a), self._rim(target, bend - b)
        clearance = 11 + (abs(side.real) * size.real + abs(side.imag) * (size.imag - _LINE)) / 2
        return start, bend, end, (start + 2 * bend + end) / 4 + side * clearance * (-1 if bow < 0 else 1)

    def _rim(self, state: str, towards: complex) -> complex:
        reach = max(abs(towards.real) / (self.width / 2 + 2), abs(towards.imag) / (_BOX_HEIGHT / 2 + 2))
        return self.places[state] + towards / reach

    def _label(self, middle: complex, lines: Sequence[_Line], flush_left: bool = False) -> None:
        half = _size(lines) / 2
        self.extent += [middle - half - 1.5j, middle + half + 1.5j]
        x, anchor = (middle.real - half.real, ' text-anchor="start"') if flush_left else (middle.real, "")
        for k, (text, style, whole) in enumerate(lines):
            y = middle.imag - half.imag + _LINE * (k + 0.5) + 4
            hint = f"<title>{escape(whole)}</title>" * (whole != text)
            self.parts.append(f'<text x="{x:.0f}" y="{y:.0f}" {style}{anchor}>{escape(text)}{hint}</text>')

    def svg(self) -> str:
        points = np.array(self.extent)
        left, top, width, height = (
            points.real.min() - 8,
            points.imag.min() - 8,
            np.ptp(points.real) + 16,
            np.ptp(points.imag) + 16,
        )
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" role="img" aria-label="Flow diagram" text-anchor="middle" '
            f'class="tex2jax_ignore mathjax_ignore" '
            f'viewBox="{left:.0f} {top:.0f} {width:.0f} {height:.0f}" font-size="13" fill="currentColor" '
            f'style="width:100%;max-width:{1.25 * width:.0f}px;min-width:{0.6 * width:.0f}px">'
            f"{''.join(self.parts)}</svg>"
        )


def _cells(states: tuple[str, ...], links: Sequence[tuple[str, str]]) -> dict[str, tuple[int, int]]:
    """(column, row): one column right of the earlier states that feed it, in the first free row from theirs."""
    cells: dict[str, tuple[int, int]] = {}
    for state in states:
        feeders = [cells[source] for source, target in links if target == state and source in cells]
        column, row = max(feeders) if feeders else (-1, max((row + 1 for _, row in cells.values()), default=0))
        while (column + 1, row) in cells.values():
            row += 1
        cells[state] = column + 1, row
    return cells


class _Plain(TextPrinter):
    def __init__(self, model: Model) -> None:
        super().__init__()
        self.last = model.structure.definitions + model.states

    def _print_Symbol(self, expr: sp.Symbol) -> str:
        return greek_letter(expr.name)

    def _print_Rational(self, expr: sp.Rational) -> str:
        return f"{float(expr):.4g}"

    _print_Float = _print_Rational

    def _print_Mul(self, expr: sp.Mul) -> str:
        def rank(factor: sp.Expr) -> int:
            return max((self.last.index(s.name) for s in factor.free_symbols if s.name in self.last), default=-1)

        below = [1 / f for f in expr.args if f.is_Pow and f.exp.is_Number and f.exp < 0]
        above = sorted((f for f in expr.args if 1 / f not in below), key=rank)
        text = "·".join(self.parenthesize(f, 50, strict=True) if not f.is_Number else self._print(f) for f in above)
        return (text.replace("-1·", "-", text.startswith("-1·")) or "1") + "".join(
            f"/{self.parenthesize(f, 50)}" for f in below
        )

    def _print_Function(self, expr: sp.Function) -> str:
        if isinstance(expr, Table):
            return f"{expr.word}({self._print(expr.args[0])}, …)"
        return "if(…)" if isinstance(expr, Choice | Condition) else super()._print_Function(expr)

    def _print_Pi(self, expr: sp.Expr) -> str:
        return "π"


def _xy(point: complex) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"
