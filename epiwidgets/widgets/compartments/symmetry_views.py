"""The views of the Symmetry tab. Each computes off the sliders' thread, and then draws."""

from html import escape
from typing import Any, ClassVar

import ipywidgets as w

from epiwidgets.basics.errors import EpiError, SolveError
from epiwidgets.charts.chart import Chart
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.parts import column, note, pair, row, set_hidden, set_options, soft


class View:
    name: ClassVar[str]
    title: ClassVar[str]
    uses_run: ClassVar[bool] = True
    plot_count: ClassVar[int] = 1

    def __init__(self, tab: Any) -> None:
        self.tab, self.reason, self.text = tab, w.HTML(), w.HTMLMath()
        self.plots = [tab.view(height=300, css=f"epi-symmetry-{self.name}") for _ in range(self.plot_count)]
        self.body = column(*self.controls(), pair(*self.plots), self.text)
        self.widget = column(self.reason, self.body)

    def controls(self) -> list[w.Widget]:
        return []

    def settings(self) -> tuple[Any, ...]:
        """The values of the view's own controls, which are passed on to `contents`."""
        return ()

    def contents(self, study: Any, solution: Any, *settings: Any) -> tuple[tuple[Chart, ...], str]:
        """The charts, and HTML to go under them."""
        raise NotImplementedError

    def compute(self, study: Any, solution: Solution | None, *settings: Any) -> Any:
        """A view that does not apply says why, and leaves the tab's other views and its lock in working order."""
        try:
            if solution is None and self.uses_run:
                raise SolveError("There is no run of the model to show.")
            return self.contents(study, solution, *settings)
        except EpiError as error:
            return error

    def draw(self, result: Any) -> None:
        failed = isinstance(result, EpiError)
        self.reason.value = note(str(result)) if failed else ""
        charts, self.text.value = ((), "") if failed else result
        for plot, chart in zip(self.plots, charts, strict=False):
            plot.show(chart)
        for plot in self.plots[len(charts) :]:
            plot.clear()
        for plot in self.plots:
            set_hidden(plot, failed)

    def clear(self) -> None:
        self.reason.value = self.text.value = ""


class AlgebraView(View):
    name, title, uses_run, plot_count = "algebra", "Algebra", False, 0

    def __init__(self, tab: Any) -> None:
        super().__init__(tab)
        self.conditions = w.HTMLMath()
        self.widget.children = (*self.widget.children, self.conditions)

    def contents(self, study: Any, solution: Any, *settings: Any) -> tuple[tuple[Chart, ...], str]:
        from epiwidgets.symmetry.algebra import equation_latex, generators_latex

        found = study.symmetries
        steps = soft(" ".join(found.steps))
        parts = [_heading("Reduced equation"), steps, _columns([equation_latex(found)]), note(found.summary)]
        if found.generators:
            parts += [_heading("Generators"), _columns(generators_latex(found))]
        return (), "".join(parts)

    def draw_conditions(self, study: Any) -> None:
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

    def contents(self, study: Any, solution: Any, *settings: Any) -> tuple[tuple[Chart, ...], str]:
        from epiwidgets.symmetry.algebra import commutators_latex

        found = study.symmetries
        table = _heading("Commutator of row with column") + _math(rf"\small {commutators_latex(found)}")
        try:
            reduction = escape(found.reduce_order()._repr_latex_())
        except EpiError as error:
            reduction = soft(str(error))
        return (), table * bool(found.generators) + _heading("Reduction of order") + reduction


class ExactView(View):
    name, title, plot_count = "exact", "Exact solution", 2

    def contents(self, study: Any, solution: Any, *settings: Any) -> tuple[tuple[Chart, ...], str]:
        from epiwidgets.symmetry import exact_solution
        from epiwidgets.symmetry.solutions.comparison import comparison_charts, largest_difference

        exact = exact_solution(study.model, solution.t)
        gap = largest_difference(exact, solution)
        caption = f"Closed form: {exact.stats['form']}. The solver differs from it by {gap:.1e} of the largest value."
        return comparison_charts(exact, solution, settings[0]), soft(caption)

    def settings(self) -> tuple[Any, ...]:
        return (dict(self.tab.explorer.colors),)


