"""Numbers, text and tables as a notebook shows them."""

from collections.abc import Iterable, Sequence
from html import escape

# Only a long cell may wrap; a number split at its exponent's sign is misread.
_PROSE = ' class="epi-prose"'


def number_text(value: float, digits: int = 4) -> str:
    """A number for reading: whole with separators when large, else to a few significant digits."""
    if 10 ** (digits - 1) - 0.05 <= abs(value) < 1e12:  # from where it would round up to that
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}".replace("inf", "∞").replace("nan", "undefined")


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "…"


def as_text(text: str) -> str:
    """HTML that shows `text` as it is. The span keeps MathJax from reading a `$` in it as mathematics."""
    return f'<span class="tex2jax_ignore mathjax_ignore">{escape(text)}</span>'


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "") -> str:
    """A table whose every cell is escaped, and whose floats are rounded for reading."""

    def cells(tag: str, row: Sequence[object]) -> str:
        texts = (number_text(cell) if isinstance(cell, float) else str(cell) for cell in row)
        return "<tr>" + "".join(f"<{tag}{_PROSE * (len(text) > 20)}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

    title = f"<caption>{escape(caption)}</caption>" if caption else ""
    body = "".join(cells("td", row) for row in rows)
    return (
        f'<table class="epi-table tex2jax_ignore mathjax_ignore">{title}'
        f"<thead>{cells('th', header)}</thead><tbody>{body}</tbody></table>"
    )
