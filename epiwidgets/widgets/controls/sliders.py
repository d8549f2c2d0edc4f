"""The slider panel, for any kind of model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import ipywidgets as w

from epiwidgets.basics.arguments import require_known
from epiwidgets.models.any_model import AnyModel, Control
from epiwidgets.models.controls import END, controls_of, usual_sliders
from epiwidgets.widgets.controls.slider_row import Looks, SliderRow
from epiwidgets.widgets.parts import button, close_all, styled

_HEADINGS = {"parameter": "Parameters", END: "Span", "initial": "Start"}


class SliderPanel(w.Box):
    """`moved(name, value)` is told of each move; the value is text when it was typed."""

    def __init__(
        self, moved: Callable[[str, float | str], None], reset: Callable[[], None], chosen: Sequence[str] | None
    ) -> None:
        self._moved, self._chosen = moved, None if chosen is None else list(chosen)
        self._controls: dict[str, Control] = {}
        self.rows: dict[str, SliderRow] = {}
        # Every widget would otherwise open a layout and a style of its own, which triples the wait for the panel.
        self._shared = Looks(w.Layout(), w.widget_string.HTMLStyle(), w.widget_string.TextStyle(), w.SliderStyle())
        plain = {"layout": self._shared.layout, "style": self._shared.label}
        self._headings = {
            group: styled(w.HTML, "epi-wide", f'<div class="epi-heading">{title}</div>', **plain)
            for group, title in _HEADINGS.items()
        }
        self._reset = button(
            "Reset", reset, "Back to the values that the model came with", _dom_classes=["epi-wide", "epi-reset"]
        )
        self._more: w.Dropdown | None = None
        self.sliders: Mapping[str, w.ValueWidget] = _Sliders(self)
        super().__init__(_dom_classes=("epi-sliders",), layout=self._shared.layout)

    def load(self, model: AnyModel) -> None:
        """Sliders and ranges for a new model, keeping the widgets that still fit."""
        self._controls = controls_of(model)
        wanted = [name for name in self._wanted() if name in self._controls]
        old, self.rows = self.rows, {}
        for name in wanted:
            if name in old and old[name].fits(self._controls[name]):
                self.rows[name] = old.pop(name)
                self.rows[name].show(self._controls[name], keep_range=False)
            else:
                self.rows[name] = SliderRow(self._controls[name], self._moved, self._shared)
        self._arrange()
        self._close_rows(list(old.values()))

    def follow(self, model: AnyModel) -> None:
        """Shows the values of the same model after a change."""
        self._controls = controls_of(model)
        if not self.rows.keys() <= self._controls.keys():
            return self.load(model)
        for name, row in list(self.rows.items()):
            control = self._controls[name]
            if row.control.log and control.value <= 0:  # no place for it on a log slider
                self.rows[name] = SliderRow(replace(control, log=False), self._moved, self._shared)
                self._arrange()
                self._close_rows([row])
            else:
                row.show(control, keep_range=True)
        return None

    def range_of(self, name: str) -> Control:
        """A control with the range that its slider has now."""
        return self.rows[name].control if name in self.rows else self._controls[name]

    def slider(self, name: str) -> w.ValueWidget:
        """The slider of that name, which is added to the panel if it was not on show."""
        require_known(name, self._controls, "slider")
        if name not in self.rows:
            self.rows[name] = SliderRow(self._controls[name], self._moved, self._shared)
            self._arrange()
        return self.rows[name].slider

    def parts(self) -> list[w.Widget]:
        """Widgets of the panel that may not be among its children."""
        return [*self._headings.values(), *self._shared, self._reset, *filter(None, [self._more])]

    def _wanted(self) -> list[str]:
        return usual_sliders(self._controls, 16, 8) if self._chosen is None else self._chosen

    def _arrange(self) -> None:
        children: list[w.Widget] = []
        for group, heading in self._headings.items():
            rows = [row for name, row in self.rows.items() if (END if name == END else row.control.group) == group]
            children += [heading] * bool(rows) + [part for row in rows for part in (row.label, row.box, row.slider)]
        others = [name for name in self._controls if name not in self.rows]
        if others and self._chosen is None:
            children.append(self._menu_of(others))
        self.children = [*children, self._reset]

    def _menu_of(self, names: list[str]) -> w.Dropdown:
        if self._more is None:
            self._more = styled(w.Dropdown, "epi-wide")
            self._more.observe(lambda change: change.new and self.slider(change.new), "value")
        self._more.options = [("Add a slider…", ""), *zip(names, names, strict=True)]
        self._more.value = ""
        return self._more

    def _close_rows(self, rows: list[SliderRow]) -> None:
        close_all(*(part for row in rows for part in (row.label, row.box, row.slider)), keep=self._shared)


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