class CarryView(View):
    name, title = "carry", "Along a generator"

    def controls(self) -> list[w.Widget]:
        self.generator = w.Dropdown(description="generator")
        self.amount = w.FloatSlider(0.5, min=-1, max=1, step=0.05, description="carry", readout=False)
        self.amount.add_class("epi-symmetry-amount")
        self.tab.watch(self.generator, self.amount)
        return [row(self.generator, self.amount)]

    def settings(self) -> tuple[Any, ...]:
        return self.generator.index, self.amount.value

    def contents(self, study: Any, solution: Any, *settings: Any) -> Any:
        from epiwidgets.symmetry.exact_forms.typeset import generator_latex
        from epiwidgets.symmetry.uses.carrying import visible_amount

        found = study.symmetries
        count = len(found.generators)
        if not count:
            raise SolveError(
                f"No generator was found for {found.variable}, so there is none to carry a solution along."
            )
        # The first is as a rule the shift in time, which every model has; the second shows more.
        index = min(1 if settings[0] is None else settings[0], count - 1)
        amount = settings[1] * visible_amount(found.ode, found.generators[index], solution)
        formula = _math(f"X_{{{index + 1}}} = {generator_latex(found.generators[index], found.variables)}")
        caption = f"Each point has moved by {amount:.3g} along the generator. The new curve solves the same equation."
        return found.carry(solution, index, amount).charts(), formula + soft(caption), count, index

    def draw(self, result: Any) -> None:
        if isinstance(result, EpiError):
            return super().draw(result)
        *contents, count, index = result
        super().draw(contents)
        names = [f"X{k + 1}" for k in range(count)]
        return set_options(self.generator, names, names[index])


class LineView(View):
    name, title = "line", "Straight line"

    def contents(self, study: Any, solution: Any, *settings: Any) -> tuple[tuple[Chart, ...], str]:
        found = study.symmetries
        caption = soft(f"In these variables, every solution for {found.variable} is a straight line.")
        return found.straighten(solution).charts(), escape(found.linearise()._repr_latex_()) + caption


class PeriodicView(View):
    name, title, uses_run, plot_count = "periodic", "Periodic solution", False, 2

    def contents(self, study: Any, solution: Any, *settings: Any) -> tuple[tuple[Chart, ...], str]:
        from epiwidgets.symmetry.solutions.feasibility import explanation, periodic_chart, plane_chart

        if study.siri is None:
            raise SolveError("This view is about the SIRI model. Choose it under Examples.")
        return (plane_chart(study.siri), periodic_chart(study.siri)), note(explanation(study.siri))


VIEWS: tuple[type[View], ...] = (AlgebraView, StructureView, ExactView, CarryView, LineView, PeriodicView)


def _heading(text: str) -> str:
    return f'<div class="epi-heading">{text}</div>'


def _math(latex: str, inline: bool = False) -> str:
    return rf"\(\displaystyle {escape(latex)}\)" if inline else f"$${escape(latex)}$$"


def _relations(condition: Any) -> str:
    """A narrow page may break the line between relations, but not inside one."""
    from epiwidgets.symmetry.exact_forms.typeset import relations_latex

    parts = (_math(f"{{{relations_latex([relation])}}}", inline=True) for relation in condition)
    cells = "".join(f"<span>{part}</span>" for part in parts)
    return f'<div style="display: flex; flex-wrap: wrap; align-items: baseline; gap: 2px 20px">{cells}</div>'


def _columns(formulas: list[str]) -> str:
    cells = "".join(f'<div style="padding: 3px 0">{_math(formula, inline=True)}</div>' for formula in formulas)
    return f'<div class="epi-pair">{cells}</div>'
