"""What a posterior is over: values of the model, shares reported, and each column's scatter; with their priors."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epiwidgets.analysis.bayes.priors import FORMS, Prior, default_prior, read_prior
from epiwidgets.analysis.controls import chosen_controls
from epiwidgets.analysis.fits.box import make_box
from epiwidgets.analysis.fits.observations import Observations
from epiwidgets.analysis.fits.reporting import Reported, Reporting, reporting
from epiwidgets.basics.arguments import checked_range
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.types import Array
from epiwidgets.models.any_model import AnyModel

# The name of the scatter that each loss adds.
SCATTER = {"least_squares": "noise", "negative_binomial": "overdispersion"}
SHARE_PRIOR = "uniform(0, 1)"


class Limits(NamedTuple):
    """Maps each value to the whole line: by a logit between two ends, a log from one, or else its prior's scale."""

    low: Array
    high: Array
    scale: Array

    def values(self, z: Array, xp: ModuleType) -> tuple[Array, Array]:
        """And the log of each one's slope, but for a constant."""
        has_low, has_high = xp.isfinite(self.low), xp.isfinite(self.high)
        low, high, has_one = xp.where(has_low, self.low, 0), xp.where(has_high, self.high, 0), has_low != has_high
        up, down, away = -xp.logaddexp(0, -z), -xp.logaddexp(0, z), xp.exp(xp.where(has_one, z, 0))
        between, beyond = low + (high - low) * xp.exp(up), xp.where(has_low, low + away, high - away)
        x = xp.where(has_one, beyond, xp.where(has_low, between, self.scale * z))
        return x, xp.where(has_one, z, xp.where(has_low, up + down, 0))

    def on_the_line(self, x: NDArray) -> NDArray:
        with np.errstate(all="ignore"):
            above, below = (np.log(np.where(np.isfinite(gap), gap, 1)) for gap in (x - self.low, self.high - x))
        has_low, has_high = np.isfinite(self.low), np.isfinite(self.high)
        return np.where(has_low, above - below, np.where(has_high, below, x / self.scale))


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The model's `own` values come first, then the shares, and then the scatters."""

    names: list[str]
    own: list[str]
    shares: Reporting
    priors: list[Prior]
    limits: Limits
    start: NDArray

    @property
    def first_scatter(self) -> int:
        return len(self.own) + len(self.shares.free)

    def quantiles(self, shares: NDArray) -> NDArray:
        """Of the priors as they are cut, for shares[..., name]."""
        columns = []
        for k, (prior, low, high) in enumerate(zip(self.priors, self.limits.low, self.limits.high, strict=True)):
            below, above = prior.law.cdf([low, high])
            columns.append(np.clip(prior.law.ppf(below + (above - below) * shares[..., k]), low, high))
        return np.stack(columns, axis=-1)


def default_scatter(loss: str, y: NDArray, digits: int = 6) -> str:
    return "exponential(0.2)" if loss == "negative_binomial" else f"normal(0, {_spread(y):.{digits}g})"


def _spread(y: NDArray) -> float:
    return float(np.std(y, ddof=len(y) > 1) or abs(y).max() or 1)


def unknowns_of(
    model: AnyModel,
    data: Observations,
    priors: Mapping[str, str] | None,
    loss: str,
    reported: Reported,
    bounds: Mapping[str, tuple[float, float]] | None,
) -> Unknowns:
    if not isinstance(priors, Mapping) or not priors or not all(isinstance(name, str) for name in priors):
        example = {control.name: default_prior(control) for control in chosen_controls(model, None)[:2]}
        raise ModelError(f"priors names each value to estimate, as in priors={example}. The forms are {FORMS}.")
    if not isinstance(bounds := bounds or {}, Mapping):
        raise ModelError('bounds gives names and ranges, as in bounds={"beta": (0, 5)}.')
    given = {name: read_prior(name, text) for name, text in priors.items()}
    scatters = {f"{SCATTER[loss]} {column}": k for k, column in enumerate(data.columns) if loss in SCATTER}
    shared = SCATTER.get(loss, "") if SCATTER.get(loss) not in model.controls else ""
    free = [name for name in given if name not in scatters and name != shared]
    for name in free:
        if name not in model.controls and (word := name.partition(" ")[0]) in SCATTER.values():
            offered = f"Choose from {', '.join(map(repr, [shared, *scatters]))}." if scatters else "Leave it out."
            raise ModelError(f'There is no {word} called {name!r:.60} with loss="{loss}". {offered}')
    shares = reporting(data, reported, free)
    own_bounds = {name: ends for name, ends in bounds.items() if name not in scatters and name != shared}
    if not free and not shares.free:
        raise ModelError(f"priors names no value of the model. Add one, such as {next(iter(model.controls))!r}.")
    box, chosen = make_box(model, free, own_bounds, shares.free), dict[str, Prior]()
    share_names = [share.name for share in shares.free]
    under = {name: [name] if name in share_names else [c.name for c in chosen_controls(model, [name])] for name in free}
    for name in sorted(free, key=lambda name: -len(under[name])):  # the narrower name wins
        chosen |= dict.fromkeys(under[name], given[name])
    listed = [chosen.get(name) or read_prior(name, SHARE_PRIOR) for name in box.names]
    ends, start = list(zip(box.low, box.high, strict=True)), list(box.start)
    for name, k in scatters.items():
        y, wanted = data.y[data.series == k], bounds.get(name, bounds.get(shared, (0, np.inf)))
        listed.append(given.get(name) or given.get(shared) or read_prior(name, default_scatter(loss, y)))
        least, most = checked_range(name, wanted, finite=False)
        ends.append((max(least, 0), most))
        start.append(0.1 if loss == "negative_binomial" else _spread(y) / 3)
    names = [*box.names, *scatters]
    low, high = np.array([_cut(*each) for each in zip(names, listed, ends, strict=True)]).T
    limits = Limits(low, high, np.array([prior.law.std() if prior.terms.precision else 1.0 for prior in listed]))
    return Unknowns(names, box.names[: len(box.names) - len(share_names)], shares, listed, limits, np.array(start))


def _cut(name: str, prior: Prior, bounds: tuple[float, float]) -> tuple[float, float]:
    least, most = prior.law.support()
    low, high = max(bounds[0], least), min(bounds[1], most)
    if not low < high:
        raise ModelError(
            f"The prior of {name}, {prior.text}, lies outside its bounds, {bounds[0]:g} to {bounds[1]:g}. "
            "Change the prior, or widen them with bounds=."
        )
    return low, high
