"""The explorer as a tab sees it."""

import threading
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Protocol, TypeVar

import ipywidgets as w

from epiwidgets.analysis.seasons.periods import Period
from epiwidgets.models.any_model import AnyModel, Control
from epiwidgets.models.solution import Solution
from epiwidgets.solvers.settings import SolverOptions
from epiwidgets.widgets.runs import Run

# The class of model that a tab is written for. The explorer closes the tab before it shows one of another kind.
ShownModel = TypeVar("ShownModel", bound=AnyModel)

# Seconds from a slider's move until its curves are painted. What is sent sooner than this holds them up.
REPAINT = 0.07


class Host(Protocol[ShownModel]):
    """What is on show, and the ways to change it. A tab reaches neither the slider panel nor another tab."""

    # Callbacks can come from several threads at once, so all that touches the view holds this.
    lock: threading.RLock
    solver_options: SolverOptions
    # The curves that are on, or None until they are chosen.
    series: list[str] | None
    # The curves on offer: the model's own, then new cases and Rt if it has a disease.
    all_series: tuple[str, ...]
    log_scale: bool
    # Whether each curve has a plot of its own, or None until the Curves tab has seen a run.
    panels: bool | None
    # The group by which the Curves tab splits its totals, if any.
    split: str | None
    # After how long the seasons repeat, for a model that has them.
    period: Period
    # Applied to the model after every move, by a tab that ties some values to others.
    constraint: Callable[[ShownModel], ShownModel] | None
    # Called with each model that the editor or a preset puts in place.
    on_replace: list[Callable[[ShownModel], None]]

    @property
    def model(self) -> ShownModel: ...

    @property
    def shown_solution(self) -> Solution | None: ...

    @property
    def title(self) -> str | None: ...

    @property
    def colors(self) -> Mapping[str, str]: ...

    @property
    def sliders(self) -> Mapping[str, w.ValueWidget]: ...

    @property
    def is_dragged(self) -> bool: ...

    @property
    def folds(self) -> list[str]: ...

    @property
    def pinned(self) -> list[AnyModel]: ...

    def range_of(self, name: str) -> Control: ...

    def map_axes(self) -> tuple[str | None, str | None]: ...

    def busy(self, doing: str) -> AbstractContextManager[None]: ...

    def set(self, values: Mapping[str, float] | None = None, /, **named: float) -> None: ...

    def set_period(self, period: Period) -> None: ...

    def follow(self, model: ShownModel) -> None: ...

    def replace(self, model: AnyModel, run: Run | None = None, afresh: bool = False) -> None: ...

    def reload_sliders(self) -> None: ...
