"""Bytes to the elements of an SBML model, and the errors that its readers share."""

import codecs
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from epiwidgets.basics.decoding import decode
from epiwidgets.basics.errors import DataError

SBML_SUFFIXES = (".xml", ".sbml")
MAX_SBML_BYTES = 20_000_000
MATHML = "http://www.w3.org/1998/Math/MathML"
SYMBOLS = "http://www.sbml.org/sbml/symbols/"
# Of the annotation that holds what SBML has no place for.
OURS = "urn:epiwidgets:sbml:1"
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)["']""")
_PACKAGE = re.compile(r"\{https?://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+\}(\w+)")
_PACKAGES = {"comp": "submodels (the package comp)", "fbc": "flux balance (the package fbc)"}


class Unsupported(DataError):
    """Valid SBML that model text cannot say."""

    feature = ""


def unsupported(feature: str, place: str) -> Unsupported:
    error = Unsupported(
        f"It uses {feature}, in {place}, which epiwidgets does not have. Take that out of the model, or run it in a "
        "tool that has all of SBML, such as COPASI or Tellurium."
    )
    error.feature = feature
    return error


def invalid(cause: str) -> DataError:
    return DataError(f"{cause} Mend that in the tool that wrote the file, or download it again.")


def looks_like_xml(start: str | bytes) -> bool:
    """No model text, scenario or Crystal program begins with <."""
    text = start[:4096].decode("ascii", "ignore").replace("\0", "") if isinstance(start, bytes) else start[:4096]
    return text.lstrip("\ufeff \t\r\n").startswith("<")


def model_element(content: str | bytes) -> tuple[Element, int]:
    """And the level. The tags of SBML's core and of MathML lose their namespaces; all others keep them."""
    if len(content) > MAX_SBML_BYTES:
        raise DataError(f"It is past the limit of {MAX_SBML_BYTES / 1e6:g} MB. Use a smaller file.")
    text = content if isinstance(content, str) else _decoded(content)
    try:
        root = ElementTree.fromstring(text.lstrip("\ufeff \t\r\n"), forbid_dtd=True)
    except DefusedXmlException:
        raise DataError("It has a DOCTYPE, which SBML never needs and which can be unsafe. Delete that.") from None
    except (ParseError, ValueError) as problem:
        raise invalid(f"It is damaged or cut short: it is not well-formed XML ({problem}).") from None
    core, _, name = root.tag.rpartition("}")
    if name != "sbml":
        raise DataError(f"It is XML, but not SBML: it begins with <{name[:40]}>. Choose the model's SBML file.")
    if (level := root.get("level", "").strip()) not in ("2", "3"):
        raise DataError(f"It is SBML of Level {level[:10] or 'unknown'}. Convert it to Level 2 or 3, as COPASI can.")
    _refuse_packages(root)
    for element in root.iter():
        space, _, name = element.tag.rpartition("}")
        if space in (core, "{" + MATHML) or re.fullmatch(r"\{http://www.sbml.org/sbml/level\d(/\w+)?(/core)?", space):
            element.tag = name
    if (model := root.find("model")) is None:
        raise invalid("It holds no model.")
    return model, int(level)


def _decoded(content: bytes) -> str:
    """By its byte-order mark or its zeros, if it has any; and else as it declares."""
    if content.startswith(b"PK"):
        raise DataError("It is a zip archive, such as an .omex file. Unpack it, and open the SBML file inside.")
    if b"\0" in content[:8]:
        return decode(content)
    declared = _DECLARED.match(content)
    encoding = declared[1].decode() if declared and not re.match(rb"(?i)utf-?(16|32)", declared[1]) else "UTF-8"
    try:
        if codecs.lookup(encoding).name in ("idna", "punycode", "unicode-escape", "raw-unicode-escape"):
            raise LookupError
        return content.decode(encoding)
    except LookupError:
        raise DataError(f"It declares the encoding {encoding[:40]}, which is unknown. Save it as UTF-8.") from None
    except UnicodeError:
        raise DataError(f"It should be in {encoding}, but is not. Save it as UTF-8, and declare that.") from None


def _refuse_packages(root: Element) -> None:
    """Flux balance is never marked as required, though a model of it has no rates."""
    for key in root.attrib:
        if key.endswith("}required"):
            package = found[1] if (found := _PACKAGE.fullmatch(key)) else key[1:-9][:80]
            if is_true(root, key) or package == "fbc":
                raise unsupported(_PACKAGES.get(package, f"the required package {package}"), "its heading")


def listed(parent: Element, *lists: str) -> Iterator[Element]:
    """The items of lists such as listOfSpecies."""
    items = (item for name in lists for item in parent.iterfind(f"listOf{name}/*"))
    return (item for item in items if item.tag not in ("notes", "annotation") and "}" not in item.tag)


def is_true(element: Element, key: str, usual: bool = False) -> bool:
    word = element.get(key, str(usual)).strip().lower()
    if word not in ("true", "false", "1", "0"):
        raise invalid(f"The attribute {key[-40:]} is {word[:20]!r}, but must be true or false.")
    return word in ("true", "1")


def math_in(element: Element | None) -> Element | None:
    """What its <math> holds. Level 3 Version 2 lets that be left out, and the element then has no effect."""
    if element is None:
        return None
    if any(child.tag.endswith("}math") for child in element) or len(element.findall("math/*")) > 1:
        raise invalid(f"A <{element.tag}> has mathematics that is not one formula of MathML.")
    return element.find("math/*")


def one_line(text: str, most: int = 200) -> str:
    """Safe inside a label's quotes, and in a comment."""
    words = re.sub('["“”„″]', "'", " ".join(text.split()))
    return "".join(filter(str.isprintable, words))[:most].strip()
