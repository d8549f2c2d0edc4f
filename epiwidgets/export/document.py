"""Puts a page together from the files in web/, under a policy that forbids every request."""

import base64
import hashlib
import json
from collections.abc import Collection
from html import escape
from importlib.resources import files
from string import Template

from epiwidgets import __version__
from epiwidgets.export.page_format import PageData
from epiwidgets.models.kind import kind_named

# While a notebook is being exported this variable is set, and each explorer adds its data under this media type.
EXPORTING, MEDIA_TYPE = "EPIWIDGETS_EXPORTING", "application/vnd.epiwidgets.page+json"

_VIEW_SCRIPTS = ("elements", "slider", "panel", "marks", "plot", "splits", "matrix", "map", "explorer", "page")


def asset(name: str) -> str:
    return files(__package__).joinpath(f"web/{name}").read_text("utf-8")


def explorer_html(data: PageData, picture: str = "") -> str:
    """The element that the page's script turns into an explorer. `picture` is HTML for a reader without scripts."""
    # With no < in it, no text can close the element or open a comment.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    notice = f"{picture}<p>{escape(data['title'])}: the sliders need JavaScript.</p>"
    return f'<section class="epi-page"><script type="application/json">{text}</script>{notice}</section>'


def document(title: str, body: str, kinds: Collection[str], lesson_style: str = "") -> str:
    """A whole page, with the solvers for those kinds of model."""
    script, style = _script(kinds) if kinds else "", asset("vendor/uPlot.min.css") + asset("page.css") + lesson_style
    # A notebook's tables and formulas bring styles of their own, which can still fetch nothing.
    styles = "'unsafe-inline'" if lesson_style else _digest(style)
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {styles}; img-src data:; media-src data:; "
        "base-uri 'none'; form-action 'none'"
    )
    parts = {"policy": policy, "title": escape(title), "style": style, "body": body, "script": script}
    kind = "epi-lesson" if lesson_style else "epi-single"
    return Template(asset("page.html")).substitute(parts, version=__version__, kind=kind)


def _script(kinds: Collection[str]) -> str:
    solvers = dict.fromkeys(name for kind in sorted(kinds) for name in kind_named(kind).page_scripts)
    names = [*(part for name in ("runs", *solvers) for part in _with_parts(f"solvers/{name}")), *_VIEW_SCRIPTS]
    ours = "\n".join(asset(f"{name}.js") for name in names)
    uplot = f"/* uPlot\n{asset('vendor/uPlot.LICENSE')}\n*/\n{asset('vendor/uPlot.iife.min.js')}"
    return f'\n{uplot}\n(() => {{\n"use strict";\n{ours}}})();\n'


def _with_parts(script: str) -> list[str]:
    """A script, and those in the folder of its name."""
    folder = files(__package__).joinpath(f"web/{script}")
    parts = sorted(file.name for file in folder.iterdir()) if folder.is_dir() else []
    return [script, *(f"{script}/{part.removesuffix('.js')}" for part in parts if part.endswith(".js"))]


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
