"""The menus for a preset and for the kernel, which every tab of a renewal model shows."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import ipywidgets as w

from epiwidgets.basics.errors import collect_warnings
from epiwidgets.renewal import Kernel, Renewal, example
from epiwidgets.renewal.examples import EXAMPLES
from epiwidgets.widgets.flag import Flag
from epiwidgets.widgets.host import Host
from epiwidgets.widgets.parts import row, set_hidden, set_options, styled
from epiwidgets.widgets.tab import Tab

HISTOGRAM, FITTED, PAPER = "histogram", "fitted gamma", "the paper's gamma"
_OWN = "own"


class Choices:
    """What the tabs of one explorer share: the kernels on offer, and the model that it was opened with."""

    def __init__(self, model: Renewal) -> None:
        self.first, self.preset = model, _OWN
        self.kernels: dict[str, Kernel] = {}
        self._known: list[dict[str, Kernel]] = []

    def name_of(self, kernel: Kernel) -> str:
        """Its name in the menu. Another kernel, as after Reset, brings its own companions."""
        if kernel not in self.kernels.values():
            self.kernels = next((known for known in self._known if kernel in known.values()), {}) or companions(kernel)
            self._known = [self.kernels, *self._known[:3]]
        return next(name for name, offered in self.kernels.items() if offered == kernel)

    def other_than(self, kernel: Kernel) -> str | None:
        """The kernel to compare it with."""
        name = self.name_of(kernel)
        return next((other for other in self.kernels if other != name), None)


def companions(kernel: Kernel) -> dict[str, Kernel]:
    """The kernel, with a histogram of it or a gamma fitted to it where that has a meaning."""
    if kernel.pieces.shape or not kernel.pieces.nonnegative:
        return {str(kernel): kernel}
    histogram, gamma = (example("stable", form).kernel for form in ("histogram", "gamma"))
    with collect_warnings():
        if kernel in (histogram, gamma):
            return {HISTOGRAM: histogram, FITTED: histogram.fit_gamma(), PAPER: gamma}
        if kernel.form == "histogram":
            return {HISTOGRAM: kernel, FITTED: kernel.fit_gamma()}
        return {HISTOGRAM: kernel.to_histogram(), str(kernel): kernel}


_choices: WeakKeyDictionary[Host[Renewal], Choices] = WeakKeyDictionary()


class Choosers:
    def __init__(self, tab: Tab[Renewal]) -> None:
        self._explorer, self._showing = tab.explorer, Flag()
        self.choices = _choices.setdefault(tab.explorer, Choices(tab.explorer.model))
        presets = [("Your model", _OWN), *((entry.title, name) for name, entry in EXAMPLES.items())]
        self.preset = styled(w.Dropdown, "", options=presets, description="preset")
        self.kernel = styled(w.Dropdown, "", description="kernel")
        self.preset.observe(lambda change: self._chosen(tab, self._load, change.new), "value")
        self.kernel.observe(lambda change: self._chosen(tab, self._use, change.new), "value")
        self.row = row(self.preset, self.kernel)

    def show(self, model: Renewal) -> None:
        name = self.choices.name_of(model.kernel)
        with self._showing:
            set_options(self.kernel, list(self.choices.kernels))
            self.kernel.value, self.preset.value = name, self.choices.preset
        set_hidden(self.kernel, len(self.choices.kernels) < 2)

    def _chosen(self, tab: Tab[Renewal], action: Callable[[str], None], name: str) -> None:
        if not self._showing:
            tab.attempt(lambda: action(name), keep_message=lambda: True)

    def _load(self, name: str) -> None:
        self.choices.preset = name
        form = "gamma" if self.kernel.value == PAPER else "histogram"
        self._explorer.replace(self.choices.first if name == _OWN else example(name, form))

    def _use(self, name: str) -> None:
        self._explorer.follow(self._explorer.model.set(kernel=self.choices.kernels[name]))
