"""Priors, as they are typed: "normal(2, 1)"."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from epiwidgets.basics.errors import EpiError, ModelError
from epiwidgets.language.numbers import read_number
from epiwidgets.models.any_model import Control

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

FORMS = (
    "normal(mean, sd), lognormal(median, sd of the log), gamma(mean, sd), beta(a, b), exponential(mean) and "
    "uniform(low, high)"
)


class Terms(NamedTuple):
    """Every form has a log density, but for a constant, of

    -(precision*(x - centre))²/2 - (log_precision*(log x - log_centre))²/2
        + power*log x + other_power*log(1 - x) - rate*x.

    So other priors compile nothing.
    """

    centre: float = 0.0
    precision: float = 0.0
    log_centre: float = 0.0
    log_precision: float = 0.0
    power: float = 0.0
    other_power: float = 0.0
    rate: float = 0.0


class Prior(NamedTuple):
    text: str
    terms: Terms
    law: "rv_frozen"


def read_prior(name: str, text: object) -> Prior:
    typed = (
        re.fullmatch(r"\s*([A-Za-z_ -]+?)\s*\((.*)\)\s*", text) if isinstance(text, str) and len(text) < 200 else None
    )
    if typed and (form := _forms().get(re.sub("[_ -]", "", typed[1]).lower())):
        with suppress(EpiError, TypeError, ArithmeticError), np.errstate(all="ignore"):
            terms, law = form(*map(read_number, typed[2].split(",")))
            if np.isfinite([*terms, law.median()]).all():
                return Prior(typed[0].strip(), terms, law)
    raise ModelError(
        f"The prior of {name} is not understood: {text!r:.60}. The forms are {FORMS}. Each is text, with numbers in "
        "place of the words. All but the mean of a normal and the ends of a uniform must be above zero."
    )


def _forms() -> dict[str, Callable[..., tuple[Terms, "rv_frozen"]]]:
    """SciPy gives NaN for numbers that a law cannot have."""
    from scipy import stats

    def gamma(mean: float, sd: float) -> tuple[Terms, "rv_frozen"]:
        shape, rate = (mean / sd) ** 2 * np.sign(sd), mean / sd**2
        return Terms(power=shape - 1, rate=rate), stats.gamma(shape, scale=1 / rate)

    return {
        "normal": lambda mean, sd: (Terms(mean, 1 / sd), stats.norm(mean, sd)),
        "lognormal": lambda median, sd: (Terms(0, 0, np.log(median), 1 / sd, -1), stats.lognorm(sd, scale=median)),
        "gamma": gamma,
        "beta": lambda a, b: (Terms(power=a - 1, other_power=b - 1), stats.beta(a, b)),
        "exponential": lambda mean: (Terms(rate=1 / mean), stats.expon(scale=mean)),
        "uniform": lambda low, high: (Terms(), stats.uniform(low, high - low)),
    }


def default_prior(control: Control) -> str:
    """Wide, about the present value."""
    if control.value > 0:
        return f"lognormal({control.value:.3g}, 1)"
    return f"normal({control.value:.3g}, {(control.high - control.low) / 2 or 1:.3g})"
