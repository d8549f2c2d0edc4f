"""The views of the Symmetry tab. Each computes off the sliders' thread, and then draws."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from html import escape
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import ipywidgets as w

from epiwidgets.basics.errors import EpiError, SolveError
from epiwidgets.basics.literals import Source, call
from epiwidgets.charts.chart import Chart
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.parts import column, html_pane, note, pair, row, set_hidden, set_options, soft, styled
from epiwidgets.widgets.plots.python_lines import MODEL
from epiwidgets.widgets.tab import Tab

if TYPE_CHECKING:
    from epiwidgets.symmetry.conditions.condition import Condition
    from epiwidgets.symmetry.study import Study

_RUN = Source("run")


class Settings(NamedTuple):
    """The values of a view's own controls."""

    colors: Mapping[str, str] = {}
    symbolic: bool = False
    generator: int | None = None
    amount: float = 0.0


class Contents(NamedTuple):
    """Charts, and HTML to go under them. A view with a menu of generators also says how many, and which is shown."""

    charts: tuple[Chart, ...]
    html: str
    # The Python for something whose `.charts()` end with these. It finds `model`, and its `run`.
    python: str = ""
    generators: int = 0
    chosen: int = 0


class View:
    name: ClassVar[str]
    title: ClassVar[str]
    uses_run: ClassVar[bool] = True
    plot_count: ClassVar[int] = 1

    def __init__(self, tab: Tab[Model]) -> None:
        self.tab, self.reason, self.text = tab, html_pane(), w.HTMLMath()
        self._shown = Contents((), "")
        css = f"epi-symmetry-{self.name}"
        self.plots = [tab.view(height=300, css=css, lines=partial(self._lines, k)) for k in range(self.plot_count)]
        self.body = column(*self.controls(), pair(*self.plots), self.text)
        self.widget = column(self.reason, self.body)

    def controls(self) -> list[w.Widget]:
        return []

    def settings(self) -> Settings:
        return Settings()

    def contents(self, study: Study, solution: Solution | None, settings: Settings) -> Iterator[Contents]:
        """What is to be shown; first what is quick to find, if a part is slow."""
        raise NotImplementedError

    def compute(self, study: Study, solution: Solution | None, settings: Settings) -> Iterator[Contents | EpiError]:
        """A view that does not apply says why, and leaves the tab's other views and its lock in working order."""
        try:
            yield from self.contents(study, solution, settings)
        except EpiError as error:
            yield error

    def draw(self, result: Contents | EpiError) -> None:
        failed = isinstance(result, EpiError)
        self.reason.value = note(str(result)) if failed else ""
        self._shown = Contents((), "") if isinstance(result, EpiError) else result
        charts, self.text.value = self._shown.charts, self._shown.html
        for k, plot in enumerate(self.plots):
            if k < len(charts):
                plot.show(charts[k])
            else:
                plot.clear()
            set_hidden(plot, k >= len(charts))

    def clear(self) -> None:
        self.reason.value = self.text.value = ""

    def _lines(self, plot: int) -> str:
        run = f"run = {call('ew.solve', MODEL, **self.tab.explorer.solver_options)}\n" * self.uses_run
        return f"{run}chart = {self._shown.python}.charts()[{plot - len(self._shown.charts)}]"


class AlgebraView(View):
    name, title, uses_run, plot_count = "algebra", "Algebra", False, 0

    def __init__(self, tab: Tab[Model]) -> None:
        super().__init__(tab)
        self.conditions = w.HTMLMath()
        self.widget.children = (*self.widget.children, self.conditions)

    def contents(self, study: Study, solution: Solution | None, settings: Settings) -> Iterator[Contents]:
        from epiwidgets.symmetry.algebra import equation_latex, generators_latex

        found = study.symmetries
        steps = soft(" ".join(found.steps))
        parts = [_heading("Reduced equation"), steps, _columns([equation_latex(found)]), note(found.summary)]
        if found.generators:
            parts += [_heading("Generators"), _columns(generators_latex(found))]
        yield Contents((), "".join(parts))

    def draw_conditions(self, study: Study) -> None:
        found, title = study.conditions, _heading("Conditions for more symmetry")
        if isinstance(found, EpiError):
            self.conditions.value = "" if self.reason.value else title + note(str(found))
            return
        rows = "".join(
            f"<tr><td>{_relations(condition)}</td><td>{condition.dimension}</td>"
            f"<td>{'<b>holds</b>' if condition.holds(study.model) else 'no'}</td></tr>"
            for condition in found
            if condition.feasible
        )
        head = "<thead><tr><th>condition</th><th>dimension</th><th>now</th></tr></thead>"
        table = f'<table class="epi-table">{head}<tbody>{rows}</tbody></table>'
        remark = found.stopped or "The search tries a few forms of generator, so there can be others."
        self.conditions.value = title + (table + soft(remark) if rows else soft(f"None was found. {remark}"))

    def clear(self) -> None:
        super().clear()
        self.conditions.value = ""


class StructureView(View):
    name, title, uses_run, plot_count = "structure", "Commutators", False, 0

    def contents(self, study: Study, solution: Solution | None, settings: Settings) -> Iterator[Contents]:
        from epiwidgets.symmetry.algebra import commutators_latex

        found = study.symmetries
        table = _heading("Commutator of row with column") + _math(rf"\small {commutators_latex(found)}")
        try:
            reduction = escape(found.reduce_order()._repr_latex_())
        except EpiError as error:
            reduction = soft(str(error))
        yield Contents((), table * bool(found.generators) + _heading("Reduction of order") + reduction)


