"""LaTeX as MathML, which browsers set without a script or a font from the network."""

import re
from html import escape, unescape
from xml.etree.ElementTree import Element, tostring

from latex2mathml.converter import convert_to_element

from epiwidgets.basics.errors import warn

# What MathJax reads and latex2mathml does not, with the nearest that it does.
_REWRITES = (
    (r"\\(begin|end)\{(?:aligned|align|eqnarray\*?)\}", r"\\\1{align*}"),
    (r"\\(begin|end)\{(?:gathered|gather\*?|multline\*?)\}", r"\\\1{matrix}"),
    (r"\\\\\s*\[[\d.\s-]+(?:pt|em|ex|mm|cm)\]", r"\\\\"),
    (r"\\label\{[^}]*\}|\\nonumber|\\notag", ""),
)
_PRIMES = re.compile("[′″‴⁗]+")
_ATTRIBUTES_OF_LINKS = ("href", "src")


def mathml(latex: str, block: bool = False) -> str:
    """A formula that cannot be converted is shown as its LaTeX, with a warning."""
    source = latex
    for pattern, replacement in _REWRITES:
        source = re.sub(pattern, replacement, source)
    try:
        tree = convert_to_element(source, display="block" if block else "inline")
    except Exception:  # its errors have no base class of their own
        tree = None
    if tree is None or any(re.match(r"\\[A-Za-z]", part.text or "") for part in tree.iter("mi")):
        warn(f"The formula {latex.strip()[:60]!r} cannot be set as MathML, so its LaTeX is shown. Check its commands.")
        return f"<code>{escape(latex)}</code>"
    for part in list(tree.iter()):
        _tidy(part)
    return tostring(tree, encoding="unicode", method="html")


def _tidy(part: Element) -> None:
    # The library leaves character references in its text. Resolved here, all text is escaped when it is written.
    part.text = part.text and unescape(part.text)
    if part.tag == "mtext" and part.text:
        part.text = re.sub(r"\\([&%$#_{}])", r"\1", part.text)
    if part.tag in ("msup", "msubsup") and _PRIMES.fullmatch(unescape("".join(part[-1].itertext()))):
        _lower_prime(part)
    for name in _ATTRIBUTES_OF_LINKS:
        part.attrib.pop(name, None)
    # Browsers space single upright letters apart, so those of \mathrm{word} are joined; and of \mathit{word} too.
    variants = {letter.get("mathvariant") if letter.tag == "mi" else None for letter in part}
    if part.tag == "mrow" and len(part) > 1 and variants in ({"normal"}, {"italic"}):
        word = "".join(unescape(letter.text or "") for letter in part)
        part.clear()
        part.tag, part.text = "mi", word
        if variants == {"italic"}:
            part.set("style", "font-style: italic")


def _lower_prime(scripted: Element) -> None:
    """A prime is raised already, and as a superscript most fonts make a speck of it."""
    *base, prime = scripted
    below = Element("msub" if scripted.tag == "msubsup" else "mrow")
    below.extend(base)
    scripted.tag, scripted[:] = "mrow", [below, prime]
