"""Priors to edit, a posterior on request, and its bands past the data."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import ipywidgets as w

import epiwidgets
from epiwidgets.analysis.controls import control_of
from epiwidgets.analysis.fits.reporting import share_name
from epiwidgets.basics.literals import Source, call, literal
from epiwidgets.basics.stopping import SAMPLING
from epiwidgets.files.writing import frame_csv
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.solution import Solution
from epiwidgets.tables.series.source import numbers_in
from epiwidgets.widgets.fitting.question import Panel, Question
from epiwidgets.widgets.parts import (
    button,
    close_all,
    column,
    csv_link,
    html_pane,
    note,
    row,
    set_hidden,
    soft,
    styled,
    typed_number,
)
from epiwidgets.widgets.plots.python_lines import MODEL
from epiwidgets.widgets.traceable import traceable_options

if TYPE_CHECKING:
    from epiwidgets.analysis.bayes.prediction import Prediction
    from epiwidgets.analysis.bayes.result import Posterior

_INVITATION = "A prior says what you believed before these data. These are wide guesses: edit them, then press Sample."
# By default the bands run on for this share of the data's own time.
_AHEAD = 0.5


class _Asked(NamedTuple):
    model: AnyModel
    question: Question
    keywords: dict[str, Any]


class UncertaintyPanel(Panel):
    name, title = "uncertainty", "Uncertainty"

    def build(self) -> w.Widget:
        self.result: Posterior | None = None
        self._asked: _Asked | None = None
        self._lines = ""
        self.priors: dict[str, w.Text] = {}
        # What each box was last filled with. One that still holds it follows the sliders.
        self._defaults: dict[str, str] = {}
        self._prior_row, self.status, self.summary = row(), html_pane(), html_pane(css="epi-posterior")
        self.sample = button("Sample", self._start, "Draw from the posterior", button_style="primary")
        self.stop = button("Stop", self._stop, "Give up this sampling")
        self.progress = w.FloatProgress(max=1, layout={"width": "160px"})
        self.until = w.Text(description="bands until", continuous_update=False, layout={"width": "200px"})
        self.until.placeholder = "half as long again"
        self.plot = self.view(height=270, css="epi-bands", lines=lambda: self._lines)
        self.watch(self.until)
        self._show_work(False)
        buttons = row(self.sample, self.stop, self.progress, self.until)
        return column(self._prior_row, buttons, self.status, self.plot, self.summary)

    def update(self, model: AnyModel, solution: Solution | None) -> None:
        self._offer(_default_priors(model, self.question))
        if self._asked is not None and self._asked.question.version != self.question.version:
            self.worker.cancel()
            self.clear()
        if self._asked is None:
            self.status.value = self.status.value or soft(_INVITATION)
        elif self.result is not None:
            self.status.value = "" if self._is_current(model) else note("The question has changed. Press Sample again.")
            result, until = self.result, typed_number(self.until.value)
            self.in_background(lambda: _predicted(result, until), self._draw, (result, until), "Predicting…")

    def clear(self) -> None:
        super().clear()
        self.result = self._asked = None
        self.status.value = self.summary.value = ""
        self._show_work(False)

    def fail(self, error: Exception) -> None:
        """A posterior outlasts a bad end for its bands."""
        kept = self.result, self._asked, self.summary.value
        super().fail(error)
        if kept[0] is not None:
            self.result, self._asked, self.summary.value = kept

    def pause(self) -> None:
        """Sampling was asked for, so it goes on out of sight."""

    def _offer(self, defaults: dict[str, str]) -> None:
        old = self.priors
        self.priors = {name: old.pop(name, None) or self._prior_box(name) for name in defaults}
        for name, box in self.priors.items():
            if not box.value or (self._asked is None and box.value == self._defaults.get(name)):
                box.value = self._defaults[name] = defaults[name]
        self._prior_row.children = list(self.priors.values())
        close_all(*old.values())

    def _prior_box(self, name: str) -> w.Text:
        box = styled(w.Text, "epi-prior", description=name, continuous_update=False)
        self.watch(box)
        return box

    def _keywords(self) -> dict[str, Any]:
        question, priors = self.question, {name: box.value for name, box in self.priors.items()}
        is_open = question.share == 1 and share_name(self.explorer.model.controls) in priors
        chosen = {"priors": priors, "loss": question.loss, "reported": "fit" if is_open else question.share}
        return question.reading | chosen | dict(traceable_options(self.explorer))

    def _is_current(self, model: AnyModel) -> bool:
        """The sliders of the values that were drawn make no difference."""
        assert self._asked is not None and self.result is not None
        then = self._asked.model
        drawn = {name: control.value for name, control in then.controls.items() if name in self.result.samples}
        return self._keywords() == self._asked.keywords and bool(model.set(drawn).with_span(*then.span) == then)

    def _start(self) -> None:
        with self.explorer.lock:
            self.clear()
            self.message.value, self.progress.value = "", 0
            self._asked = asked = _Asked(self.explorer.model, self.question, self._keywords())
            self._show_work(True)
            drawing = partial(epiwidgets.posterior, asked.model, asked.question.series, **asked.keywords)

            def sampled() -> Iterator["Posterior"]:
                yield self.worker.unless_outdated(drawing, SAMPLING, partial(setattr, self.progress, "value"))

            self.in_background(sampled, self._sampled, doing="Sampling…")

    def _stop(self) -> None:
        with self.explorer.lock:
            self.worker.cancel()
            self.clear()
            self.status.value = note("Sampling was stopped, so there is no result.")

    def _sampled(self, result: "Posterior") -> None:
        self.result, self.summary.value = result, result._repr_html_()
        self._show_work(False)
        self.refresh()

    def _show_work(self, is_under_way: bool) -> None:
        self.sample.disabled = is_under_way
        for part in (self.stop, self.progress):
            set_hidden(part, not is_under_way)
        set_hidden(self.plot, self.result is None)

    def _draw(self, found: tuple["Prediction", float | str]) -> None:
        assert self._asked is not None and self.result is not None
        (prediction, until), (model, question, keywords) = found, self._asked
        drawn = call("ew.posterior", MODEL, Source("data"), **keywords)
        self._lines = f"{question.data_line}\npost = {drawn}\nchart = post.predict({literal(until)}).chart()"
        link = csv_link(f"{model.title} forecast", frame_csv(prediction.to_frame()))
        self.summary.value = f"{self.result._repr_html_()}<div style='margin-top: 6px'>{link}</div>"
        set_hidden(self.plot, False)
        self.plot.show(prediction.chart())


def _default_priors(model: AnyModel, question: Question) -> dict[str, str]:
    from epiwidgets.analysis.bayes.priors import default_prior
    from epiwidgets.analysis.bayes.unknowns import SCATTER, SHARE_PRIOR, default_scatter

    share = share_name(model.controls)
    priors = {name: SHARE_PRIOR if name == share else default_prior(control_of(model, name)) for name in question.free}
    for name in question.reading["observe"] if question.loss in SCATTER else ():
        values = numbers_in(question.series[name].dropna())
        priors[f"{SCATTER[question.loss]} {name}"] = default_scatter(question.loss, values, digits=3)
    return priors


def _predicted(result: "Posterior", until: float | str | None) -> Iterator[tuple["Prediction", float | str]]:
    if until is None:
        until = result.last_time + _AHEAD * (result.last_time - result.model.span[0])
    yield result.predict(until), until