class ExactView(View):
    name, title, plot_count = "exact", "Exact solution", 2

    def controls(self) -> list[w.Widget]:
        self.symbolic = w.Checkbox(description="Formulas in symbols", indent=False)
        self.tab.watch(self.symbolic)
        return [row(self.symbolic)]

    def settings(self) -> Settings:
        return Settings(colors=dict(self.tab.explorer.colors), symbolic=self.symbolic.value)

    def contents(self, study: Study, solution: Solution | None, settings: Settings) -> Iterator[Contents]:
        from epiwidgets.symmetry.solutions.comparison import largest_difference

        run = _required(solution)
        exact, python = study.exact(run.t), "ew.exact_solution(model, run.t)"
        if exact.first_integral is None:
            colors = {name: settings.colors[name] for name in exact}
            charts, gap = exact.beside(run, colors).charts(), largest_difference(exact, run)
            python = call(f"{python}.beside", _RUN, colors)
            caption = soft(f"The solver differs from the exact solution by {gap:.1e} of the largest value.")
        else:
            charts, caption = exact.orbit_chart(), ""
        yield Contents(charts, caption + soft("Deriving the formulas…"), python)
        try:
            derived = study.derived(exact, settings.symbolic)
            working = _heading("Result") + derived.summary_html() + _heading("Steps") + derived.steps._repr_html_()
        except EpiError as error:
            working = note(str(error))
        yield Contents(charts, caption + working, python)


class CarryView(View):
    name, title = "carry", "Along a generator"

    def controls(self) -> list[w.Widget]:
        self.generator = w.Dropdown(description="generator")
        span = {"min": -1, "max": 1, "step": 0.05}
        self.amount = styled(w.FloatSlider, "epi-symmetry-amount", 0.5, description="carry", readout=False, **span)
        self.tab.watch(self.generator, self.amount)
        return [row(self.generator, self.amount)]

    def settings(self) -> Settings:
        return Settings(generator=self.generator.index, amount=self.amount.value)

    def contents(self, study: Study, solution: Solution | None, settings: Settings) -> Iterator[Contents]:
        from epiwidgets.symmetry.exact_forms.typeset import generator_latex
        from epiwidgets.symmetry.uses.carrying import visible_amount

        run, found = _required(solution), study.symmetries
        count = len(found.generators)
        if not count:
            raise SolveError(
                f"No generator was found for {found.variable}, so there is none to carry a solution along."
            )
        # The first is as a rule the shift in time, which every model has; the second shows more.
        index = min(1 if settings.generator is None else settings.generator, count - 1)
        amount = settings.amount * visible_amount(found.ode, found.generators[index], run)
        formula = _math(f"X_{{{index + 1}}} = {generator_latex(found.generators[index], found.variables)}")
        caption = f"Each point has moved by {amount:.3g} along the generator. The new curve solves the same equation."
        python = call(f"{_symmetries_source(study)}.carry", _RUN, index, amount)
        yield Contents(found.carry(run, index, amount).charts(), formula + soft(caption), python, count, index)

    def draw(self, result: Contents | EpiError) -> None:
        super().draw(result)
        if isinstance(result, Contents):
            names = [f"X{k + 1}" for k in range(result.generators)]
            set_options(self.generator, names, names[result.chosen])


class LineView(View):
    name, title = "line", "Straight line"

    def contents(self, study: Study, solution: Solution | None, settings: Settings) -> Iterator[Contents]:
        found = study.symmetries
        caption = soft(f"In these variables, every solution for {found.variable} is a straight line.")
        charts, python = found.straighten(_required(solution)).charts(), f"{_symmetries_source(study)}.straighten(run)"
        yield Contents(charts, escape(found.linearise()._repr_latex_()) + caption, python)


class PeriodicView(View):
    name, title, uses_run, plot_count = "periodic", "Periodic solution", False, 2

    def contents(self, study: Study, solution: Solution | None, settings: Settings) -> Iterator[Contents]:
        from epiwidgets.symmetry.solutions.feasibility import explanation, periodic_branch

        if study.siri is None:
            raise SolveError("This view is about the SIRI model. Choose it under Examples.")
        charts = periodic_branch(study.model).charts()
        yield Contents(charts, note(explanation(study.siri)), "ew.symmetry.periodic_branch(model)")


VIEWS: tuple[type[View], ...] = (AlgebraView, StructureView, ExactView, CarryView, LineView, PeriodicView)


def _symmetries_source(study: Study) -> str:
    return call("ew.symmetries", MODEL, keep=study.variable)


def _required(solution: Solution | None) -> Solution:
    if solution is None:
        raise SolveError("There is no run of the model to show.")
    return solution


def _heading(text: str) -> str:
    return f'<div class="epi-heading">{text}</div>'


def _math(latex: str, inline: bool = False) -> str:
    return rf"\(\displaystyle {escape(latex)}\)" if inline else f"$${escape(latex)}$$"


def _relations(condition: Condition) -> str:
    """A narrow page may break the line between relations, but not inside one."""
    from epiwidgets.symmetry.exact_forms.typeset import relations_latex

    parts = (_math(f"{{{relations_latex([relation])}}}", inline=True) for relation in condition)
    cells = "".join(f"<span>{part}</span>" for part in parts)
    return f'<div style="display: flex; flex-wrap: wrap; align-items: baseline; gap: 2px 20px">{cells}</div>'


def _columns(formulas: list[str]) -> str:
    cells = "".join(f'<div style="padding: 3px 0">{_math(formula, inline=True)}</div>' for formula in formulas)
    return f'<div class="epi-pair">{cells}</div>'
