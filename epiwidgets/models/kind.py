"""The one door from shared code to a kind of model.

A kind is a subclass of `Kind` and a line in `DECLARED`. Kinds stand above the code that they serve, so this is the one
file that points upwards: by address, and in annotations.
"""

from __future__ import annotations

import pkgutil
import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.arguments import require_known
from epiwidgets.basics.errors import DataError
from epiwidgets.basics.types import Json, Times
from epiwidgets.equations.groups import canonical_name
from epiwidgets.equations.structure import initial_name
from epiwidgets.models.any_model import AnyModel, Control, not_a_model

if TYPE_CHECKING:
    import sympy as sp

    from epiwidgets.analysis.long_run.regions import MapAxis
    from epiwidgets.analysis.long_run.results import Bifurcation, Equilibria, Region
    from epiwidgets.analysis.seasons.periods import Period
    from epiwidgets.models.model import Model
    from epiwidgets.models.solution import Solution
    from epiwidgets.renewal.kernels.kernel import Kernel
    from epiwidgets.solvers.settings import Settings
    from epiwidgets.solvers.tracing.traced import Traced

# By a model's `kind`. Each is loaded when it is first needed, since most bring JAX with them.
DECLARED = {
    "compartments": "epiwidgets.compartments.kind:CompartmentsKind",
    "adaptive": "epiwidgets.adaptive.kind:AdaptiveKind",
    "behaviour": "epiwidgets.behaviour.kind:BehaviourKind",
    "renewal": "epiwidgets.renewal.kind:RenewalKind",
}

_Model = TypeVar("_Model", bound=AnyModel)


