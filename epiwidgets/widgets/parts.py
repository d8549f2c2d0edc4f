"""Small pieces that every view is put together from. Text passed to them stays text."""

import base64
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from html import escape
from typing import Literal, Protocol, TypedDict, TypeVar

import ipywidgets as w

from epiwidgets.basics.display import as_text
from epiwidgets.basics.errors import EpiError, NotApplicable
from epiwidgets.files.writing import safe_file_name
from epiwidgets.solvers.compiling.jax_loading import is_for_want_of_jax, jax_failure

_Widget = TypeVar("_Widget", bound=w.DOMWidget)
_Value = TypeVar("_Value")
# ipywidgets opens a further widget for each of these, and the browser makes a view of each. Neither needs them.
_LOOKS = ("layout", "style")


class Change(Protocol[_Value]):
    """What a widget's observer is told."""

    name: str
    new: _Value
    owner: w.ValueWidget


class Upload(TypedDict):
    name: str
    content: memoryview


def styled(kind: Callable[..., _Widget], classes: str, *args: object, **traits: object) -> _Widget:
    """A widget with CSS classes from the start. It opens a layout or a style only if one is given, or asked for."""
    made = kind(*args, **lean_traits(kind, classes, **traits))
    for event in ("default", "change"):
        made.observe(_send_look, _LOOKS, event)
    return made


def lean_traits(kind: Callable[..., w.DOMWidget], classes: str = "", **traits: object) -> dict[str, object]:
    """The keywords for a widget that the style sheet alone lays out."""
    keys = [key for key in _synced_traits(kind) if key not in _LOOKS or key in traits]
    return {"keys": keys, "_dom_classes": tuple(classes.split()), **traits}


@cache
def _synced_traits(kind: type[w.DOMWidget]) -> list[str]:
    return list(kind.class_traits(sync=True))


def _send_look(event: Change[object]) -> None:
    if event.name not in event.owner.keys:
        event.owner.keys.append(event.name)
        event.owner.send_state(event.name)


def html_pane(value: str = "", css: str = "") -> w.HTML:
    return styled(w.HTML, css, value)


def row(*children: w.Widget) -> w.HBox:
    """Controls side by side, wrapping where the page is narrow."""
    return styled(w.HBox, "epi-row", children)


def column(*children: w.Widget) -> w.VBox:
    return styled(w.VBox, "", children)


def pair(*children: w.Widget) -> w.Box:
    """Views beside each other, or under each other where the page is narrow."""
    return styled(w.Box, "epi-pair", children)


def button(label: str, action: Callable[[], object], tooltip: str = "", css: str = "", **traits: object) -> w.Button:
    made = styled(w.Button, css, description=label, tooltip=tooltip, **traits)
    made.on_click(lambda _: action())
    return made


def hidden_menu(label: str, *options: tuple[str, object]) -> w.Dropdown:
    """For a question that is asked only once it arises."""
    return styled(w.Dropdown, "epi-hidden", description=label, options=options)


def hidden_box(label: str) -> w.Text:
    return styled(w.Text, "epi-hidden", description=label, continuous_update=False)


def keywords_in(message: str) -> set[str]:
    """The keywords that a message offers as its remedy."""
    return set(re.findall(r"(\w+)=", message))


def typed_number(text: str) -> float | str | None:
    """What a box holds: a number if it is one, else its text, or None if it is empty."""
    try:
        return float(text)
    except ValueError:
        return text.strip() or None


def set_options(
    menu: w.Dropdown | w.SelectionSlider, options: Sequence[_Value], preferred: _Value | None = None
) -> None:
    """New options for a drop-down, which keeps its choice if that is still among them."""
    if tuple(options) != tuple(menu.options):
        chosen = next((name for name in (menu.value, preferred) if name in options), options[0] if options else None)
        menu.options = tuple(options)
        menu.value = chosen


def set_hidden(widget: w.DOMWidget, hidden: bool) -> None:
    (widget.add_class if hidden else widget.remove_class)("epi-hidden")


def note(text: str, level: Literal["note", "warning", "error"] = "note") -> str:
    """HTML for a message. What follows a blank line, such as a line of text and its caret, keeps its alignment."""
    if not text:
        return ""
    message, _, listing = text.partition("\n\n")
    role, block = "alert" if level == "error" else "status", f"<pre>{escape(listing)}</pre>" if listing else ""
    return f'<div class="epi-note epi-{level}" role="{role}">{as_text(message)}{block}</div>'


def warning_notes(texts: Iterable[str]) -> str:
    return "".join(note(text, "warning") for text in dict.fromkeys(texts))


def error_note(error: BaseException) -> str:
    if is_for_want_of_jax(error):
        return note(
            "This view needs JAX. To see it, install a JAX that works on this computer, and restart the kernel. "
            f"Loading JAX gave {jax_failure()}."
        )
    if isinstance(error, EpiError):
        return note(str(error), "note" if isinstance(error, NotApplicable) else "error")
    return note(f"This could not be computed. {type(error).__name__}: {str(error)[:300]}", "error")


def soft(text: str) -> str:
    """HTML for a caption."""
    return f'<span class="epi-soft">{as_text(text)}</span>'


def download_link(label: str, file_name: str, content: str | bytes, media_type: str = "text/csv") -> str:
    """HTML for a link that saves `content` on the reader's own computer, wherever the kernel runs."""
    if isinstance(content, str):  # the byte-order mark makes Excel read Greek names as such
        content = content.encode("utf-8-sig" if media_type == "text/csv" else "utf-8")
        media_type += ";charset=utf-8"
    data = base64.b64encode(content).decode()
    target = f'download="{escape(file_name)}" href="data:{media_type};base64,{data}"'
    return f'<a class="epi-download" {target}>{escape(label)}</a>'


def csv_link(name: str, text: str) -> str:
    return download_link("Download CSV", safe_file_name(name, ".csv"), text)


def close_all(*roots: w.Widget) -> None:
    """Close widgets with all that they hold. ipywidgets keeps every widget alive until it is closed."""
    found, pending = dict[w.Widget, None](), list(roots)
    while pending:
        widget = pending.pop()
        if widget not in found:
            found[widget] = None
            pending.extend(inner for key in widget.keys for inner in _widgets_in(getattr(widget, key)))
    for widget in found:
        w.Widget.close(widget)


def _widgets_in(value: object) -> Iterator[w.Widget]:
    if isinstance(value, w.Widget):
        yield value
    elif isinstance(value, list | tuple | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _widgets_in(item)
