"""What `exact_solution` returns."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import NamedTuple

import numpy as np
import sympy as sp

from epiwidgets.basics.display import as_text
from epiwidgets.basics.errors import EpiError, ModelError
from epiwidgets.charts.chart import BLUE, INK, RED, Chart, Layer, Line, Points, assign_colors
from epiwidgets.charts.pictured import Drawing
from epiwidgets.models.solution import Solution
from epiwidgets.symmetry.derivation.first_integral import FirstIntegral
from epiwidgets.symmetry.derivation.problem import Step, equation
from epiwidgets.symmetry.exact_forms.typeset import plain, plain_equation, relations_latex
from epiwidgets.symmetry.solutions.comparison import comparison_charts

# Past this many characters of LaTeX, a formula is no longer for reading, and takes a browser seconds to set.
_MAX_TYPESET = 6000
_NUMERICAL = "No formula in t was found, so the curves against time are from a close numerical run."


class Steps(tuple[Step, ...]):
    """Each has `.words` and `.equations`. They show as a numbered list."""

    def __repr__(self) -> str:
        return "\n".join(
            f"{number}. {words}" + "".join(f"\n   {plain_equation(relation)}" for relation in shown)
            for number, (words, shown, _) in enumerate(self, 1)
        )

    def _repr_html_(self) -> str:
        return f"<ol>{''.join(f'<li>{as_text(words)}{equations_html(shown)}</li>' for words, shown, _ in self)}</ol>"


def equations_html(relations: Iterable[sp.Eq]) -> str:
    """One under another, each in a box that scrolls where the page is too narrow."""

    def typeset(relation: sp.Eq) -> str:
        latex = relations_latex([relation])
        if len(latex) > _MAX_TYPESET:
            return as_text(f"The formula for {plain(relation.lhs)} is too long to show here. It is in .formulas.")
        return rf"\(\displaystyle {escape(latex)}\)"

    box = '<div style="overflow-x: auto; overflow-y: hidden; padding: 6px 0 6px 16px; white-space: nowrap">{}</div>'
    return "".join(box.format(typeset(relation)) for relation in relations)


class Working(NamedTuple):
    formulas: dict[str, sp.Expr]
    steps: Steps
    assumptions: tuple[sp.Eq, ...]
    first_integral: FirstIntegral | None = None
    # The exact value of each name that is left in them.
    values: dict[sp.Symbol, sp.Expr] = {}


@dataclass(eq=False, repr=False)
class ExactSolution(Solution):
    """A Solution with its formulas. Where the curves need no algebra, that is done when it is first asked for."""

    work: Callable[[], Working] = field(kw_only=True)

    @cached_property
    def _working(self) -> Working:
        return self.work()

    @property
    def formulas(self) -> dict[str, sp.Expr]:
        """Each state as a SymPy expression in t. It is empty where there is only a first integral."""
        return dict(self._working.formulas)

    @property
    def steps(self) -> Steps:
        """How the result was reached."""
        return self._working.steps

    @property
    def assumptions(self) -> tuple[sp.Eq, ...]:
        """With symbolic=True, the relations among parameters and initial values on which the formulas rest."""
        return self._working.assumptions

    @property
    def first_integral(self) -> FirstIntegral | None:
        """What holds along the solution, where there is no formula in t."""
        return None if self.stats["method"] == "closed form" else self._working.first_integral

    def charts(self, split: str | None = None) -> tuple[Chart, ...]:
        return (*super().charts(split), *self.orbit_chart())

    def beside(self, run: Solution, colors: Mapping[str, str] | None = None) -> Drawing:
        """Two charts: these curves with a numerical run at the same times, and the difference."""
        if not isinstance(run, Solution) or run.columns != self.columns or not np.array_equal(run.t, self.t):
            raise ModelError("This needs a run of the same model at the same times, as from ew.solve(model, exact.t).")
        return Drawing(comparison_charts(self, run, assign_colors(self.columns, colors)))

    def orbit_chart(self) -> tuple[Chart, ...]:
        """The curve of a first integral, with its peak and its end, if it has one."""
        found = self.first_integral
        if found is None or len(self.columns) < 2:
            return ()
        across = found.variable or self.columns[0]
        up = found.peaking or next(name for name in self.columns if name != across)
        layers: list[Layer] = [Line(self[across], self[up], "", BLUE)]
        for label, point, color in (("peak", found.peak, RED), ("end", found.final, INK)):
            if point:
                x, y = (np.array([float(point[name].xreplace(self._working.values))]) for name in (across, up))
                layers.append(Points(x, y, label, color))
        return (Chart(tuple(layers), across, up, title=f"{up} against {across}"),)

    def summary_html(self) -> str:
        """The formulas, or what is known in their place."""
        if (found := self.first_integral) is not None:
            known = (step for step in found.steps if step.is_result)
            body = "".join(f"<p>{as_text(step.words)}</p>{equations_html(step.equations)}" for step in known)
            body += f"<p>{_NUMERICAL}</p>"
        else:
            body = equations_html(equation(sp.Symbol(name), formula) for name, formula in self.formulas.items())
        return body + (f"<p>This holds where</p>{equations_html(self.assumptions)}" if self.assumptions else "")

    def _ipython_display_(self) -> None:
        from IPython.display import display

        try:
            text = self.summary_html()
        except EpiError as error:
            text = as_text(str(error))
        display({"text/html": text, "text/plain": repr(self)}, raw=True)
        display(self.plot())

    def __reduce__(self) -> tuple[object, ...]:
        """A function does not survive pickling, so its result goes in its place."""
        return _unpickled, ({**vars(self), "_working": self._working, "work": None},)

    def __repr__(self) -> str:
        """With the formulas, if they have been worked out."""
        head = super().__repr__()
        if "_working" not in vars(self):
            return head
        if self.first_integral is not None:
            return f"{head}\n{self.first_integral!r}\n{_NUMERICAL}"
        return head + "".join(f"\n{name} = {plain(formula)}" for name, formula in self.formulas.items())


def _unpickled(fields: dict[str, object]) -> ExactSolution:
    solution = ExactSolution.__new__(ExactSolution)
    vars(solution).update(fields)
    return solution