class Kind(ABC, Generic[_Model]):
    """All that differs from one kind of model to another. What is not abstract has a default, or refuses."""

    # The package that holds its own tabs, beside the common ones.
    tab_package: str
    # The files in export/web/solvers that run it on a page. They share one scope, in this order.
    page_scripts: tuple[str, ...]
    # Series that a page draws on a second axis, with their unit. The first is on at the start.
    side_series: Mapping[str, str] = {}
    # Whether a run costs about the same, and is as accurate, at any output times. It can then be looked at closer.
    has_dense_output = False
    # Whether derivatives and fits need a tighter rtol than the usual one.
    needs_tight_rtol = False
    # Whether it has `preview`, and runs on SciPy's methods too.
    runs_without_jax = False

    # Runs

    @abstractmethod
    def solve(self, model: _Model, times: Times, settings: Settings, /) -> Solution: ...

    @abstractmethod
    def trace(self, model: _Model, times: Times, outputs: tuple[str, ...], settings: Settings, /) -> Traced:
        """The run as a pure JAX function, on which gradients, fits and sweeps are built."""

    def preview(self, model: _Model, /) -> Solution:
        """A rough run that gives up early, to draw while the model compiles."""
        raise not_a_model("A preview", model)

    def once_compiled(self, model: _Model, /) -> threading.Event:
        """A flag shared by the models that run on the same compiled code."""
        return threading.Event()

    def may_start_explicit(self, model: _Model, /) -> bool:
        """Whether a batch of runs may try an explicit method first."""
        return False

    def with_event_clock(self, model: _Model, /) -> tuple[_Model, list[str]]:
        """If it has events: a model with a series that holds the time at which the last one fired, and that series."""
        return model, []

    # Names

    def control_name(self, model: _Model, name: str, /) -> str:
        """The model's own spelling of a parameter or initial value. An unknown one is refused."""
        require_known(canonical_name(name) if isinstance(name, str) else name, model.controls)
        return canonical_name(name)

    def entries(self, model: _Model, name: str, /) -> tuple[str, ...]:
        """The values that a name with groups stands for, such as "v", "v[age]" or "I(0)". Any other name has none."""
        return ()

    def seldom_fitted(self, model: _Model, /) -> set[str]:
        """The parameters that a fit frees only if they are named."""
        return set()

    def infected_states(self, model: _Model, /) -> list[str]:
        return []

    def has_disease(self, model: _Model, /) -> bool:
        """Whether its runs have new cases."""
        return True

    def has_rt(self, model: _Model, /) -> bool:
        """Whether its runs have an Rt, given that they have new cases."""
        return True

    def initial_total(self, model: _Model, states: Sequence[str], names: list[str], rows: NDArray, /) -> NDArray:
        """What these states hold at the start, for each of rows[run, name]."""
        starts = map(initial_name, states)
        amounts = (rows[:, names.index(name)] if name in names else model.controls[name].value for name in starts)
        return np.zeros(len(rows)) + sum(amounts)

    @abstractmethod
    def counts(self, model: _Model, /) -> dict[str, str]:
        """What is worth offering to count, such as "new cases", and the series that adds each up."""

    def with_counts(self, model: _Model, names: Sequence[str], /) -> tuple[_Model, dict[str, str]]:
        """A model with a series for those of the names that can be counted, and the series of each."""
        return model, self.counts(model)

    # Thresholds and the long run

    @abstractmethod
    def r0(self, model: _Model, symbolic: bool, /) -> float | sp.Expr: ...

    def r0_of_runs(self, model: _Model, names: list[str], rows: NDArray, /) -> NDArray | None:
        """R0 for each of rows[run, name], if there is a quicker way than one run at a time."""
        return None

    def r0_caveats(self, model: _Model, /) -> list[str]:
        """What R0 leaves out whatever the values, for results that show it without its warnings."""
        return []

    def r0_slope(self, model: _Model, control: Control, /) -> float:
        """The exact derivative of R0, or NaN to have it taken by differences."""
        return np.nan

    @abstractmethod
    def effective_r(self, model: _Model, run: Solution, /) -> NDArray: ...

    @abstractmethod
    def new_cases(self, model: _Model, run: Solution, /) -> NDArray:
        """The rate of new infections at each time of a run: how fast the count of "new cases" rises."""

    def generation_interval(self, model: _Model, /) -> Kernel | tuple[float, float] | None:
        """Its law, or else its mean and sd, if the model tells."""
        return None

    def depends_on_time(self, model: _Model, /) -> bool:
        """Whether its rates change with time, at its present values. It then has no equilibria."""
        return False

    def period(self, model: _Model, given: Period, /) -> float | None:
        """For a model with seasons that can be followed: the period that is given, or the one that its text shows."""
        return None

    def equilibria(self, model: _Model, /) -> Equilibria:
        raise not_a_model("equilibria", model)

    def bifurcation(self, model: _Model, parameter: str, bounds: tuple[float, float], /) -> Bifurcation:
        raise not_a_model("bifurcation", model)

    @abstractmethod
    def region(self, model: _Model, x: MapAxis, y: MapAxis, options: Mapping[str, object], /) -> Region: ...

    # Chance

    def flow_lines(self, model: _Model, /) -> str:
        """Model text for the flows that its equations amount to, or "" if they cannot be told."""
        return ""

    def branching_extinction(self, model: _Model, start: NDArray, /) -> float:
        """The chance that the first cases die out, by a branching process; or NaN."""
        return np.nan

    # Files and pages

    @abstractmethod
    def to_dict(self, model: _Model, /) -> Mapping[str, Json]:
        """The model in a scenario file."""

    @abstractmethod
    def from_dict(self, data: Mapping[str, Json], /) -> _Model: ...

    @abstractmethod
    def source(self, model: _Model, /) -> str:
        """A Python expression that builds the model from the public names of `ew`."""

    def text(self, model: _Model, /) -> str:
        raise DataError("Only a typed model can be saved as .epi text. End the name in .json for a scenario.")

    def for_sbml(self, model: _Model, /) -> Model:
        raise DataError(
            "Only a typed model in which nobody chooses can be saved as SBML, which has no adaptive behaviour and no "
            "renewal equations. End the name in .json for a scenario; or save an adapted model's .plain."
        )

    def event_lines(self, model: _Model, /) -> tuple[int, ...]:
        """The line of its text on which each event stands."""
        return ()

    def settings_behind(self, run: Solution, /) -> Sequence[str]:
        """Which of a run's `stats` go to `solve`, to repeat it."""
        return "rtol", "atol"

    @abstractmethod
    def page_data(self, model: _Model, /) -> Mapping[str, Json]:
        """What its `page_scripts` read. `names` are those of the model's values."""

    def page_r0(self, model: _Model, sliders: Mapping[str, Control], /) -> Mapping[str, Json] | None:
        """What else its `page_scripts` need to give R0 over these ranges, or None if they cannot."""
        return {}


def kind_of(model: _Model) -> Kind[_Model]:
    return kind_named(model.kind)


@cache
def kind_named(name: str) -> Kind[Any]:
    return pkgutil.resolve_name(DECLARED[name])()
