"""The slider panel, for any kind of model."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import ipywidgets as w

from epiwidgets.analysis.controls import control_of
from epiwidgets.equations.groups import family_of
from epiwidgets.models.any_model import AnyModel, Control
from epiwidgets.models.controls import END, controls_of, usual_sliders
from epiwidgets.models.grouped import groups_of, structure_of
from epiwidgets.widgets.controls.slider_folds import Fold, folded_names, slider_name, title_of
from epiwidgets.widgets.controls.slider_row import SliderRow
from epiwidgets.widgets.parts import button, close_all, html_pane, lean_traits, styled

_HEADINGS = {"parameter": "Parameters", END: "Span", "initial": "Start"}


class SliderPanel(w.Box):
    """`moved(name, value)` is told of each move; the value is text when it was typed.

    `unfolded()` is told when the reader has brought up further sliders.
    """

    def __init__(
        self,
        moved: Callable[[str, float | str], None],
        reset: Callable[[], None],
        unfolded: Callable[[], None],
        lock: threading.RLock,
        chosen: Sequence[str] | None,
    ) -> None:
        self._moved, self._chosen = moved, None if chosen is None else list(chosen)
        self._controls: dict[str, Control] = {}
        self._unfolded, self._lock = unfolded, lock
        self.rows: dict[str, SliderRow] = {}
        # By the name that has groups, such as "v" or "I(0)".
        self.folds: dict[str, Fold] = {}
        self._fold_of: dict[str, Fold] = {}
        # Sliders of folds that were asked for by name. They show even while their fold is shut.
        self._asked: set[str] = set()
        self._headings: dict[str, w.HTML] = {}
        self._reset = reset
        self._reset_button: w.Button | None = None
        self._more: w.Dropdown | None = None
        self.sliders: Mapping[str, w.ValueWidget] = _Sliders(self)
        super().__init__(**lean_traits(w.Box, "epi-sliders"))

    def load(self, model: AnyModel) -> None:
        """Sliders and ranges for a new model, keeping the widgets that still fit."""
        self._take(model)
        gone = self._load_folds()
        kept = [name for name in self.rows if name in self._asked and name in self._fold_of]
        old, self.rows, self._asked = self.rows, {}, set(kept)
        for name in dict.fromkeys([*self._wanted(), *self._in_open_folds(), *kept]):
            if name in old and old[name].fits(self._control(name)):
                self.rows[name] = old.pop(name)
                self.rows[name].show(self._control(name), keep_range=False)
            else:
                self._add_row(name)
        self._arrange()
        self._close_rows(list(old.values()))
        close_all(*(part for fold in gone for part in fold.parts()))

    def follow(self, model: AnyModel) -> None:
        """Shows the values of the same model after a change."""
        self._take(model)
        if not self.rows.keys() <= self._controls.keys():
            return self.load(model)
        for name, row in list(self.rows.items()):
            control = self._control(name)
            if row.control.log and control.value <= 0:  # no place for it on a log slider
                self.rows[name] = SliderRow(replace(control, log=False), self._moved)
                self._arrange()
                self._close_rows([row])
            else:
                row.show(control, keep_range=True)
        return None

    def range_of(self, name: str) -> Control:
        """A control with the range that its slider has now. A name with groups has one that holds all its entries'."""
        if name not in self._controls:
            return control_of(self._model, name)
        control = self._controls[name]
        return replace(self.rows[name].control, label=control.label) if name in self.rows else control

    def slider(self, name: str) -> w.ValueWidget:
        """The slider of that name, which is added to the panel if it was not on show."""
        with self._lock:
            name = slider_name(self._model, self._controls, name)
            is_new = name not in self.rows or (name in self._fold_of and name not in self._asked)
            if name not in self.rows:
                self._add_row(name)
            if is_new:
                self._asked.add(name)
                self._arrange()
            return self.rows[name].slider

    def parts(self) -> list[w.Widget]:
        """The panel, and its widgets that may not be among its children."""
        folded = [part for fold in self.folds.values() for part in fold.parts()]
        rows = [part for row in self.rows.values() for part in row.parts()]
        return [self, *self._headings.values(), *filter(None, [self._reset_button, self._more]), *folded, *rows]

    def _take(self, model: AnyModel) -> None:
        self._model, self._controls = model, controls_of(model)

    def _control(self, name: str) -> Control:
        """With the label that its row shows."""
        control, fold = self._controls[name], self._fold_of.get(name)
        label = "" if fold and fold.label == control.label else control.label
        if name in structure_of(self._model).assigned:
            label = f"{label}, at the start" if label else "At the start"
        return control if label == control.label else replace(control, label=label)

    def _add_row(self, name: str) -> None:
        self.rows[name] = SliderRow(self._control(name), self._moved)

    def _load_folds(self) -> list[Fold]:
        """Returns those that are needed no longer."""
        model, old, self.folds = self._model, self.folds, {}
        for key, names in folded_names(model, self._controls).items():
            if self._chosen is not None and key not in self._chosen:
                continue
            if (fold := old.get(key)) and (fold.names, fold.title, fold.label) == (
                names,
                title_of(model, key),
                model.label(key),
            ):
                self.folds[key] = old.pop(key)
            else:
                is_open = fold.heading.value if fold else self._chosen is not None
                self.folds[key] = Fold(model, key, names, is_open, self._fold_changed)
        self._fold_of = {name: fold for fold in self.folds.values() for name in fold.names}
        return list(old.values())

    def _in_open_folds(self) -> list[str]:
        return [name for fold in self.folds.values() if fold.heading.value for name in fold.page]

    def _fold_changed(self) -> None:
        with self._lock:
            needed = {*self._asked, *self._wanted(), *(name for fold in self.folds.values() for name in fold.page)}
            left = [self.rows.pop(name) for name in list(self.rows) if name in self._fold_of and name not in needed]
            for name in self._in_open_folds():
                if name not in self.rows:
                    self._add_row(name)
            self._arrange()
            self._close_rows(left)
            self._unfolded()

    def _ungrouped(self) -> dict[str, Control]:
        axes = groups_of(self._model).axes
        return {name: control for name, control in self._controls.items() if family_of(name) not in axes}

    def _wanted(self) -> list[str]:
        if self._chosen is None:
            return usual_sliders(self._ungrouped(), 16, 8)
        return [name for name in self._chosen if name in self._controls]

    def _arrange(self) -> None:
        sections: dict[str, list[w.Widget]] = {group: [] for group in _HEADINGS}
        for name, row in self.rows.items():
            if name not in self._fold_of:
                sections[END if name == END else row.control.group] += row.parts()
        for fold in self.folds.values():
            shown = [*(fold.page if fold.heading.value else ()), *(name for name in fold.names if name in self._asked)]
            rows = (part for name in dict.fromkeys(shown) for part in self.rows[name].parts())
            sections[self._controls[fold.names[0]].group] += [*fold.widgets(), *rows]
        children = [part for group, parts in sections.items() if parts for part in (self._heading(group), *parts)]
        others = [name for name in self._ungrouped() if name not in self.rows]
        if others and self._chosen is None:
            children.append(self._menu_of(others))
        if self._reset_button is None:
            hint = "Back to the values that the model came with"
            self._reset_button = button("Reset", self._reset, hint, "epi-wide epi-reset")
        self.children = [*children, self._reset_button]

    def _heading(self, group: str) -> w.HTML:
        if group not in self._headings:
            self._headings[group] = html_pane(f'<div class="epi-heading">{_HEADINGS[group]}</div>', "epi-wide")
        return self._headings[group]

    def _menu_of(self, names: list[str]) -> w.Dropdown:
        if self._more is None:
            self._more = styled(w.Dropdown, "epi-wide")
            self._more.observe(lambda change: change.new and self.slider(change.new), "value")
        self._more.options = [("Add a slider…", ""), *zip(names, names, strict=True)]
        self._more.value = ""
        return self._more

    def _close_rows(self, rows: list[SliderRow]) -> None:
        close_all(*(part for row in rows for part in row.parts()))


class _Sliders(Mapping[str, w.ValueWidget]):
    def __init__(self, panel: SliderPanel) -> None:
        self._panel = panel

    def __getitem__(self, name: str) -> w.ValueWidget:
        return self._panel.slider(name)

    def __contains__(self, name: object) -> bool:
        return name in self._panel.rows

    def __iter__(self) -> Iterator[str]:
        return iter(list(self._panel.rows))

    def __len__(self) -> int:
        return len(self._panel.rows)
