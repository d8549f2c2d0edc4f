"""R0, equilibria, bifurcations and region maps of an Adaptive model."""

from collections.abc import Iterable, Mapping

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.adaptive.any_scheme import as_typed
from epiwidgets.adaptive.model import CONTACTS, STATES, VALUE_NAMES, Adaptive, Scheme, Values
from epiwidgets.adaptive.steady_states import contacts_at_ease, day_map_eigenvalues, disease_free, endemic, linearised
from epiwidgets.analysis.controls import rows_of_values
from epiwidgets.analysis.long_run.bifurcation import bifurcation_of_compartments
from epiwidgets.analysis.long_run.diagram import diagram
from epiwidgets.analysis.long_run.equilibria import equilibria_of_compartments
from epiwidgets.analysis.long_run.regions import (
    MapAxis,
    r0_and_regimes,
    refuse_options,
    regimes,
    region_of_compartments,
)
from epiwidgets.analysis.long_run.results import Bifurcation, Equilibria, Equilibrium, Region
from epiwidgets.analysis.tiles import by_tiles
from epiwidgets.basics.arguments import require_known
from epiwidgets.basics.errors import ModelError, warn
from epiwidgets.basics.memory import in_parts
from epiwidgets.basics.tolerances import ACCUMULATED_ROUNDING, TINY
from epiwidgets.models.solution import Solution

# The prevalences tried at a point: as many as on a map of 48 by 48 cells, so that the two agree.
_POINT_SAMPLES = 43


def r0(model: Adaptive, symbolic: bool = False) -> float | sp.Expr:
    state, value = disease_free(model.scheme, model.values[None])
    if not symbolic:
        return float(value[0])
    if model.utility or model.contact_step or state[0, 2] > 0:
        raise ModelError("R₀ has a formula only for the usual utility and no recovered. ew.r0(model) gives its value.")
    beta, b_i, gamma, mu = map(sp.Symbol, ("beta", "b_i", "gamma", "mu"))
    return beta * b_i / 2 / (gamma + mu)


def effective_r(model: Adaptive, run: Solution) -> NDArray:
    s, i, z, c_s, c_i, c_z = (run[name] for name in STATES + CONTACTS)
    by_contact = model.beta * c_i * (s * c_s + model.rho * z * c_z) / (s * c_s + i * c_i + z * c_z)
    return (by_contact + model.phi * z) / (model.gamma + model.mu)


def new_cases(model: Adaptive, run: Solution) -> NDArray:
    """The rate at which `cases` rises at the start of each day: it counts infections of the susceptible."""
    s, i, z, c_s, c_i, c_z = (run[name] for name in STATES + CONTACTS)
    meetings = s * c_s + i * c_i + z * c_z
    return model.beta * c_s * s * c_i * i / np.where(meetings > 0, meetings, 1.0)


def equilibria(model: Adaptive) -> Equilibria:
    if not _has_default_scheme(model):
        return equilibria_of_compartments(*as_typed(model))
    scheme, values = model.scheme, model.values[None]
    (free,), (number,) = disease_free(scheme, values)
    ease = dict(zip(CONTACTS, contacts_at_ease(scheme, values)[0].tolist(), strict=True))
    growth = (number - 1) * (model.gamma + model.mu) if np.isfinite(number) else model.beta * ease["Ci"]
    spectrum = np.sort(np.exp([growth, -model.mu]))[::-1].astype(complex)
    listed = [Equilibrium(_named(free), spectrum, bool(number < 1), True, model.mu == 0, True, ease)]
    cells, states, unsure = endemic(scheme, values, samples=1500)
    if unsure[0]:
        warn("At some prevalence the chosen contacts jump, or have no equilibrium; a run may hover there.")
    spectra = day_map_eigenvalues(scheme, states, values[cells])
    contacts = linearised(scheme, states, values[cells]).contacts
    for state, spectrum, c_s in zip(states, spectra, contacts.tolist(), strict=True):
        stable = bool(abs(spectrum[0]) < 1)
        listed.append(Equilibrium(_named(state), spectrum, stable, discrete=True, details=ease | {"Cs": c_s}))
    return Equilibria(listed)


