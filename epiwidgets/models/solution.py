"""The result of a run, for every kind of model."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.arguments import require_known
from epiwidgets.basics.errors import SolveError, UnknownName
from epiwidgets.basics.memory import require_memory
from epiwidgets.charts.chart import Chart, Line, Marks, assign_colors
from epiwidgets.charts.pictured import Drawing, Pictured
from epiwidgets.equations.groups import canonical_name
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.epidemic_series import NEW_CASES, RT, epidemic_series
from epiwidgets.models.firings import firing_marks
from epiwidgets.models.grouped import groups_of, require_split, split_colors, summed_entries, whole_names
from epiwidgets.models.kind import kind_of

if TYPE_CHECKING:
    import pandas as pd

    from epiwidgets.charts.figures import Picture

_Model = TypeVar("_Model", bound=AnyModel)


class Peak(NamedTuple):
    time: float
    height: float


class Firing(NamedTuple):
    """When an event fired, and the number of its line in the model's text."""

    time: float
    line: int


@dataclass(eq=False, repr=False)
class Solution(Pictured):
    """Curves over time, as `ew.solve` gives them. `run["I"]` is one curve, as an array with a value for each time.

    In a notebook it shows as a picture. `.plot()` gives that as a Matplotlib figure, and `.to_frame()` a table.
    If the model has a disease, `run["new cases"]` is the rate of new infections and `run["Rt"]` the effective
    reproduction number, unless the model has an Rt of its own. They are computed on request, and are in no table.
    With groups, `run["I"]` is the total, and `run["I[old,*]"]` the sum over the second group alone. The picture has
    the totals, and `.plot(split="age")` a panel for each, with a curve for each member. Events are marked on both.
    Asking for a series that it does not have raises a ModelError.

    Attributes
    ----------
    t : array
        The output times.
    y : array
        `y[time, column]`, for the series in `columns`.
    columns : tuple of str
        The names of those series. For a typed model they are its states.
    derived : tuple of str
        Further series that `run[name]` gives, such as a typed model's definitions.
    events : list of (time, line)
        Each firing of an `at`, an `every` or a `when`, in order, with the number of its line in the model's text.
    final : mapping of str to float
        Each column's value at the last time.
    stats : dict
        How the run went. For a typed model it has "method", "steps", "rtol", "atol" and "status", among others.
    model : Model, Adaptive, Renewal or None
        The model that was run. None for curves that are no run of one, as from `ew.effective_r`.

    Examples
    --------
    >>> run = ew.solve(ew.catalog.get("sir"), np.arange(101))
    >>> run.columns, run.derived, run.y.shape
    (('S', 'I', 'R'), ('N',), (101, 3))
    >>> run.peak("I").time, round(run.peak("I").height), round(run.final["R"])
    (21.0, 478, 993)
    >>> run["new cases"][0].round(4).item(), run["Rt"][0].round(3).item()
    (0.4995, 4.995)
    """

    t: NDArray
    y: NDArray
    columns: tuple[str, ...]
    stats: dict[str, Any]
    model: AnyModel | None = None
    # Further series, such as a model's definitions: `derive(solution, name)` computes one on request.
    derived: tuple[str, ...] = ()
    derive: Callable[["Solution", str], NDArray] | None = None
    # For a typed model, at each time: the parameters that events assign, and then the value of each delay.
    extras: NDArray | None = None
    events: list[Firing] = field(default_factory=list)
    _computed: dict[str, NDArray] = field(default_factory=dict, init=False)

    def __getitem__(self, name: str) -> NDArray:
        if name in self.columns:
            return self.y[:, self.columns.index(name)]
        if name == "t":
            return self.t
        if (entries := summed_entries(self.model, name)) and name not in self.derived:
            return self._sum_of(entries)
        if name not in self.derived and (spelled := self._spelled(name)):
            return self[spelled]
        if name not in self.derived:
            return self._epidemic(name)
        assert self.derive is not None
        return self.derive(self, name)

    def __contains__(self, name: object) -> bool:
        if name in self.columns or name in self.derived or summed_entries(self.model, name) or self._spelled(name):
            return True
        return name in (NEW_CASES, RT) and (name in self._computed or name in self._epidemic_names())

    def _sum_of(self, entries: tuple[str, ...]) -> NDArray:
        model = model_of(self)
        curves = (self[name] if name in self else np.array(model.parameters[name]) for name in entries)
        return sum(curves, np.zeros(len(self.t)))

    def _epidemic_names(self) -> tuple[str, ...]:
        model = self.model
        return epidemic_series(model) if model and self.columns[: len(model.states)] == model.states else ()

    def _epidemic(self, name: str) -> NDArray:
        if name not in tuple(self._computed):
            offered = self._epidemic_names()
            if name in (NEW_CASES, RT) and self.model and not kind_of(self.model).has_disease(self.model):
                raise UnknownName(
                    f"No disease was found in this model, so its run has no {name!r}. If there are infected states, "
                    "name them with a line such as: infected E, I"
                )
            require_known(name, self.columns + self.derived + offered, "series")
            model = model_of(self)
            if name in model.parameters:  # an Rt of the model's own, which is a plain number
                self._computed[name] = np.full(len(self.t), model.parameters[name])
            else:
                kind = kind_of(model)
                self._computed[name] = (kind.effective_r if name == RT else kind.new_cases)(model, self)
        return self._computed[name].copy()

    def _spelled(self, name: object) -> str:
        """The series that `name` is another spelling of, as S is of a mathematical italic S, or ""."""
        wanted = canonical_name(name) if isinstance(name, str) else None
        return next((series for series in self.columns + self.derived if canonical_name(series) == wanted), "")

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    @property
    def final(self) -> Mapping[str, float]:
        """Each column's value at the last time."""
        return dict(zip(self.columns, self.y[-1].tolist(), strict=True))

    def peak(self, name: str) -> Peak:
        """The greatest value of a series at the output times, as `.height`, and its first `.time`."""
        series = self[name]
        index = int(np.argmax(series))
        return Peak(float(self.t[index]), float(series[index]))

    def to_frame(self, derived: bool = False) -> "pd.DataFrame":
        """One row a time: `t`, the columns and, on request, the derived series."""
        import pandas as pd

        names = ("t", *self.columns, *(self.derived if derived else ()))
        # The table is a copy of the columns, and of the derived series once they are computed.
        numbers = len(self.t) * (2 * len(names) - len(self.columns))
        require_memory(numbers, f"A table of {len(names):,} series at {len(self.t):,} times", "Solve at fewer times")
        return pd.DataFrame({name: self[name] for name in names})

    def event_marks(self) -> tuple[Marks, ...]:
        """Layers for a chart over time: the firings of each line of events, named by what it says."""
        source = getattr(self.model, "source", None)
        return firing_marks(self.events, source.outline().event_texts) if self.events and source else ()

    def charts(self, split: str | None = None) -> tuple[Chart, ...]:
        """The states, as totals if they have groups; then any other columns, on axes of their own.

        With `split`, the name of a group, each total has a chart, with a curve for each member.
        """
        states, marks = getattr(self.model, "states", self.columns), self.event_marks()
        has_totals = groups_of(self.model) and set(states) <= set(self.columns)
        others = [name for name in self.columns if name not in states]
        shown = whole_names(states) if has_totals else [name for name in self.columns if name in states]
        if split is not None:
            require_split(self.model, split)
            return tuple(self._split_chart(name, split, marks) for name in (*shown, *others))
        colors = assign_colors([*shown, *others] if has_totals else self.columns)
        return tuple(
            Chart((*(Line(self.t, self[name], name, colors[name]) for name in names), *marks), "time")
            for names in (shown, others)
            if names
        )

    def _split_chart(self, total: str, group: str, marks: tuple[Marks, ...]) -> Chart:
        colors = split_colors(self.model, total, group)
        lines = (Line(self.t, self[name], name, color) for name, color in colors.items())
        return Chart((*lines, *marks), "time", total, graded=len(colors) > 1)

    def plot(self, split: str | None = None) -> "Picture":
        """The curves as a Matplotlib figure. `split` names a group, to draw each of its members."""
        return Drawing(self.charts(split)).plot()

    def __repr__(self) -> str:
        return f"<Solution of {', '.join(self.columns)} at {len(self.t)} times from {self.t[0]:g} to {self.t[-1]:g}>"


@overload
def model_of(run: Solution) -> AnyModel: ...
@overload
def model_of(run: Solution, expected: type[_Model]) -> _Model: ...
def model_of(run: Solution, expected: type[AnyModel] | None = None) -> AnyModel:
    """The model of a run that the caller knows to have one, of the `expected` class. It is no check of user input."""
    assert run.model is not None and isinstance(run.model, expected or object)
    return run.model


def stored_series(series: Mapping[str, NDArray], solution: Solution, name: str) -> NDArray:
    """With `series` bound, the `derive` of a solution whose further series came out of the run itself."""
    return series[name]


def failed_run(message: str, time: float, so_far: Solution) -> SolveError:
    """The error that carries a run up to its failure, marked so that it is never taken for a result."""
    error = SolveError(message)
    so_far.stats["status"], error.time, error.partial = "failed", time, so_far
    return error
