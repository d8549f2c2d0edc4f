"""The renewal model: x(t) = R ∫ g(a) x(t - a) da."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.basics.arguments import finite_number, given_values, require_known
from epiwidgets.basics.display import html_table
from epiwidgets.basics.errors import ModelError, warn
from epiwidgets.basics.times import checked_span
from epiwidgets.basics.types import Json
from epiwidgets.charts.axes import round_up
from epiwidgets.models.any_model import Control
from epiwidgets.renewal.changes import Changes, GivenChanges, read_changes
from epiwidgets.renewal.checks import entries, matrices, numbers
from epiwidgets.renewal.kernels.history import GivenHistory, History, per_group, read_history
from epiwidgets.renewal.kernels.kernel import Kernel

MAX_GROUPS = 100
_LABELS = {"incidence": "new cases in a unit of time", "cumulative": "cases so far", "S": "still susceptible"}

# What `set` takes: a number, or an argument of Renewal.
Setting: TypeAlias = GivenHistory | Kernel | GivenChanges


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Renewal:
    """A renewal equation, x(t) = R ∫ g(a) x(t - a) da: today's new cases come from the earlier ones.

    `ew.solve` gives the series "incidence", "cumulative" and, with a population, "S". With several groups they are
    numbered, as in "incidence2". A model never changes: `set` makes a new one.

    Parameters
    ----------
    R : float or square matrix
        R[i][j] counts the cases in group i that one case in group j causes; at most 100 groups. It multiplies a kernel
        of matrices entry by entry, so `Renewal(1, kernel)` is the general x(t) = ∫ F(a) x(t - a) da.
    kernel : Kernel
        The generation-interval distribution g.
    history : float, sequence or function, optional
        The incidence before the start: a number, one for each group, rows for equal stretches of the last
        `kernel.cutoff` (oldest first), or a function of the time, which is negative. By default 1, or less where that
        would infect over a thousandth of the population.
    population : float or one for each group, optional
        Incidence then falls with the share still susceptible, and the cases of the history count as infected already.
    span : float or (float, float), optional
        The end time, or the start and the end. By default about 15 mean generation intervals, or 30 with a population.
    title : str, default "Renewal equation"
    changes : mapping of time to factor, optional
        From each time on, R is multiplied by that factor, as in `{30: 0.4, 60: 0.8}`; at most 1,000. Their sliders are
        "time1", "factor1" and so on. What `estimate_rt` gives will do too, with R = 1. R₀ and all results on stability
        use the starting R.

    Attributes
    ----------
    R : array[i, j]
        Always a matrix. The other arguments are attributes too.
    groups : int
    parameters : mapping
        The entries of R, as "R11", "R12" and so on.
    controls : mapping
        Those, the history's levels and any populations, each with its slider's range and label.

    Raises
    ------
    ModelError
        For sizes that do not match, or numbers that are not finite. With a population, also if R, the kernel or the
        history is negative, or the history holds more cases than there are people.

    Examples
    --------
    >>> model = ew.Renewal(2, ew.Kernel.histogram([0.2, 0.5, 0.3]), population=1e6)
    >>> round(float(ew.solve(model)["cumulative"][-1]) / 1e6, 3)
    0.797
    """

    kind: ClassVar[str] = "renewal"
    whole_days: ClassVar[bool] = False

    R: NDArray
    kernel: Kernel
    history: History
    population: tuple[float, ...] | None
    span: tuple[float, float]
    title: str
    changes: Changes

    def __init__(
        self,
        R: ArrayLike,
        kernel: Kernel,
        history: GivenHistory | None = None,
        population: ArrayLike | None = None,
        span: ArrayLike | None = None,
        title: str = "Renewal equation",
        changes: GivenChanges = None,
    ) -> None:
        if not isinstance(kernel, Kernel):
            raise ModelError(f"Renewal needs a kernel, as in ew.Kernel.histogram([2, 5, 3]); got {kernel!r:.60}.")
        if not isinstance(title, str):
            raise ModelError(f"title must be text; got {title!r:.60}.")
        R = _square(R, kernel.pieces.shape)
        if population is not None:
            population = per_group("population", population, len(R))
        if history is None:  # one case a unit of time, or fewer in a small population
            history = 1.0 if population is None else np.minimum(1.0, np.array(population) / (1000 * kernel.cutoff))
        history = read_history(history, len(R), kernel.cutoff)
        span = _span(round_up((15 if population is None else 30) * kernel.mean) if span is None else span)
        self.__dict__.update(R=R, kernel=kernel, history=history, population=population, span=span, title=title)
        self.__dict__.update(changes=read_changes(changes))
        if population is not None:
            self._check_population(np.array(population))

    def _check_population(self, population: NDArray) -> None:
        levels, profile = np.array(self.history.levels), self.history.profile
        if population.min() <= 0:
            raise ModelError(f"population must be above zero; got {population.min():g}. Leave it out for no limit.")
        if not self.nonnegative or levels.min() < 0 or not (profile is None or profile.nonnegative):
            raise ModelError("With a population, R, the kernel and the history cannot be negative. Leave it out.")
        if (levels * self.history.cases(self.kernel.cutoff) > population).any():
            raise ModelError("The history holds more cases than the population. Lower it, or raise the population.")

    @property
    def groups(self) -> int:
        return len(self.R)

    @property
    def nonnegative(self) -> bool:
        """Whether no case counts against another, so that R₀ alone decides stability."""
        return bool(self.R.min() >= 0 and self.kernel.pieces.nonnegative)

    def by_group(self, name: str) -> tuple[str, ...]:
        """The name for each group, as in ("S1", "S2"); with one group, the name itself."""
        return (name,) if self.groups == 1 else tuple(f"{name}{k + 1}" for k in range(self.groups))

    @property
    def states(self) -> tuple[str, ...]:
        return self.by_group("incidence")

    @property
    def series(self) -> tuple[str, ...]:
        return self.states + self.by_group("cumulative") + (self.by_group("S") if self.population else ())

    def label(self, name: str) -> str:
        """What a series means, in a few words."""
        return _LABELS.get(name.rstrip("0123456789"), "")

    @cached_property
    def value_names(self) -> tuple[str, ...]:
        """R row by row, the history's levels, any populations, and the changes. From ten groups on, R12 is R1_2."""
        joint = "_" if self.groups > 9 else ""
        names = tuple(f"R{i + 1}{joint}{j + 1}" for i, j in np.ndindex(self.R.shape))
        changes = tuple(f"{part}{k + 1}" for k in range(len(self.changes)) for part in ("time", "factor"))
        return names + self.by_group("history") + (self.by_group("population") if self.population else ()) + changes

    @property
    def values(self) -> NDArray:
        return np.concatenate([self.R.ravel(), self.history.levels, self.population or (), np.ravel(self.changes)])

    @property
    def parameters(self) -> Mapping[str, float]:
        return MappingProxyType(dict(zip(self.value_names, self.R.ravel().tolist(), strict=False)))

    @property
    def controls(self) -> Mapping[str, Control]:
        controls = []
        for (name, value), (i, j) in zip(self.parameters.items(), np.ndindex(self.R.shape), strict=True):
            usual = 4.0 if self.groups == 1 else 2.0
            reach = usual if abs(value) <= usual else round_up(1.2 * abs(value))
            label = "Cases per case" if self.groups == 1 else f"In group {i + 1}, from group {j + 1}"
            label = f"Multiplies entry {i + 1}, {j + 1}" if self.kernel.pieces.shape else label
            controls.append(Control(name, value, *((-reach, usual) if value < 0 else (0.0, reach)), label))
        for k, (time, factor) in enumerate(self.changes, 1):
            controls.append(Control(f"time{k}", time, min(time, self.span[0]), max(time, self.span[1]), "R changes at"))
            reach = 2.0 if factor <= 2 else round_up(1.2 * factor)
            controls.append(Control(f"factor{k}", factor, 0.0, reach, "Times R from then on"))
        label = "Incidence before the start" if self.history.profile is None else "Multiplies the history"
        for name, value in zip(self.by_group("history"), self.history.levels, strict=True):
            reach = round_up(10 * abs(value) or 10 * max(map(abs, self.history.levels)) or 1.0)
            controls.append(Control(name, value, -reach if value < 0 else 0.0, reach, label, group="initial"))
        for name, value in zip(self.by_group("population"), self.population or (), strict=False):
            decade = 10.0 ** math.floor(math.log10(value))
            controls.append(Control(name, value, decade / 10, decade * 100, "People", log=True, group="initial"))
        return {control.name: replace(control, declared=False) for control in controls}

    def set(self, values: Mapping[str, Setting] | None = None, /, **named: Setting) -> Self:
        """A new model with other values, as in `set(R12=0.4)`. It also takes any argument of `Renewal` but the span."""
        given = dict(given_values(values, named))
        # Unchecked as yet: __init__ does that.
        whole: dict[str, Any] = {name: given.pop(name) for name in list(given) if self._is_whole(name, given[name])}
        model = replace(self, **whole) if whole else self
        changed, n = model.values, model.groups
        for name, value in given.items():
            require_known(name, model.value_names)
            changed[model.value_names.index(name)] = finite_number(name, value)
        R, levels, population, changes = np.split(changed, [n * n, n * n + n, len(changed) - 2 * len(model.changes)])
        history = replace(model.history, levels=tuple(levels.tolist()))
        parts: dict[str, Any] = {"population": tuple(population) or None, "changes": changes.reshape(-1, 2)}
        return replace(model, R=R.reshape(n, n), history=history, **parts)

    def _is_whole(self, name: str, value: object) -> bool:
        is_control = name in self.value_names and isinstance(value, int | float | np.number)
        return name in ("R", "kernel", "history", "population", "title", "changes") and not is_control

    def with_span(self, start: float, end: float) -> Self:
        """A new model that runs from `start` to `end`."""
        return replace(self, span=(start, end))

    def to_dict(self) -> dict[str, Json]:
        """The model as plain JSON types. A function is saved as the polynomial pieces that stand for it."""
        return {
            "title": self.title,
            "R": self.R.tolist(),
            "kernel": self.kernel.to_dict(),
            "history": self.history.saved(),
            "population": self.population and list(self.population),
            "span": list(self.span),
            **({"changes": list(map(list, self.changes))} if self.changes else {}),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Json]) -> Self:
        """The model that `to_dict` described."""
        entries("A renewal model", data, ("R", "kernel"), ("history", "population", "span", "title", "changes"))
        checking: Callable[..., Self] = cls
        return checking(**{**data, "kernel": Kernel.from_dict(data["kernel"])})

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.R, self.kernel, self.history, self.population, self.span, self.title, self.changes)

    def _key(self) -> Hashable:
        return self.R.tobytes(), self.kernel, self.history, self.population, self.span, self.changes

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Renewal) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        R = f"R={self.R.squeeze().tolist()}" if self.groups < 4 else f"{self.groups} groups"
        return f"<Renewal: {R}; kernel: {self.kernel}>"

    def _repr_html_(self) -> str:
        rows = ([f"in group {i + 1}", *row] for i, row in enumerate(self.R.tolist()))
        header = ["R", *(f"from group {j + 1}" for j in range(self.groups))]
        return html_table(header, rows, f"{self.title} ({self.kernel})")


