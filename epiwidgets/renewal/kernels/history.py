"""The incidence before a run starts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.memory import in_parts
from epiwidgets.basics.types import Json
from epiwidgets.renewal.checks import entries, numbers
from epiwidgets.renewal.kernels.pieces import MAX_PIECES, Pieces, gauss, sampler


@dataclass(frozen=True)
class History:
    """Each group's incidence is its level times a profile over the time before the start. None is a flat profile."""

    levels: tuple[float, ...]
    profile: Pieces | None = None

    def cases(self, cutoff: float) -> NDArray:
        """The number of cases in each group's history, at a level of 1."""
        return np.broadcast_to(cutoff if self.profile is None else self.profile.mass, len(self.levels))

    def infectiousness(self, kernel: Pieces, times: NDArray) -> NDArray:
        """[time, i, j]: the integral over ages a > t of g_ij(a) times j's profile at a - t before the start."""
        if self.profile is None:
            return kernel.tail(times).reshape(len(times), *(kernel.shape or (1, 1)))
        profile, points = self.profile, (kernel.degree + self.profile.degree) // 2 + 1

        def at(t: NDArray) -> NDArray:
            edges = np.sort(np.hstack([np.maximum(kernel.edges - t, 0), profile.edges + 0 * t]))
            before, weights = gauss(edges, points)
            values = kernel(before + t[..., None]).reshape(*before.shape, *(kernel.shape or (1, 1)))
            return np.einsum("tpq,tpqij,tpqj->tij", weights, values, profile(before))

        cost = (len(kernel.edges) + len(profile.edges)) * points * len(self.levels) ** 2
        early = np.concatenate([at(part[:, None]) for part in in_parts(times[times < kernel.end], cost)])
        return np.concatenate([early, np.zeros((len(times) - len(early), *early.shape[1:]))])

    def saved(self) -> Json:
        if self.profile is None:
            return list(self.levels)
        profile = {"edges": self.profile.edges.tolist(), "legendre": self.profile.terms.tolist()}
        return {"levels": list(self.levels), **profile}


# All that `read_history` takes.
GivenHistory: TypeAlias = ArrayLike | Callable[[float], ArrayLike] | Mapping[str, Json] | History


def per_group(name: str, given: object, groups: int) -> tuple[float, ...]:
    values = numbers(name, given, f"{name}=1000")
    if values.shape not in ((), (groups,)):
        raise ModelError(f"{name} must be one number, or one for each group, of which there are {groups}.")
    return tuple(np.broadcast_to(values, groups).tolist())


def read_history(given: GivenHistory, groups: int, cutoff: float) -> History:
    """From a level, a level for each group, rows for equal stretches of time, a function, or `History.saved`."""
    ones = (1.0,) * groups
    if isinstance(given, History):
        return _checked(given, groups)
    if isinstance(given, Mapping):
        entries("A history", given, ("levels", "edges", "legendre"))
        profile = Pieces.from_lists(given["edges"], given["legendre"])
        return _checked(History(per_group("history", given["levels"], groups), profile), groups)
    if callable(given):
        name = "The history's function"
        profile = Pieces.fitted(sampler(given, name, -1), np.array([0, cutoff]), name)
        return _checked(History(ones, _by_group(profile, groups)), groups)
    values = numbers("history", given, "history=1")
    if values.shape in ((), (groups,)):
        return History(per_group("history", values, groups))
    if values.shape[1:] not in ([(), (1,)] if groups == 1 else [(groups,)]) or not 0 < len(values) <= MAX_PIECES:
        raise ModelError(
            f"history must be a number, a function of time, or up to {MAX_PIECES:,} rows that each hold one number "
            f"for each group, of which there are {groups}."
        )
    return History(ones, _by_group(Pieces.steps(np.linspace(0, cutoff, len(values) + 1), values[::-1]), groups))


def _by_group(profile: Pieces, groups: int) -> Pieces:
    return profile if profile.shape else Pieces(profile.edges, np.repeat(profile.terms[..., None], groups, axis=-1))


def _checked(history: History, groups: int) -> History:
    if len(history.levels) != groups or (history.profile is not None and history.profile.shape != (groups,)):
        raise ModelError(f"The history must give one number for each group, of which there are {groups}.")
    return history
