"""What a file says of its model beside the mathematics: its title, its paper, and our own annotation."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from epiwidgets.files.sbml.document import OURS, one_line
from epiwidgets.files.sbml.formula import Formula, is_finite
from epiwidgets.language.parsing.tokens import is_name

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_ARTICLE = re.compile(r"described in the (?:article|paper|publication):? (.{10,400}?)(?: Abstract\b|$)")
_ADDRESS = re.compile(r"(?:identifiers\.org/|urn:miriam:)(pubmed|doi|arxiv|biomodels\.db)[/:](\S+)")
_REGISTERS = {"pubmed": "PubMed", "doi": "doi", "arxiv": "arXiv", "biomodels.db": "BioModels"}


class Kept:
    """The annotation that `writing` leaves. Whatever in it makes no sense is passed over."""

    def __init__(self, model: Element) -> None:
        found = model.find(f"annotation/{{{OURS}}}model")
        own = Element("none") if found is None else found
        self.text, self.credit = own.findtext(f"{{{OURS}}}text", ""), own.get("source", "")
        self.length = float(length) if is_finite(length := own.get("length", "")) and float(length) > 0 else None
        self._values = {each.get("id", ""): each.attrib for each in own.iterfind(f"{{{OURS}}}value")}
        names = {key: value.get("name", "") for key, value in self._values.items()}
        self.names = {key: name for key, name in names.items() if len(name) < 200 and is_name(name)}

    def range_of(self, key: str, value: Formula) -> str:
        """As model text. Another tool may have moved the value out of it."""
        kept = self._values.get(key, {})
        numbers = kept.get("low", ""), value.text, kept.get("high", "")
        if not all(map(is_finite, numbers)):
            return ""
        low, inside, high = map(float, numbers)
        log = " log" * (kept.get("log") == "true" and low > 0)
        ends = ", ".join(repr(end).removesuffix(".0") for end in (low, high))
        return f" in [{ends}]{log}" if low <= inside <= high and low < high else ""


def heading_lines(model: Element, kept: Kept) -> Iterator[str]:
    title = one_line(model.get("name", "") or model.get("id", "").replace("_", " "))
    yield f"# {title or 'SBML model'}"
    notes = " ".join(" ".join(each.itertext()) for each in model.iterfind("notes"))
    article = _ARTICLE.search(" ".join(notes.split()))
    parts = [kept.credit or (article[1] if article else ""), *_references(model)]
    if credit := one_line("; ".join(dict.fromkeys(filter(None, parts))), 600):
        yield f"# Source: {credit if parts[0] else f'{title}; {credit}'}"


def _references(model: Element) -> Iterator[str]:
    for relation in ("isDescribedBy", "is"):
        for item in model.iterfind(f"annotation/{_RDF}RDF/*/{{*}}{relation}//{_RDF}li"):
            address = item.get(f"{_RDF}resource", "")
            if known := _ADDRESS.search(address):
                yield f"{_REGISTERS[known[1]]} {known[2]}"
            elif relation == "isDescribedBy":
                yield address
