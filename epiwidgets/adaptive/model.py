"""The Adaptive model: its values, its options and their limits."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, Generic, Literal, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from epiwidgets.basics.arguments import finite_number, given_values, require_known
from epiwidgets.basics.display import html_table
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.times import checked_span
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, TINY
from epiwidgets.basics.types import Array, Json
from epiwidgets.models.adapted import MAX_HORIZON
from epiwidgets.models.any_model import Control
from epiwidgets.solvers.compiling.backend import Scalar

MAX_CHOICES = 10_000
STATES = ("s", "i", "z")
CONTACTS = ("Cs", "Ci", "Cz")
# Shares that were typed may miss a sum of 1 by the first. Within the second they are kept to the last digit.
_TYPED_SUM, _EXACT_SUM = 1e-6, 1e-15

_Number = TypeVar("_Number")
# For the susceptible, the infected and the recovered.
Triple: TypeAlias = Sequence[float] | NDArray
Utility: TypeAlias = Callable[..., Scalar]
# What `set` takes: a number, or an argument of Adaptive.
Setting: TypeAlias = float | str | Triple | Utility | None


class Values(NamedTuple, Generic[_Number]):
    """A model's numbers as compiled code sees them. A step of 0 means continuous choices."""

    beta: _Number
    gamma: _Number
    mu: _Number
    phi: _Number
    rho: _Number
    tau: _Number
    delta: _Number
    nu: _Number
    b_s: _Number
    b_i: _Number
    b_z: _Number
    a_s: _Number
    a_i: _Number
    a_z: _Number
    i0: _Number
    z0: _Number
    contact_step: _Number


VALUE_NAMES = tuple({"i0": "i(0)", "z0": "z(0)"}.get(name, name) for name in Values._fields)


class Scheme(NamedTuple):
    """The options that change the compiled code."""

    others: str = "nash"
    forecast: str = "frozen"
    v_infected: str = "bellman"
    stepped: bool = False
    utility: Utility | None = None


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

    Contacts have a utility, (c*(b - c))**nu - a, and carry a risk of infection. Each morning people weigh the two, and
    the epidemic then runs for a day at the contacts chosen. `ew.solve` gives the shares "s", "i" and "z", the contacts
    "Cs", "Ci" and "Cz", and "cases". A model never changes: `set` makes a new one.

    Parameters
    ----------
    beta : float, default 0.0925
        The chance of infection in a contact.
    gamma, mu, phi : float, default 0.1823, 0 and 0
        The daily rates of recovery, of birth and death, and of relapse (phi*z*i). None may be negative.
    b : three numbers, default (10, 6.67, 10)
        The most contacts of the susceptible, infected and recovered, each above 0.
    a : three numbers, default (0, 1.826, 0)
        The daily cost of being in each class.
    nu : float, default 0.25
        The exponent of the utility, in (0, 1].
    delta : float, default 0.99986
        The daily discount, in [0, 1].
    tau : int, default 12
        The planning horizon in days, from 0 to 1,000.
    initial : three numbers, default (0.999, 0.001, 0)
        Shares that sum to 1, or head counts. Runs are in shares.
    others : "nash" or "previous", default "nash"
        Whether people expect the other susceptibles to choose as they do, or everyone to keep yesterday's contacts.
    forecast : "frozen" or "projected", default "frozen"
        Whether a plan holds today's state fixed, or runs the epidemic ahead at yesterday's contacts.
    v_infected : "bellman" or "eq55", default "bellman"
        The value of being infected: from the recursion, or from equation 5.5 of Calvo-Monge, which allows no relapse.
    rho : float, default 0
        The risk of relapse in a contact, relative to that of infection. It needs others="previous".
    contact_step : float, optional
        Allows only multiples of this, from max(b)/10,000 to max(b). It needs others="previous".
    utility : function, optional
        `utility(c, ...)` in place of the usual one. It is written with jax.numpy, and may take any of the further
        arguments `b`, `a`, `nu` and `state` ("s", "i" or "z").
    span : (float, float), default (0, 200)
        The first and the last day. The length is rounded to whole days.

    Attributes
    ----------
    parameters : mapping
        The numbers by name, with single entries such as "b_s". Each argument above is an attribute too.
    controls : mapping
        The same and the initial shares, each with its slider's range and label.

    Raises
    ------
    ModelError
        For a value out of range, an unknown option, or options that do not go together.

    Examples
    --------
    >>> model = ew.Adaptive(tau=20).set(b_s=8)
    >>> model.b
    (8.0, 6.67, 10.0)
    >>> round(ew.r0(model), 2)
    1.69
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
    utility: Utility | None = None
    span: tuple[float, float] = (0.0, 200.0)

    def __post_init__(self) -> None:
        cleaned: dict[str, object] = {n: _checked(n, getattr(self, n)) for n in _MEANINGS if hasattr(self, n)}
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
        """What a series means, in a few words."""
        return _WHO.get(name) or (f"contacts of the {_WHO[name[1]]}" if name in CONTACTS else "infections so far")

    def set(self, values: Mapping[str, Setting] | None = None, /, **named: Setting) -> Self:
        """A new model with other values or options. It also takes single entries, such as `b_s` or "i(0)"."""
        given, whole = given_values(values, named), [field.name for field in fields(self)]
        # Unchecked as yet: __post_init__ does that.
        changes: dict[str, Any] = {name: value for name, value in given.items() if name in whole}
        for name in (name for name in given if name not in whole):
            require_known(name, [*_MEANINGS, *whole], "parameter or option")
            field, place = ("initial", name[0]) if name.endswith("(0)") else name.split("_")
            old = changes.get(field, getattr(self, field))
            entries = list(shares(field, old) if field == "initial" and field in given else _triple(field, old))
            entries[STATES.index(place)] = _checked(name, given[name])
            changes[field] = entries
        if "i(0)" in given or "z(0)" in given:
            _, i, z = changes["initial"]
            if i + z > 1 + ACCUMULATED_ROUNDING:
                raise ModelError(f"i(0) + z(0) must be at most 1; got {i + z:g}. Lower one of them.")
            changes["initial"] = max(1 - i - z, 0.0), i, z
        return replace(self, **changes)

    def with_span(self, start: float, end: float) -> Self:
        """A new model that runs from `start`, for the whole number of days nearest to `end - start`."""
        return replace(self, span=(start, end))

    def to_dict(self) -> dict[str, Json]:
        """The model as plain JSON types. One with a `utility` of its own is a ModelError."""
        if self.utility is not None:
            raise ModelError("A model with a utility function of your own cannot be saved. Keep its notebook instead.")
        items = asdict(self).items()
        return {name: list(value) if isinstance(value, tuple) else value for name, value in items if name != "utility"}

    @classmethod
    def from_dict(cls, data: Mapping[str, Json]) -> Self:
        """The model that `to_dict` described."""
        if not isinstance(data, Mapping):
            raise ModelError(f"An adaptive model is a table of names and values; got {type(data).__name__}.")
        for name in data:
            require_known(name, [field.name for field in fields(cls) if field.name != "utility"], "parameter or option")
        checking: Callable[..., Self] = cls
        return checking(**data)

    def __repr__(self) -> str:
        changed = (f"{f.name}={getattr(self, f.name)!r}" for f in fields(self) if getattr(self, f.name) != f.default)
        return f"Adaptive({', '.join(changed)})"

    def _repr_html_(self) -> str:
        rows = ((control.name, f"{control.value:g}", control.label) for control in self.controls.values())
        return html_table(("name", "value", "meaning"), rows, repr(self))


