"""Rt from the loaded counts, beside the model's own."""

from collections.abc import Iterator
from typing import NamedTuple

import ipywidgets as w

import epiwidgets
from epiwidgets.analysis.fits.observations import observations
from epiwidgets.analysis.observables import NEW_CASES
from epiwidgets.basics.display import number_text
from epiwidgets.basics.errors import NotApplicable
from epiwidgets.basics.literals import Source, call, literal
from epiwidgets.charts.chart import Chart
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.kind import kind_of
from epiwidgets.models.solution import Solution
from epiwidgets.renewal.checks import positive
from epiwidgets.renewal.kernels.kernel import Kernel
from epiwidgets.renewal.source import kernel_source
from epiwidgets.widgets.fitting.question import Panel, Question
from epiwidgets.widgets.parts import column, row, soft, styled, typed_number

# A gamma law is cut off so many standard deviations past its mean.
_REACH = 12


class _Wanted(NamedTuple):
    mean: float | str | None
    sd: float | str | None
    window: int


class _Found(NamedTuple):
    chart: Chart
    caption: str
    lines: str


class RtPanel(Panel):
    name, title = "rt", "Rt from the data"

    def build(self) -> w.Widget:
        self.mean, self.sd = (
            w.Text(description=label, placeholder="the model's", continuous_update=False, layout={"width": width})
            for label, width in (("generation interval", "220px"), ("its sd", "140px"))
        )
        self.window = styled(w.BoundedIntText, "epi-share", 7, min=1, max=1000, description="rows in a window")
        self.caption, self._lines = self.result_pane(), ""
        self.plot = self.view(height=230, css="epi-rt", lines=lambda: self._lines)
        self.watch(self.mean, self.sd, self.window)
        return column(row(self.mean, self.sd, self.window), self.plot, self.caption)

    def update(self, model: AnyModel, solution: Solution | None) -> None:
        question = self.question
        wanted = _Wanted(typed_number(self.mean.value), typed_number(self.sd.value), self.window.value)
        has_rt = solution is not None and "Rt" in self.explorer.all_series
        self.in_background(lambda: _found(model, has_rt, question, wanted), self._draw, (model, question, wanted))

    def _draw(self, found: _Found) -> None:
        self._lines, self.caption.value = found.lines, soft(found.caption)
        self.plot.show(found.chart)


def _found(model: AnyModel, has_rt: bool, question: Question, wanted: _Wanted) -> Iterator[_Found]:
    series, reading = question.series, question.reading
    counted = [name for name, shows in reading["observe"].items() if shows.startswith(NEW_CASES)]
    if not counted:
        raise NotApplicable(f'Rt is estimated from new cases. If a column counts those, let it show "{NEW_CASES}".')
    data = observations(model, series, {counted[0]: NEW_CASES}, reading["time"], reading["origin"], reading["interval"])
    kernel, whose = _kernel(model, wanted)
    step = float(min(data.t - data.since))
    options = {"window": wanted.window, "step": step, "column": counted[0], "time": reading["time"]}
    rt = epiwidgets.estimate_rt(series, kernel, **options)
    shift, span = float(data.t.max() - rt.days[-1]), (model.span[0], float(data.t.max()))
    run = epiwidgets.effective_r(model.with_span(*span)) if has_rt else None
    beside = f"ew.effective_r({call('model.with_span', *span)})" if has_rt else "None"
    lines = f"{question.data_line}\nrt = {call('ew.estimate_rt', Source('data'), kernel_source(kernel), **options)}"
    caption = (
        f"From {counted[0]}, with a generation interval of {number_text(kernel.mean, 3)} on average ({whose}). "
        "Each point sums up the window that ends there, so it lags by half a window."
    )
    yield _Found(rt.chart(run, shift), caption, f"{lines}\nchart = rt.chart({beside}, {literal(shift)})")


def _kernel(model: AnyModel, wanted: _Wanted) -> tuple[Kernel, str]:
    """What is not typed is the model's. Where it has a mean and an sd alone, the law is a gamma."""
    own, is_typed = kind_of(model).generation_interval(model), (wanted.mean, wanted.sd) != (None, None)
    if isinstance(own, Kernel) and not is_typed:
        return own, "the model's"
    usual = own if isinstance(own, tuple) else (None, None)
    mean, sd = (given if given is not None else model_s for given, model_s in zip(wanted[:2], usual, strict=True))
    if mean is None or sd is None:
        raise NotApplicable("Type the generation interval, the mean time from one infection to the next, and its sd.")
    mean, sd = positive("The generation interval", mean), positive("Its sd", sd)
    kernel = Kernel.gamma((mean / sd) ** 2, sd**2 / mean, mean + _REACH * sd * max(sd / mean, 1))
    return kernel, "as typed" if is_typed else "the model's"
