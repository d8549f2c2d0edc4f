"""The Symmetry tab's switch that keeps the sliders on a condition."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import ipywidgets as w

from epiwidgets.basics.errors import EpiError
from epiwidgets.models.model import Model
from epiwidgets.widgets.flag import Flag
from epiwidgets.widgets.parts import error_note, html_pane, set_options, soft
from epiwidgets.widgets.tab import Tab

if TYPE_CHECKING:
    from epiwidgets.symmetry.conditions.condition import Condition


class Lock:
    """While it is on, the parameters that the condition gives follow the others, and their sliders are disabled."""

    def __init__(self, tab: Tab[Model]) -> None:
        self._tab, self._explorer = tab, tab.explorer
        self.switch = w.Checkbox(description="Lock sliders to", indent=False, disabled=True)
        self.menu = w.Dropdown(disabled=True)
        self.caption = html_pane()
        self._conditions: Mapping[str, Condition] = {}
        self._held: list[str] = []
        self._structure = self._explorer.model.structure
        self._quiet = Flag()
        for control in (self.switch, self.menu):
            control.observe(self._changed, "value")
        self._explorer.on_replace.append(self._replaced)

    def offer(self, conditions: Mapping[str, "Condition"]) -> None:
        """The condition that is locked stays on offer, also if it is one for another kept state."""
        locked = {self.menu.value: self._conditions[self.menu.value]} if self.switch.value else {}
        self._conditions = {**conditions, **locked}
        with self._quiet:
            set_options(self.menu, list(self._conditions))
        self.switch.disabled = self.menu.disabled = not self._conditions

    def close(self) -> None:
        self._explorer.on_replace.remove(self._replaced)
        self._free()

    def _replaced(self, model: Model) -> None:
        self._switch_off()
        if model.structure is not self._structure:
            self._structure = model.structure
            self.offer({})

    def _changed(self, _: object) -> None:
        if self._quiet:
            return
        with self._explorer.lock:
            self._free()
            if self.switch.value:
                try:
                    self._hold(self._conditions[self.menu.value])
                except EpiError as error:
                    self._switch_off()
                    self._tab.message.value = error_note(error)

    def _hold(self, condition: "Condition") -> None:
        self._explorer.constraint = condition.apply
        self._held = [name.name for name in condition.substitutions]
        self._explorer.follow(self._explorer.model)
        self._disable(True)
        self.caption.value = soft(f"Locked: {condition}")

    def _switch_off(self) -> None:
        self._free()
        with self._quiet:
            self.switch.value = False

    def _free(self) -> None:
        self._disable(False)
        self.caption.value = ""
        if self._held:
            self._explorer.constraint, self._held = None, []

    def _disable(self, disabled: bool) -> None:
        for name in self._held:
            if name in self._explorer.sliders:
                self._explorer.sliders[name].disabled = disabled
