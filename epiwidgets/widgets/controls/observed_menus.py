"""Pairs of menus: a column of the data, and the series of the model that it shows."""

from collections.abc import Callable, Hashable, Sequence

import ipywidgets as w

from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.grouped import listed_series
from epiwidgets.tables.headings import says
from epiwidgets.widgets.parts import button, close_all, row, set_hidden, set_options

_MAX_SERIES = 6


class ObservedMenus:
    """`watch(control)` makes a control update the tab, and `refresh()` updates it."""

    def __init__(self, watch: Callable[..., None], refresh: Callable[[], None]) -> None:
        self._watch, self._refresh = watch, refresh
        self.pairs: list[tuple[w.Dropdown, w.Dropdown]] = []
        self._wanted = 1
        self._offered: object = None
        self.add = button("+ series", lambda: self._want(1), "Fit a further column too")
        self.remove = button("− series", lambda: self._want(-1))
        self.widget = row(self.add, self.remove)

    @property
    def chosen(self) -> tuple[tuple[Hashable, str], ...]:
        return tuple((menu.value, series.value) for menu, series in self.pairs)

    def reset(self) -> None:
        self._wanted, self._offered = 1, None
        self._keep(0)

    def offer(self, model: AnyModel, columns: Sequence[Hashable]) -> None:
        from epiwidgets.analysis.observables import choices

        count = min(self._wanted, len(columns))
        if self._offered == (offered := (model.series, tuple(columns), count)):
            return
        self._offered = offered
        self._keep(count)
        while len(self.pairs) < count:
            self.pairs.append((w.Dropdown(description="column"), w.Dropdown(description="shows")))
            self._watch(*self.pairs[-1])
        for menu, series in self.pairs:
            taken = [other.value for other, _ in self.pairs]
            set_options(menu, columns, next((name for name in columns if name not in taken), None))
            set_options(series, listed_series(model, choices(model)), _likely(model, menu.value))
        set_hidden(self.add, count >= min(len(columns), _MAX_SERIES))
        set_hidden(self.remove, count < 2)
        self.widget.children = [*(menu for both in self.pairs for menu in both), self.add, self.remove]

    def suggest_new_cases(self, model: AnyModel) -> None:
        """For when the first column has turned out to hold new counts. A choice of the user's own stands."""
        from epiwidgets.analysis.observables import NEW_CASES, main_series

        series = self.pairs[0][1]
        if series.value == main_series(model) and NEW_CASES in series.options:
            series.value = NEW_CASES

    def _want(self, more: int) -> None:
        self._wanted = len(self.pairs) + more
        self._refresh()

    def _keep(self, count: int) -> None:
        dropped = [menu for both in self.pairs[count:] for menu in both]
        del self.pairs[count:]
        self.widget.children = [child for child in self.widget.children if child not in dropped]
        close_all(*dropped)


def _likely(model: AnyModel, column: Hashable) -> str:
    from epiwidgets.analysis.fits.observations import likely_series
    from epiwidgets.analysis.observables import NEW_CASES, choices, main_series

    holds_cases = says(column, "cases") and not says(column, "prevalence") and NEW_CASES in choices(model)
    return likely_series(model, column) or (NEW_CASES if holds_cases else main_series(model))
