"""The explorer's styles and scripts, which reach the page inside a widget."""

from functools import cache
from html import escape
from importlib.resources import files

import ipywidgets as w

from epiwidgets.charts.chart import PALETTE
from epiwidgets.widgets.parts import html_pane

# Editors that lay outputs out in their own way hide the still pictures, but only while an explorer is drawn.
_WHILE_DRAWN = ".epi-still:not(.jp-OutputArea-child *, .output_area *) { display: none; }"


def style_sheet() -> w.HTML:
    return html_pane(_html(), "epi-style")


def ink_class(color: str) -> str:
    """The class for text in a colour of the palette. A style would be one more widget."""
    return f"epi-ink-{PALETTE.index(color)}"


@cache
def packaged(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")


@cache
def _html() -> str:
    """A browser runs no script element in a widget, but it does run a handler."""
    script = escape(packaged("style_sheet.js") + packaged("plots/pointer.js"))
    inks = "".join(f".epi .{ink_class(color)} {{ color: {color} !important; }}" for color in PALETTE)
    css = packaged("style.css") + packaged("plots/plots.css") + inks
    return f'<epi-sheet><style onload="{script}">{css}</style></epi-sheet><style>{_WHILE_DRAWN}</style>'
