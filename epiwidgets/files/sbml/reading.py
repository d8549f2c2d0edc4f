"""An SBML file to an ordinary model, by way of model text."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from xml.etree.ElementTree import Element

from epiwidgets.basics.errors import DataError, EpiError, ModelError
from epiwidgets.charts.axes import round_up
from epiwidgets.files.sbml.contents import Contents
from epiwidgets.files.sbml.document import Unsupported, model_element
from epiwidgets.files.sbml.events import Events
from epiwidgets.files.sbml.formula import Formula, is_finite, require_room
from epiwidgets.files.sbml.headings import Kept, heading_lines
from epiwidgets.files.sbml.quantities import Quantities
from epiwidgets.files.sbml.reactions import Flows
from epiwidgets.files.sbml.writing import sbml_text
from epiwidgets.language.model_text import DEFAULT_SPAN, read_model
from epiwidgets.models.model import Model
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.program import names_program


def sbml_model(content: str | bytes, name: str) -> Model:
    """`name` is the file's, for messages."""
    try:
        element, level = model_element(content)
        kept = Kept(element)
        return _as_it_was_typed(element, kept) or read_model(_translated(Contents(element, level), kept))
    except ModelError as error:
        refusal = Unsupported(f"{name} cannot be opened. Written as model text, it is refused. {error}")
        refusal.feature = "what model text refuses"
        raise refusal from None
    except DataError as error:
        error.args = (f"{name} cannot be opened. {error}",)
        raise


def _as_it_was_typed(element: Element, kept: Kept) -> Model | None:
    """The text in our own annotation, with its groups and comments; but only if it still gives this very SBML."""
    with suppress(EpiError):
        if kept.text and _essence(model_element(sbml_text(typed := read_model(kept.text)))[0]) == _essence(element):
            return typed
    return None


def _essence(model: Element) -> list[object]:
    def plain(text: str | None) -> float | str:
        return float(text) if text and is_finite(text) else (text or "").strip()

    parts = (each for part in model if part.tag not in ("notes", "annotation") for each in part.iter())
    return [model.attrib] + [
        (each.tag, len(each), plain(each.text), plain(each.tail), {key: plain(value) for key, value in each.items()})
        for each in parts
    ]


def _translated(contents: Contents, kept: Kept) -> str:
    quantities, blocks = Quantities(contents, kept), list[str]()
    flows, events = Flows(quantities), Events(quantities)

    def block(lines: Iterable[str]) -> str:
        blocks.append("".join(_within_limit(lines, sum(map(len, blocks)))))
        return blocks[-1]

    heading = "".join(f"{line}\n" for line in heading_lines(contents.model, kept))
    idle = [] if quantities.states else [f"{quantities.namer.new('idle')}' = 0  # a model needs a state"]
    dynamics = block(flows.lines()) + block(quantities.equations(flows.moved)) + block(idle)
    definitions = block(quantities.definitions(flows.defined))
    # With no state, the values are all that there is to show, and none may be left out.
    needed = contents.read | contents.assigned | flows.factors | (set(quantities.all) if idle else set())
    values = [block(quantities.parameters(needed)), block(quantities.starts())]
    helpers = block(events.helpers())
    probe = partial(_at_start, "".join([dynamics, definitions, helpers, *values]), quantities)
    happenings = block(events.lines(probe)) + helpers
    end = kept.length or max(DEFAULT_SPAN[1], round_up(1.2 * min(events.last_time, 1e300) or 1))
    return "\n".join(filter(None, [heading, dynamics, definitions, happenings, *values, f"t in [0, {end:.15g}]\n"]))


def _within_limit(lines: Iterable[str], length: int) -> Iterator[str]:
    for line in lines:
        require_room(length := length + len(line) + 1)
        yield line + "\n"


def _at_start(text: str, quantities: Quantities, formulas: Sequence[Formula]) -> list[float]:
    names = tuple(quantities.namer.new(f"trigger{k + 1}") for k in range(len(formulas)))
    lines = (f"{name} = {formula.text}\n" for name, formula in zip(names, formulas, strict=True))
    model = read_model(text + "".join(lines))
    return evaluate(names_program(model.structure, names), Point(0.0, model.start, model.values)).tolist()
