"""The Adaptive model: its values, its options and their limits."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.arguments import finite_number, given_values, require_known
from epiwidgets.basics.display import html_table
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.times import checked_span
from epiwidgets.models.any_model import Control

MAX_HORIZON = 1000
MAX_CHOICES = 10_000
STATES = ("s", "i", "z")
CONTACTS = ("Cs", "Ci", "Cz")


class Values(NamedTuple):
    """A model's numbers as compiled code sees them. A step of 0 means continuous choices."""

    beta: Any
    gamma: Any
    mu: Any
    phi: Any
    rho: Any
    tau: Any
    delta: Any
    nu: Any
    b_s: Any
    b_i: Any
    b_z: Any
    a_s: Any
    a_i: Any
    a_z: Any
    i0: Any
    z0: Any
    contact_step: Any


VALUE_NAMES = tuple({"i0": "i(0)", "z0": "z(0)"}.get(name, name) for name in Values._fields)


class Scheme(NamedTuple):
    """The options that change the compiled code."""

    others: str = "nash"
    forecast: str = "frozen"
    v_infected: str = "bellman"
    stepped: bool = False
    utility: Callable[..., Any] | None = None


class _Meaning(NamedTuple):
    label: str
    slider: tuple[float, float]
    allowed: tuple[float, float] = (0, math.inf)
    above_low: bool = False


_WHO = {"s": "susceptible", "i": "infected", "z": "recovered"}
_MEANINGS = {
    "beta": _Meaning("Chance of infection in a contact", (0, 0.2)),
    "gamma": _Meaning("Recovery rate", (0.02, 0.5)),
    "tau": _Meaning("Planning horizon, in days", (0, 60), (0, MAX_HORIZON)),
    "phi": _Meaning("Relapse rate", (0, 1)),
    "mu": _Meaning("Birth and death rate", (0, 0.05)),
    "rho": _Meaning("Relative risk of relapse in a contact", (0, 2)),
    "nu": _Meaning("Exponent of the utility", (0.05, 1), (0, 1), True),
    "delta": _Meaning("Daily discount", (0.8, 1), (0, 1)),
    **{f"b_{h}": _Meaning(f"Most contacts when {who}", (1, 30), above_low=True) for h, who in _WHO.items()},
    **{f"a_{h}": _Meaning(f"Daily cost of being {who}", (0, 10), (-math.inf, math.inf)) for h, who in _WHO.items()},
    "i(0)": _Meaning("Infected share", (0, 0.3), (0, 1)),
    "z(0)": _Meaning("Recovered share", (0, 0.7), (0, 1)),
}
OPTIONS = {"others": ("nash", "previous"), "forecast": ("frozen", "projected"), "v_infected": ("bellman", "eq55")}