def require_starting_r(function: str, model: object) -> None:
    """For what takes a renewal model, and holds its R fixed."""
    if not isinstance(model, Renewal):
        raise ModelError(f"{function} needs a renewal model, ew.Renewal(R, kernel); got {type(model).__name__}.")
    say_starting_r(model)


def say_starting_r(model: Renewal) -> None:
    if model.changes:
        warn("R changes in this model. This result uses R as it is at the start, before any change.")


def _square(given: ArrayLike, kernel_shape: tuple[int, ...]) -> NDArray:
    R = matrices("R", given, "1.5, or the square matrix [[0.5, 0.3], [0.8, 0.2]]")
    if R.shape in ((), (1,)):
        R = np.broadcast_to(R, kernel_shape or (1, 1))
    if R.ndim != 2 or R.shape[0] != R.shape[1] or not R.size:
        raise ModelError(
            f"R must be a number or a square matrix, with a row and a column a group; its shape is {R.shape}."
        )
    if kernel_shape not in ((), R.shape):
        raise ModelError(f"R has {len(R)} groups, but the kernel has {kernel_shape[0]}. Give them the same size.")
    if len(R) > MAX_GROUPS:
        raise ModelError(f"{len(R)} groups are past the limit of {MAX_GROUPS}. Merge some of them.")
    return R


def _span(given: ArrayLike) -> tuple[float, float]:
    ends = numbers("span", given, "(0, 100)")
    if ends.shape not in ((), (2,)):
        raise ModelError(f"span must be an end time, or a start and an end as in (0, 100); got {given!r:.60}.")
    return checked_span(*(ends if ends.ndim else (0, ends)))
