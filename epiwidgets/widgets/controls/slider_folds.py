"""The sliders of a name with groups, folded under one heading."""

from collections.abc import Callable, Mapping
from itertools import groupby

import ipywidgets as w

from epiwidgets.basics.arguments import require_known
from epiwidgets.basics.errors import UnknownName
from epiwidgets.equations.groups import canonical_name, family_of
from epiwidgets.models.any_model import AnyModel, Control
from epiwidgets.models.controls import controls_of
from epiwidgets.models.entries import family_entries
from epiwidgets.models.grouped import EVERY, fold_of, groups_of, has_no_sliders, may_slide, structure_of
from epiwidgets.widgets.parts import styled

# Each slider takes a browser time to make, so a name with more shows them a page at a time.
_MOST_AT_ONCE, _SHORTEST_ROW, _LONGEST_ROW = 24, 8, 100


def folded_names(model: AnyModel, controls: Mapping[str, Control]) -> dict[str, list[str]]:
    """The sliders of each name with groups, such as "v" and "I(0)". A matrix has them only where it has a range."""
    folds = dict[str, list[str]]()
    for name, control in controls.items() if groups_of(model) else ():
        if (fold := fold_of(model, name)) != name and may_slide(model, control):
            folds.setdefault(fold, []).append(name)
    return folds


def slider_name(model: AnyModel, controls: Mapping[str, Control], name: str) -> str:
    """The model's own spelling of a value that can have a slider."""
    if isinstance(name, str) and name not in controls:
        wanted = canonical_name(name)
        name = next((known for known in controls if canonical_name(known) == wanted), name)
    entries = family_entries(structure_of(model), name)
    first = entries[0] if entries and entries[0] in controls else name
    require_known(first, controls, "slider")
    if not may_slide(model, controls[first]):
        raise has_no_sliders(family_of(first))
    if entries:
        raise UnknownName(f"{name} has groups. Name one of its sliders, such as {first!r}.")
    return name


def chosen_sliders(model: AnyModel, names: list[str]) -> list[str]:
    """Those that an author names, in the model's spelling. "v" and "v[age]" are the fold of all its entries."""
    controls = controls_of(model)
    folds = {canonical_name(name): key for key in folded_names(model, controls) for name in (key, title_of(model, key))}
    spelled = (folds.get(canonical_name(name)) or slider_name(model, controls, name) for name in names)
    return list(dict.fromkeys(spelled))


class Fold:
    """`changed()` is told when it is opened or shut, or turns to another page."""

    def __init__(self, model: AnyModel, key: str, names: list[str], is_open: bool, changed: Callable[[], None]) -> None:
        self.names, self.title, self.label = names, title_of(model, key), model.label(key)
        self._pages = _pages(model, names)
        words = f"{self.title} · {self.label}" if self.label else self.title
        hint = f"{words}: {len(names):,} slider{'s' * (len(names) > 1)}"
        self.heading = styled(w.ToggleButton, "epi-wide epi-fold", is_open, description=words, tooltip=hint)
        self.heading.observe(lambda _: changed(), "value")
        self.menu: w.Dropdown | None = None
        self._changed = changed

    @property
    def page(self) -> list[str]:
        """The names of its sliders that show while it is open."""
        return self._pages[self.menu.index if self.menu else 0][1]

    def widgets(self) -> list[w.Widget]:
        """What stands above its sliders."""
        if self.heading.value and self.menu is None and len(self._pages) > 1:
            options = [(title, k) for k, (title, _) in enumerate(self._pages)]
            self.menu = styled(w.Dropdown, "epi-wide", options=options)
            self.menu.observe(lambda _: self._changed(), "value")
        return [self.heading, *filter(None, [self.heading.value and self.menu])]

    def parts(self) -> list[w.Widget]:
        return [self.heading, *filter(None, [self.menu])]


def title_of(model: AnyModel, key: str) -> str:
    """v[age] for "v", and I[age](0) for "I(0)"."""
    family = key.removesuffix("(0)")
    return f"{family}[{', '.join(groups_of(model).axes[family])}]{key.removeprefix(family)}"


def _pages(model: AnyModel, names: list[str]) -> list[tuple[str, list[str]]]:
    """Each has a title. Long rows of a matrix are a page each."""
    groups = groups_of(model)

    def row_of(name: str) -> str:
        entry = groups.entry(name)
        assert entry is not None
        return f"{entry.family}[{', '.join(map(str, [*entry.members[:-1], EVERY]))}]"

    shape = groups.shape(family_of(names[0]))
    if len(names) > _MOST_AT_ONCE and len(shape) > 1 and _SHORTEST_ROW <= shape[-1] <= _LONGEST_ROW:
        return [(title, list(row)) for title, row in groupby(names, row_of)]
    pages = (names[k : k + _MOST_AT_ONCE] for k in range(0, len(names), _MOST_AT_ONCE))
    return [(f"{page[0]} to {page[-1]}", page) for page in pages]