@dataclass(frozen=True, repr=False)
class Adaptive:
    """An SIR model with relapse, whose people choose each day's contacts by planning `tau` days ahead.

    `b`, `a` and `initial` are ordered susceptible, infected, recovered; `set` also takes single entries, such as `b_s`
    or "i(0)". `initial` may be head counts; runs are in shares. `utility(c, ...)` replaces (c*(b - c))**nu - a. It is
    written with jax.numpy, and may take any of the further arguments `b`, `a`, `nu` and `state` ("s", "i" or "z").
    """

    kind: ClassVar[str] = "adaptive"
    whole_days: ClassVar[bool] = True
    title: ClassVar[str] = "Adaptive contacts"
    states: ClassVar[tuple[str, ...]] = STATES
    series: ClassVar[tuple[str, ...]] = (*STATES, *CONTACTS, "cases")

    beta: float = 0.0925
    gamma: float = 0.1823
    mu: float = 0.0
    phi: float = 0.0
    b: tuple[float, ...] = (10, 6.67, 10)
    a: tuple[float, ...] = (0, 1.826, 0)
    nu: float = 0.25
    delta: float = 0.99986
    tau: int = 12
    initial: tuple[float, ...] = (0.999, 0.001, 0)
    others: str = "nash"
    forecast: str = "frozen"
    v_infected: str = "bellman"
    rho: float = 0.0
    contact_step: float | None = None
    utility: Callable[..., Any] | None = None
    span: tuple[float, float] = (0.0, 200.0)

    def __post_init__(self) -> None:
        cleaned: dict[str, Any] = {n: _checked(n, getattr(self, n)) for n in _MEANINGS if hasattr(self, n)}
        for name in ("b", "a"):
            entries = zip(STATES, _triple(name, getattr(self, name)), strict=True)
            cleaned[name] = tuple(_checked(f"{name}_{h}", value) for h, value in entries)
        cleaned |= {"initial": shares("initial", self.initial), "span": _whole_days(self.span)}
        if self.contact_step is not None:
            cleaned["contact_step"] = finite_number("contact_step", self.contact_step)
        for name, value in cleaned.items():
            object.__setattr__(self, name, value)
        self._check_options()

    def _check_options(self) -> None:
        for name, choices in OPTIONS.items():
            require_known(getattr(self, name), choices, f"choice of {name}")
        step = self.contact_step
        if step is not None and not max(self.b) / MAX_CHOICES <= step <= max(self.b):
            limits = f"between {max(self.b) / MAX_CHOICES:g} and {max(self.b):g}"
            raise ModelError(f"contact_step must be {limits}; got {step:g}. Leave it out for continuous choices.")
        if self.others == "nash" and (self.rho > 0 or step is not None):
            name = "Relapse by contact (rho)" if self.rho > 0 else "contact_step"
            raise ModelError(f'{name} needs people to plan on yesterday\'s contacts. Add others="previous".')
        if self.v_infected == "eq55" and (self.phi > 0 or self.rho > 0):
            raise ModelError('v_infected="eq55" holds only without relapse. Set phi and rho to 0, or use "bellman".')
        if self.utility is not None and not callable(self.utility):
            raise ModelError("utility must be a function of the contacts, as in lambda c, b, a: c*(b - c) - a.")

    @cached_property
    def values(self) -> NDArray:
        """In the order of VALUE_NAMES."""
        scalars = self.beta, self.gamma, self.mu, self.phi, self.rho, self.tau, self.delta, self.nu
        values = np.array([*scalars, *self.b, *self.a, *self.initial[1:], self.contact_step or 0.0])
        values.flags.writeable = False
        return values

    @property
    def scheme(self) -> Scheme:
        return Scheme(self.others, self.forecast, self.v_infected, self.contact_step is not None, self.utility)

    @property
    def parameters(self) -> Mapping[str, float]:
        return MappingProxyType({name: c.value for name, c in self.controls.items() if c.group == "parameter"})

    @property
    def controls(self) -> Mapping[str, Control]:
        values = dict(zip(VALUE_NAMES, self.values.tolist(), strict=True)) | {"tau": self.tau}
        unused = {"rho"} if self.others == "nash" else set()
        return {name: _control(name, values[name]) for name in _MEANINGS if name not in unused}

    def label(self, name: str) -> str:
        return _WHO.get(name) or (f"contacts of the {_WHO[name[1]]}" if name in CONTACTS else "infections so far")

    def set(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """A new model with other values or options."""
        given, whole = given_values(values, named), [field.name for field in fields(self)]
        changes = {name: value for name, value in given.items() if name in whole}
        for name in (name for name in given if name not in whole):
            require_known(name, [*_MEANINGS, *whole], "parameter or option")
            field, place = ("initial", name[0]) if name.endswith("(0)") else name.split("_")
            old = changes.get(field, getattr(self, field))
            entries = list(shares(field, old) if field == "initial" and field in given else _triple(field, old))
            entries[STATES.index(place)] = _checked(name, given[name])
            changes[field] = entries
        if "i(0)" in given or "z(0)" in given:
            _, i, z = changes["initial"]
            if i + z > 1 + 1e-12:
                raise ModelError(f"i(0) + z(0) must be at most 1; got {i + z:g}. Lower one of them.")
            changes["initial"] = max(1 - i - z, 0.0), i, z
        return replace(self, **changes)

    def with_span(self, start: float, end: float) -> Self:
        return replace(self, span=(start, end))

    def to_dict(self) -> dict[str, Any]:
        if self.utility is not None:
            raise ModelError("A model with a utility function of your own cannot be saved. Keep its notebook instead.")
        items = asdict(self).items()
        return {name: list(value) if isinstance(value, tuple) else value for name, value in items if name != "utility"}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        if not isinstance(data, Mapping):
            raise ModelError(f"An adaptive model is a table of names and values; got {type(data).__name__}.")
        for name in data:
            require_known(name, [field.name for field in fields(cls) if field.name != "utility"], "parameter or option")
        return cls(**data)

    def __repr__(self) -> str:
        changed = (f"{f.name}={getattr(self, f.name)!r}" for f in fields(self) if getattr(self, f.name) != f.default)
        return f"Adaptive({', '.join(changed)})"

    def _repr_html_(self) -> str:
        rows = ((control.name, f"{control.value:g}", control.label) for control in self.controls.values())
        return html_table(("name", "value", "meaning"), rows, repr(self))


def within_limits(values: Any) -> Any:
    """For compiled code, which cannot raise: whether a vector of values is one that Adaptive would take."""
    p, meanings = Values(*values), [_MEANINGS[name] for name in VALUE_NAMES[:-1]]
    low, high = np.array([(m.allowed[0] + 1e-300 * m.above_low, m.allowed[1]) for m in meanings]).T
    return ((values[:-1] >= low) & (values[:-1] <= high)).all() & (p.i0 + p.z0 <= 1 + 1e-12)


def shares(name: str, given: Any) -> tuple[float, ...]:
    """Shares of a population, from shares or head counts."""
    amounts = [finite_number(name, value) for value in _triple(name, given)]
    total = math.fsum(amounts)
    counts = total >= 10 or all(amount.is_integer() for amount in amounts)
    if min(amounts) < 0 or total <= 0 or not (counts or abs(total - 1) < 1e-6):
        wanted = "three shares in [0, 1] that sum to 1, or three head counts of 0 or more"
        raise ModelError(f"{name} must be a population: {wanted}; got {tuple(amounts)}.")
    return tuple(amounts if abs(total - 1) < 1e-15 else (amount / total for amount in amounts))


def _triple(name: str, given: Any) -> tuple[Any, ...]:
    if (
        isinstance(given, str | Mapping)
        or not hasattr(given, "__len__")
        or getattr(given, "ndim", 1) != 1
        or len(given) != 3
    ):
        raise ModelError(f"{name} takes three numbers, for the susceptible, infected and recovered; got {given!r:.60}.")
    return tuple(given)


def _checked(name: str, given: Any) -> Any:
    value, (_, _, (low, high), above_low) = finite_number(name, given), _MEANINGS[name]
    whole = name == "tau"
    if not low <= value <= high or (above_low and value == low) or (whole and not value.is_integer()):
        interval = f"{'(' if above_low else '['}{low:g}, {f'{high:g}]' if high < math.inf else '∞)'}"
        what = f"{name} ({_MEANINGS[name].label.lower()})"
        raise ModelError(f"{what} must be {'a whole number ' * whole}in {interval}; got {value:g}.")
    return int(value) if whole else value


def _whole_days(span: Any) -> tuple[float, float]:
    if np.shape(span) != (2,):
        raise ModelError(f"span takes a first and a last day, as in (0, 200); got {span!r:.60}.")
    start, end = checked_span(*span)
    return start, start + max(1, round(end - start))


def _control(name: str, value: float) -> Control:
    label, (low, high), _, _ = _MEANINGS[name]
    group: Any = "initial" if name.endswith("(0)") else "parameter"
    # Only where a slider's range is also the limit of the value may a fit take it as a bound.
    bounded = name in ("nu", "delta")
    return Control(name, value, min(low, value), max(high, value), label, False, name == "tau", group, bounded)
