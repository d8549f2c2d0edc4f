"""The box that asks after how long a model's seasons repeat."""

import ipywidgets as w

from epiwidgets.analysis.seasons.periods import Period, check_period
from epiwidgets.language.numbers import read_number
from epiwidgets.models.model import Model
from epiwidgets.widgets.host import Host
from epiwidgets.widgets.parts import set_hidden, styled


class PeriodBox:
    """It shows only for a model that changes with time. What is typed holds for the whole explorer."""

    def __init__(self, explorer: Host[Model]) -> None:
        self.explorer = explorer
        hint = "The time after which the rates repeat. Leave it empty to read it from the model's text."
        looks = {"description": "period", "placeholder": "as in the text", "tooltip": hint}
        self.widget = styled(w.Text, "epi-most epi-hidden", continuous_update=False, **looks)
        self._agreed = ""

    def asked(self, has_seasons: bool) -> Period | None:
        explorer, typed = self.explorer, self.widget.value.strip()
        set_hidden(self.widget, not has_seasons)
        if typed != self._agreed:
            period: Period = read_number(typed) if typed else "auto"
            check_period(period)
            explorer.set_period(period)
        self._agreed = self.widget.value = "" if explorer.period == "auto" else f"{explorer.period:.12g}"
        return explorer.period if has_seasons else None
