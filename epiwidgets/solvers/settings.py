"""The methods by name, and the settings of one solve."""

import math
from collections.abc import Iterable
from typing import NamedTuple, TypedDict

from epiwidgets.basics.arguments import finite_number, require_known
from epiwidgets.basics.errors import ModelError, suggest, warn
from epiwidgets.basics.tolerances import ROUNDING


class Method(NamedTuple):
    order: int
    # Evaluations of the rates, and of their Jacobian, in one step.
    evaluations: int
    jacobians: int = 0
    adaptive: bool = True


COMPILED = {
    "rosenbrock": Method(5, 8, 1),
    "rodas4": Method(4, 6, 1),
    "ros4": Method(4, 5, 1),
    "tsit5": Method(5, 6),
    "euler": Method(1, 1, adaptive=False),
    "heun": Method(2, 2, adaptive=False),
    "midpoint": Method(2, 2, adaptive=False),
    "rk4": Method(4, 4, adaptive=False),
}
SCIPY = ("RK45", "RK23", "DOP853", "Radau", "BDF", "LSODA")
# Not a name that a user can ask for: see preview.py.
PREVIEW = "preview"
NAMES = ("auto", *COMPILED, *SCIPY)
_BY_LOWER_CASE = {name.lower(): name for name in NAMES}

MAX_FIXED_STEPS = 10_000_000
DEFAULT_RTOL = 1e-6


class Settings(NamedTuple):
    """`atol` is None for the automatic choice, and `step` for an adaptive run."""

    method: str
    rtol: float
    atol: float | None
    step: float | None
    max_steps: int | None = None


class SolverOptions(TypedDict, total=False):
    """The keywords of `solve`, as other functions take them and hand them on."""

    method: str
    rtol: float
    atol: float | None
    step: float | None
    max_steps: int | None


DEFAULTS = Settings("auto", DEFAULT_RTOL, None, None)._asdict()


def method_name(method: object) -> str:
    """The method's own spelling."""
    name = _BY_LOWER_CASE.get(str(method).lower())
    if name is None:
        raise ModelError(f"There is no method called {method!r:.60}. {suggest(method, NAMES)}")
    return name


def checked_settings(method: object, rtol: object, atol: object, step: object, max_steps: object = None) -> Settings:
    name, rtol = method_name(method), finite_number("rtol", rtol)
    if not ROUNDING <= rtol < 1:
        raise ModelError(f"rtol must be at least 1e-14 and below 1; got {rtol:g}. The default is 1e-6.")
    atol = None if atol is None else finite_number("atol", atol)
    if atol is not None and atol < 0:
        raise ModelError(f"atol cannot be negative; got {atol:g}. Leave it out for an automatic choice.")
    step = None if step is None else finite_number("step", step)
    if step is not None and step <= 0:
        raise ModelError(f"step must be above zero; got {step:g}. Leave it out for an adaptive run.")
    max_steps = None if max_steps is None else int(finite_number("max_steps", max_steps))
    if max_steps is not None and max_steps < 1:
        raise ModelError(f"max_steps must be at least 1; got {max_steps}.")
    if step is not None and name in SCIPY:
        warn(f"{name} chooses its own steps, so step={step:g} is ignored. For a fixed step, use rk4 or rosenbrock.")
        step = None
    return Settings(name, rtol, atol, step, max_steps)


def check_option_names(options: Iterable[str]) -> None:
    for name in options:
        require_known(name, DEFAULTS, "option")


def with_fixed_step(settings: Settings, length: float) -> Settings:
    """Gives a method without error control a round step of at most a thousandth of the span, unless it has one."""
    if settings.step is None:
        if settings.method not in COMPILED or COMPILED[settings.method].adaptive:
            return settings
        return settings._replace(step=10.0 ** math.floor(math.log10(length / 1000)))
    if length / settings.step > MAX_FIXED_STEPS:
        raise ModelError(f"step={settings.step:g} is past the limit of {MAX_FIXED_STEPS:,} steps. Use a larger one.")
    return settings._replace(method="rosenbrock") if settings.method == "auto" else settings