def region(model: Adaptive, x: MapAxis, y: MapAxis, options: Mapping[str, object]) -> Region:
    refuse_options(options)
    scheme, samples = model.scheme, int(np.clip(100_000 // (len(x.values) * len(y.values)), 32, 600))
    for axis in (x, y):
        require_known(axis.name, model.controls)
        for value in np.unique(axis.values) if axis.name == "tau" else ():
            model.set(tau=value)
    if not _has_default_scheme(model):
        typed, pose = as_typed(model)
        return region_of_compartments(typed, x, y, options, pose)

    def tile(across: NDArray, up: NDArray) -> list[NDArray]:
        return _r0_and_regimes(scheme, _value_rows(model, (x.name, y.name), across, up), samples)

    # Each sample of the prevalence has a row of values, which is copied on its way to the compiled scan.
    number, regime = by_tiles(tile, x.values, y.values, 3 * samples * len(model.values))
    return Region(*x, *y, number < 1 - ACCUMULATED_ROUNDING, regime, number)


def regimes_at(model: Adaptive, names: tuple[str, str], across: NDArray, up: NDArray) -> NDArray:
    """The regime at each of some points of a map that `region` has drawn."""
    if not _has_default_scheme(model):
        typed, pose = as_typed(model)
        rows = rows_of_values(typed, names, (across, up))
        return r0_and_regimes(pose(typed, rows[:: max(1, len(rows) // 6)]), rows, len(rows), len(rows))[1]
    parts = in_parts(_value_rows(model, names, across, up), 3 * _POINT_SAMPLES * len(model.values))
    return np.concatenate([_r0_and_regimes(model.scheme, part, _POINT_SAMPLES)[1] for part in parts])


def _value_rows(model: Adaptive, names: tuple[str, str], across: NDArray, up: NDArray) -> NDArray:
    values = np.tile(model.values, (across.size, 1))
    values[:, [_position(model, name) for name in names]] = np.column_stack([across.ravel(), up.ravel()])
    return values


def _r0_and_regimes(scheme: Scheme, values: NDArray, samples: int) -> list[NDArray]:
    number = disease_free(scheme, values)[1]
    cells, states, unsure = endemic(scheme, values, samples)
    spectra = day_map_eigenvalues(scheme, states, values[cells])
    stable, saddle = abs(spectra[:, 0]) < 1, ((spectra.real > 1) & (spectra.imag == 0)).sum(axis=1) == 1
    unsure[cells[np.isnan(spectra[:, 0])]] = True
    sinks, sources, saddles = (
        np.bincount(cells[k], minlength=len(values)) for k in (stable, ~stable & ~saddle, saddle)
    )
    regime = regimes(np.where(unsure, np.nan, number), sinks, sources, saddles, Values(*values.T).mu == 0)
    return [number, regime]


def bifurcation(model: Adaptive, parameter: str, bounds: tuple[float, float]) -> Bifurcation:
    if parameter == "tau":
        raise ModelError(
            "tau is a whole number of days, so no branch runs along it. Use it on an axis of a region map."
        )
    if not _has_default_scheme(model):
        typed, pose = as_typed(model)
        return bifurcation_of_compartments(typed, parameter, bounds, pose)
    return diagram(_Family(model, parameter), parameter, bounds, "i")


class _Family:
    """An Adaptive model as a `diagram.Family`."""

    names: tuple[str, ...] = STATES
    cases = np.array([False, True, False])

    def __init__(self, model: Adaptive, parameter: str) -> None:
        self.scheme, self.base = model.scheme, model.values
        self.direction = np.eye(len(self.base))[_position(model, parameter)]

    def _values(self, p: float | NDArray) -> NDArray:
        return np.where(self.direction > 0, np.reshape(p, (-1, 1)), self.base)

    def disease_free(self, p: NDArray) -> tuple[NDArray, NDArray]:
        return disease_free(self.scheme, self._values(p))

    def strains(self, p: NDArray) -> NDArray:
        return np.zeros((len(p), 0))

    def seeds(self, p: NDArray) -> Iterable[tuple[float, NDArray]]:
        cells, states, _ = endemic(self.scheme, self._values(p), samples=100)
        return zip(p[cells].tolist(), states, strict=True)

    def linearise(self, y: NDArray, p: float) -> tuple[NDArray, NDArray]:
        linear = linearised(self.scheme, y[None], self._values(p), self.direction)
        return linear.balance[0], linear.balance_slopes[0]

    def corrector(self, origin: NDArray, scale: NDArray) -> None:
        return None

    def growth_rates(self, y: NDArray, p: NDArray) -> NDArray:
        return np.log(day_map_eigenvalues(self.scheme, y, self._values(p)) + TINY)


def _has_default_scheme(model: Adaptive) -> bool:
    """Only the prevalence is then unknown, and a scan of it misses nothing."""
    return (model.others, model.forecast, model.v_infected) == ("nash", "frozen", "bellman")


def _position(model: Adaptive, name: str) -> int:
    require_known(name, model.controls)
    return VALUE_NAMES.index(name)


def _named(state: NDArray) -> dict[str, float]:
    return dict(zip(STATES, state.tolist(), strict=True))
