"""A typed model's compartments and flows as SVG."""

import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from html import escape

import numpy as np
import sympy as sp

from epiwidgets.analysis.flows.routes import drawn_flows
from epiwidgets.basics.errors import NotApplicable
from epiwidgets.equations.functions import Choice, Condition
from epiwidgets.equations.structure import Flow
from epiwidgets.equations.typeset import GREEK
from epiwidgets.language.printing import TextPrinter
from epiwidgets.models.model import Model

MAX_STATES = 40
_BOX_HEIGHT, _ROW, _CHARACTER, _MAX_LABEL = 38, 150, 7.0, 30


def flow_diagram(model: Model, colors: Mapping[str, str]) -> str:
    """Arrows and text take the page's text colour. A pulse is a dashed arrow."""
    if len(model.states) > MAX_STATES:
        raise NotApplicable(f"A diagram of more than {MAX_STATES} states cannot be read. See the Editor tab instead.")
    rates: dict[tuple[str | None, str | None, bool], list[str]] = defaultdict(list)
    for flow in drawn_flows(model):
        rates[flow.source, flow.target, False].append(_plain(flow.rate, model))
    for time, flow in model.structure.pulses:
        rates[flow.source, flow.target, True].append(f"{_plain(flow.rate, model)} at {_plain(time, model)}")
    labels = {ends: _shortened(" + ".join(parts)) for ends, parts in rates.items()}
    drawing = _Drawing(model.states, labels)
    for (source, target, pulse), label in labels.items():
        drawing.arrow(source, target, label, pulse)
    for state in model.states:
        drawing.box(state, model.label(state), colors[state])
    return drawing.svg()


class _Drawing:
    """Points are complex numbers."""

    def __init__(self, states: tuple[str, ...], labels: Mapping[tuple[str | None, str | None, bool], str]) -> None:
        links = [Flow(a, b, label) for (a, b, _), label in labels.items() if a and b]
        self.width = max(52, 16 + 9 * min(max(map(len, states)), 16))
        pitch = self.width + 34 + max([40, *(_CHARACTER * len(link.rate) for link in links)])
        self.cells = _cells(states, links)
        self.places = {state: column * pitch + 1j * row * _ROW for state, (column, row) in self.cells.items()}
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
        self._text(self.places[state] + 1j, state[:16], 'font-weight="600" font-size="15"')

    def arrow(self, source: str | None, target: str | None, label: str, pulse: bool) -> None:
        if source and target:
            start, bend, end, spot = self._link(source, target, len(label))
        else:
            outward = (-1j if target else 1j) * np.exp(0.7j * pulse)
            inner = self._rim(source or target or "", outward)
            start, end = (inner, inner + 30 * outward)[:: 1 if source else -1]
            bend, spot = (start + end) / 2, inner + 41 * outward
        heading = (end - bend) / abs(end - bend)
        head = " ".join(_xy(end + heading * corner) for corner in (0, -9 + 4j, -9 - 4j))
        dashes = ' stroke-dasharray="4 3"' * pulse
        self.parts.append(
            f'<path d="M{_xy(start)} Q{_xy(bend)} {_xy(end - 6 * heading)}" fill="none" stroke="currentColor" '
            f'stroke-width="1.4"{dashes}/><polygon points="{head}" fill="currentColor"/>'
        )
        self._text(spot, label, 'font-style="italic"')

    def _link(self, source: str, target: str, length: int) -> tuple[complex, complex, complex, complex]:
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
        bend = (a + b) / 2 + side * bow
        start, end = self._rim(source, bend - a), self._rim(target, bend - b)
        clearance = 11 + abs(side.real) * _CHARACTER * length / 2
        return start, bend, end, (start + 2 * bend + end) / 4 + side * clearance * (-1 if bow < 0 else 1)

    def _rim(self, state: str, towards: complex) -> complex:
        reach = max(abs(towards.real) / (self.width / 2 + 2), abs(towards.imag) / (_BOX_HEIGHT / 2 + 2))
        return self.places[state] + towards / reach

    def _text(self, at: complex, text: str, style: str) -> None:
        half = _CHARACTER * len(text) / 2 + 9j
        self.extent += [at - half, at + half]
        self.parts.append(f'<text x="{at.real:.0f}" y="{at.imag + 4:.0f}" {style}>{escape(text)}</text>')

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
            f'viewBox="{left:.0f} {top:.0f} {width:.0f} {height:.0f}" font-size="13" fill="currentColor" '
            f'style="width:100%;max-width:{1.25 * width:.0f}px;min-width:{0.6 * width:.0f}px">'
            f"{''.join(self.parts)}</svg>"
        )


def _cells(states: tuple[str, ...], links: list[Flow]) -> dict[str, tuple[int, int]]:
    """(column, row): one column right of the earlier states that feed it, in the first free row from theirs."""
    cells: dict[str, tuple[int, int]] = {}
    for state in states:
        feeders = [cells[link.source] for link in links if link.target == state and link.source in cells]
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
        stem, bar, index = expr.name.partition("_")
        if not GREEK.fullmatch(stem):
            return expr.name
        letter = f"GREEK {'CAPITAL' if stem[0].isupper() else 'SMALL'} LETTER {stem.upper().replace('LAMBDA', 'LAMDA')}"
        return unicodedata.lookup(letter) + bar + index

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
        return "if(…)" if isinstance(expr, Choice | Condition) else super()._print_Function(expr)

    def _print_Pi(self, expr: sp.Expr) -> str:
        return "π"


def _plain(expr: sp.Expr, model: Model) -> str:
    return _Plain(model).doprint(expr)


def _shortened(text: str) -> str:
    return text if len(text) <= _MAX_LABEL else text[: _MAX_LABEL - 1] + "…"


def _xy(point: complex) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"
