"""Exports the explorer as it stands, as one page."""

from collections.abc import Iterator

import ipywidgets as w

from epiwidgets.files.writing import safe_file_name
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.kind import kind_of
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.controls.value_names import listed_parameters
from epiwidgets.widgets.parts import button, column, download_link, html_pane, row, set_hidden, set_options, soft
from epiwidgets.widgets.tab import Tab

_ABOUT = (
    "Make one HTML file with these sliders and curves, as they stand. It solves the model in the reader's browser, "
    "with no Python and no network, so it can go on a course site or into an email."
)


class ShareTab(Tab[AnyModel]):
    name, title, order = "share", "Share", 140
    group = "keep"

    @classmethod
    def applies(cls, model: AnyModel) -> bool:
        return bool(kind_of(model).page_scripts)

    def build(self) -> w.Widget:
        self.with_map = w.Checkbox(description="Include the region map", indent=False)
        self.x, self.y = w.Dropdown(description="across"), w.Dropdown(description="up")
        self.make = button("Make the page", lambda: self.attempt(self._make, keep_message=lambda: True))
        self.download, self._axes = html_pane(), row(self.x, self.y)
        self._offered: tuple[object, ...] | None = None
        self.watch(self.with_map, self.x, self.y)
        return column(html_pane(soft(_ABOUT)), row(self.with_map), self._axes, row(self.make, self.download))

    def update(self, model: AnyModel, solution: Solution | None) -> None:
        names, (across, up) = listed_parameters(model, self.explorer.sliders, wholes=False), self.explorer.map_axes()
        set_options(self.x, names, across)
        set_options(self.y, [name for name in names if name != self.x.value], up)
        self.with_map.disabled = len(names) < 2
        set_hidden(self._axes, self._region() is None)
        if self._offered != self._wanted():  # a page of other values must not be taken for this one
            self.pause()
            self.clear()

    def clear(self) -> None:
        self._offered, self.download.value, self.message.value = None, "", ""

    def _region(self) -> tuple[str, str] | None:
        return (self.x.value, self.y.value) if self.with_map.value and not self.with_map.disabled else None

    def _wanted(self) -> tuple[object, ...]:
        explorer = self.explorer
        view = list(explorer.sliders), list(explorer.series or ()), explorer.log_scale, explorer.pinned
        return explorer.model, getattr(explorer.model, "source", None), view, self._region()

    def _make(self) -> None:
        self.clear()
        self._offered, region = self._wanted(), self._region()

        def links() -> Iterator[str]:
            from epiwidgets.export.page import page_html
            from epiwidgets.export.page_data import page_data

            data = page_data(self.explorer, region=region)
            html, name = page_html(data), safe_file_name(data["title"], ".html")
            yield f"{download_link('Download the page', name, html, 'text/html')} {soft(f'{len(html) / 1000:,.0f} kB')}"

        self.in_background(links, lambda link: setattr(self.download, "value", link), doing="Making the page…")