def require_adaptive(function: str, given: object) -> None:
    if not isinstance(given, Adaptive):
        raise ModelError(
            f"ew.adaptive.{function} needs a model from ew.Adaptive(); got {given!r:.60}. For a typed model in which "
            "people choose, see ew.behaviour."
        )


def within_limits(values: Array) -> Array:
    """For compiled code, which cannot raise: whether a vector of values is one that Adaptive would take."""
    limited = slice(VALUE_NAMES.index("contact_step"))  # that one is no control
    p, meanings = Values(*values), [_MEANINGS[name] for name in VALUE_NAMES[limited]]
    low, high = np.array([(m.allowed[0] + TINY * m.above_low, m.allowed[1]) for m in meanings]).T
    return ((values[limited] >= low) & (values[limited] <= high)).all() & (p.i0 + p.z0 <= 1 + ACCUMULATED_ROUNDING)


def shares(name: str, given: Triple) -> tuple[float, ...]:
    """Shares of a population, from shares or head counts."""
    amounts = [finite_number(name, value) for value in _triple(name, given)]
    total = math.fsum(amounts)
    counts = total >= 10 or all(amount.is_integer() for amount in amounts)
    if min(amounts) < 0 or total <= 0 or not (counts or abs(total - 1) < _TYPED_SUM):
        wanted = "three shares in [0, 1] that sum to 1, or three head counts of 0 or more"
        raise ModelError(f"{name} must be a population: {wanted}; got {tuple(amounts)}.")
    return tuple(amounts if abs(total - 1) < _EXACT_SUM else (amount / total for amount in amounts))


def _triple(name: str, given: Triple) -> tuple[float, ...]:
    if (
        isinstance(given, str | Mapping)
        or not hasattr(given, "__len__")
        or getattr(given, "ndim", 1) != 1
        or len(given) != 3
    ):
        raise ModelError(f"{name} takes three numbers, for the susceptible, infected and recovered; got {given!r:.60}.")
    return tuple(given)


def _checked(name: str, given: object) -> float:
    value, (_, _, (low, high), above_low) = finite_number(name, given), _MEANINGS[name]
    whole = name == "tau"
    if not low <= value <= high or (above_low and value == low) or (whole and not value.is_integer()):
        interval = f"{'(' if above_low else '['}{low:g}, {f'{high:g}]' if high < math.inf else '∞)'}"
        what = f"{name} ({_MEANINGS[name].label.lower()})"
        raise ModelError(f"{what} must be {'a whole number ' * whole}in {interval}; got {value:g}.")
    return int(value) if whole else value


def _whole_days(span: tuple[float, float]) -> tuple[float, float]:
    if np.array(span, object).shape != (2,):
        raise ModelError(f"span takes a first and a last day, as in (0, 200); got {span!r:.60}.")
    start, end = checked_span(*span)
    return start, start + max(1, round(end - start))


def _control(name: str, value: float) -> Control:
    label, (low, high), _, _ = _MEANINGS[name]
    group: Literal["parameter", "initial"] = "initial" if name.endswith("(0)") else "parameter"
    # Only where a slider's range is also the limit of the value may a fit take it as a bound.
    bounded = name in ("nu", "delta")
    return Control(name, value, min(low, value), max(high, value), label, False, name == "tau", group, bounded)
