"""The line above the tabs: R0, where the model has one."""

import time
from collections.abc import Callable
from contextlib import suppress
from html import escape

import ipywidgets as w

import epiwidgets
from epiwidgets.analysis.seasons.periods import Period
from epiwidgets.basics.display import number_text
from epiwidgets.basics.errors import NotApplicable, collect_warnings
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.kind import kind_of
from epiwidgets.widgets.parts import lean_traits, soft
from epiwidgets.widgets.worker import Worker


class Headline(w.HTML):
    def __init__(self) -> None:
        super().__init__(**lean_traits(w.HTML, "epi-headline"))
        self.worker = Worker()

    def follow(self, model: AnyModel, period: Period, delay: float) -> None:
        """The delay lets the curves reach the screen first."""

        def job(outdated: Callable[[], bool]) -> None:
            time.sleep(delay)
            self.value = _seasonal_html(model, period) or _r0_html(model)

        self.worker.submit(job)


def _seasonal_html(model: AnyModel, period: Period) -> str:
    """Empty for a model that has no seasons, or no R0 with them."""
    with suppress(Exception), collect_warnings() as notes:  # R0 at the start stands in, and says what it leaves out
        if length := kind_of(model).period(model, period):
            value, remark = epiwidgets.r0(model, period=length), f"over a period of {number_text(length, 6)}"
            return _shown(value, remark + " (with a note)" * bool(notes), notes)
    return ""


def _shown(value: float, remark: str, notes: list[str]) -> str:
    after = f" {soft(remark)}" if remark else ""
    return f'<span title="{escape(" ".join(notes))}"><b>R₀ = {number_text(value, 4)}</b>{after}</span>'


def _r0_html(model: AnyModel) -> str:
    with collect_warnings() as notes:
        try:
            value = epiwidgets.r0(model)
        except NotApplicable as error:
            return f'<span title="{escape(str(error))}">{soft("R₀ is not computed (why?)")}</span>'
        except Exception as error:  # whatever it is, the last model's R0 must not stay
            return f'<span title="{escape(str(error))}">{soft("no R₀ (why?)")}</span>'
    return _shown(value, "at the start" if "at the start" in " ".join(notes) else "(with a note)" * bool(notes), notes)
