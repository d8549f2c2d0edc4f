"""A notebook's Markdown, LaTeX and HTML as HTML that runs no script and fetches nothing."""

import base64
import mimetypes
import re
from collections.abc import Mapping
from html import escape, unescape
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

from epiwidgets.basics.errors import warn
from epiwidgets.export.mathml import mathml

# A cell's attached files: by name, and then by media type.
Attachments = Mapping[str, Mapping[str, str]]

_ACTIVE = ("script", "link", "meta", "base")
_EMBEDDING = ("img", "iframe", "frame", "object", "embed", "video", "audio", "source", "track")
_FETCHING_ATTRIBUTES = ("srcset", "poster", "background", "ping")
_REMOTE_CSS = re.compile(r"@import[^;]*;?|url\(\s*(?!['\"]?\s*(?:data:|#))[^)]*\)", re.IGNORECASE)
_MATH = re.compile(
    r"\$\$(?P<dollars>.+?)\$\$|\\\[(?P<brackets>.+?)\\\]"
    r"|(?P<environment>\\begin\{(?P<name>\w+\*?)\}.+?\\end\{(?P=name)\})"
    r"|\$(?P<dollar>.+?)\$|\\\((?P<parentheses>.+?)\\\)",
    re.DOTALL,
)


class _Renderer(IPythonRenderer):
    """Sets formulas as MathML, and leaves pictures to `offline_html`."""

    def block_math(self, body: str) -> str:
        return mathml(body, block=True)

    def latex_environment(self, name: str, body: str) -> str:
        return mathml(rf"\begin{{{name}}}{body}\end{{{name}}}", block=True)

    def inline_math(self, body: str) -> str:
        return mathml(body)

    def block_html(self, html: str) -> str:
        """MathJax also reads formulas inside HTML, such as a folded answer."""
        parts = re.split(
            r"(<(?:code|pre|style|script)\b.*?</(?:code|pre|style|script)>|</?[a-z][^<>$]*>)", html, flags=re.S
        )
        return "".join(part if k % 2 else _with_formulas(part, is_html=True) for k, part in enumerate(parts))

    def _embed_image_or_attachment(self, src: str) -> str:
        return src


def markdown_html(text: str, folder: Path, attachments: Attachments | None = None) -> str:
    html = MarkdownWithMath(renderer=_Renderer(escape=False, anchor_link_text="")).render(text)
    return offline_html(html, folder, attachments)


def latex_html(text: str) -> str:
    """A text/latex output: formulas in their delimiters, among plain text."""
    return _with_formulas(text, is_html=False) if _MATH.search(text) else mathml(text, block=True)


def output_html(html: str, folder: Path) -> str:
    """A text/html output, with its \\(formulas\\) set. Dollars stay, since in a table they are money."""
    soup = BeautifulSoup(offline_html(html, folder), "html.parser")
    for text in soup.find_all(string=re.compile(r"^\\\(.+\\\)$", re.DOTALL)):
        if not text.find_parent(["code", "pre", "style"]) and not text.find_parent(class_="mathjax_ignore"):
            text.replace_with(BeautifulSoup(latex_html(str(text)), "html.parser"))
    return str(soup)


def _with_formulas(text: str, is_html: bool) -> str:
    plain, source = (str, unescape) if is_html else (escape, str)
    parts, done = [], 0
    for found in _MATH.finditer(text):
        block = found["dollars"] or found["brackets"] or found["environment"]
        inline = found["dollar"] or found["parentheses"]
        parts += [plain(text[done : found.start()]), mathml(source(block or inline), block=bool(block))]
        done = found.end()
    return "".join([*parts, plain(text[done:])])


def offline_html(html: str, folder: Path, attachments: Attachments | None = None) -> str:
    """Attached pictures and picture files are put inside the page. What lies on the network becomes a link."""
    soup = BeautifulSoup(html, "html.parser")
    for tag in soup.find_all(_ACTIVE):
        tag.extract()
    for tag in soup.find_all(_EMBEDDING):
        address = str(tag.get("src") or tag.get("data") or "")
        is_frame = tag.name in ("iframe", "frame", "object", "embed")
        if not is_frame and (not address or address.startswith("data:")):
            continue
        if tag.name == "img" and (inside := _picture(address, folder, attachments or {})):
            tag["src"] = inside
            continue
        warn(f"{address[:80] or 'A frame'!r} cannot be put inside the page, so it is left as a link.")
        link = soup.new_tag("a", href=address)
        link.string = str(tag.get("alt") or address[:200])
        tag.replace_with(link)
    for tag in soup.find_all():
        tag.attrs = {k: v for k, v in tag.attrs.items() if k not in _FETCHING_ATTRIBUTES and not k.startswith("on")}
        if tag.has_attr("style"):
            tag["style"] = _REMOTE_CSS.sub("", str(tag["style"]))
        if tag.name == "style" and tag.string:
            tag.string = _REMOTE_CSS.sub("", tag.string)
    return str(soup)


def data_address(media_type: str, content: str | bytes) -> str:
    """`content` is bytes, or as a notebook holds it: text for SVG, and base64 for the rest."""
    if isinstance(content, str) and content.lstrip().startswith("<"):
        content = content.encode(errors="replace")
    encoded = base64.b64encode(content).decode() if isinstance(content, bytes) else "".join(content.split())
    return f"data:{media_type};base64,{encoded}"


def _picture(address: str, folder: Path, attachments: Attachments) -> str | None:
    if address.startswith("attachment:"):
        forms = attachments.get(unquote(address.removeprefix("attachment:")), {})
        return next((data_address(*form) for form in forms.items()), None)
    try:
        parts = urlsplit(address)
        media_type = mimetypes.guess_type(parts.path)[0] or ""
        if parts.scheme or parts.netloc or not media_type.startswith("image/"):
            return None
        return data_address(media_type, (folder / unquote(parts.path)).read_bytes())
    except (OSError, ValueError):
        return None
