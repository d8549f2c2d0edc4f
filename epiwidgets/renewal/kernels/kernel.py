"""The kernel of a renewal equation: how a case's infectiousness is spread over the time since its infection."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from epiwidgets.basics.arguments import finite_number, require_known
from epiwidgets.basics.errors import ModelError, collect_warnings, warn
from epiwidgets.basics.memory import count_of, in_parts, require_memory
from epiwidgets.basics.tolerances import NEGLIGIBLE, ROUNDING
from epiwidgets.basics.types import Json
from epiwidgets.charts.chart import BLUE, PALETTE, Area, Chart, Line, rectangles
from epiwidgets.charts.pictured import Pictured
from epiwidgets.renewal.checks import entries, increasing_ages, matrices, numbers, positive
from epiwidgets.renewal.kernels.histograms import bin_intervals, gamma_fit, read_histogram
from epiwidgets.renewal.kernels.pieces import Pieces, sampler

if TYPE_CHECKING:
    import pandas as pd

_MAX_GAMMA_SHAPE, _MAX_LAGS = 1e5, 100_000
_SAVED = {
    "histogram": ("frequencies", "edges"),
    "gamma": ("shape", "scale", "cutoff"),
    "delays": ("coefficients", "delays"),
    "function": ("edges", "legendre"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Kernel(Pictured):
    """A generation-interval distribution g(a) on ages from 0 to `cutoff`, or a matrix of such functions.

    It says how a case's infectiousness is spread over the time since its infection. Make one with `Kernel.histogram`,
    `from_intervals`, `gamma`, `from_function` or `from_delays`, each of which has its own help. `kernel(age)` gives its
    values, and in a notebook it shows as a plot.

    Attributes
    ----------
    form : str
        "histogram", "gamma", "delays" or "function".
    cutoff : float
        The age past which it is zero.
    mass : float or array
        Its integral, which is 1 for a histogram.
    mean : float
        The mean generation interval.
    edges, frequencies : array
        Its bins, and the mass in each.

    Raises
    ------
    DataError
        For counts, intervals or bins that make no histogram, or more than 2,000 bins.
    ModelError
        For any other argument out of range, or on asking a smooth kernel for its bins.

    Examples
    --------
    >>> kernel = ew.Kernel.histogram([0.2, 0.5, 0.3])
    >>> round(kernel.mean, 2), kernel.cutoff, float(kernel(1.5))
    (1.6, 3.0, 0.5)
    """

    pieces: Pieces
    _saved: Mapping[str, Json]

    @classmethod
    def histogram(
        cls,
        frequencies: ArrayLike,
        width: ArrayLike | None = None,
        edges: ArrayLike | None = None,
        centred: bool | None = None,
    ) -> "Kernel":
        """From counts or frequencies: a list, an array, a Series, or a table of bins and counts.

        Bins are 1 wide and start at 0, unless `width`, `edges` or the table's first column says otherwise.
        `centred=True` is for intervals that were rounded to the nearest day: day 2 then runs from 1.5 to 2.5, and
        day 0 from 0 to 0.5. A table that looks like that gets a warning, unless `centred` is given.
        Counts that are negative or all zero, and bins that are unclear, are a DataError.

        >>> Kernel.histogram([0, 0.25, 0.5, 0.25], centred=True).mean
        2.0
        """
        shares, edges = read_histogram(frequencies, width, edges, centred)
        saved = {"type": "histogram", "frequencies": shares.tolist(), "edges": edges.tolist()}
        return cls(Pieces.steps(edges, shares / np.diff(edges)), saved)

    @classmethod
    def from_intervals(
        cls, intervals: ArrayLike, width: float = 1, edges: ArrayLike | None = None, centred: bool | None = None
    ) -> "Kernel":
        """The histogram of single observed intervals, one for each pair of cases, in bins of `width` or at `edges`.

        A bin holds its left edge. `centred=True` is for intervals that were rounded to the nearest day, as those
        between two dates are. Whole numbers get a warning, unless `centred` is given. A negative one is a DataError.

        >>> Kernel.from_intervals([1, 2, 2, 3], centred=True).mean
        2.0
        """
        frequencies, edges = bin_intervals(intervals, width, edges, centred)
        return cls.histogram(frequencies, edges=edges)

    @classmethod
    def gamma(cls, shape: float, scale: float, cutoff: float, shift: float = 0) -> "Kernel":
        """The gamma density, cut off and not scaled up again, so that its `mass` is a little below 1.

        All three numbers must be above zero, and `shape` at most 100,000. A mass below 0.95 gets a warning.
        `shift` delays it: nobody infects another sooner than that. The cutoff counts from infection all the same.
        """
        shape, scale, cutoff = positive("shape", shape), positive("scale", scale), positive("cutoff", cutoff)
        if shape > _MAX_GAMMA_SHAPE:
            raise ModelError(f"shape is past the limit of {_MAX_GAMMA_SHAPE:,.0f}. Use a histogram of one narrow bin.")
        saved: dict[str, Json] = {"type": "gamma", "shape": shape, "scale": scale, "cutoff": cutoff}
        if not 0 <= (shift := finite_number("shift", shift)) < cutoff:
            raise ModelError(f"shift must be from 0 up to the cutoff, {cutoff:g}; got {shift:g}.")
        pieces = _gamma_pieces(shape, scale, cutoff - shift)
        if shift:
            edges = np.concatenate([[0], shift + pieces.edges[:-1], [cutoff]])
            kept = np.diff(edges) > 0  # the shortest pieces are lost in the rounding of the shift
            masses = np.append(0, pieces.terms[:, 0] * np.diff(pieces.edges))
            terms, saved["shift"] = np.vstack([0 * pieces.terms[:1], pieces.terms])[kept], shift
            terms[:, 0] = np.add.reduceat(masses, np.flatnonzero(kept)) / np.diff(edges)[kept]
            pieces = Pieces(np.unique(edges), terms)
        kernel = cls(pieces, saved)._checked()
        if kernel.mass < 0.95:
            warn(f"A cutoff of {cutoff:g} keeps only {kernel.mass:.1%} of this gamma distribution. Try a longer one.")
        return kernel

    @classmethod
    def from_function(
        cls, function: Callable[[float], ArrayLike], cutoff: float, breaks: Sequence[float] = ()
    ) -> "Kernel":
        """From a function of age that returns a number or a square matrix. It is not scaled, and may be negative.

        `breaks` are ages at which it jumps. They are found without it, unless they bound a very narrow spike.
        """
        cutoff, name = positive("cutoff", cutoff), "The kernel's function"
        edges = np.union1d([0, cutoff], numbers("breaks", breaks, "[2, 5]").clip(0, cutoff))
        return cls._of_pieces(Pieces.fitted(sampler(function, name), edges, name))

    @classmethod
    def from_delays(cls, coefficients: ArrayLike, delays: ArrayLike) -> "Kernel":
        """The kernel of x(t) = Σ A_j ∫ x over [t - h_j, t], for numbers or square matrices A_j and delays h_j."""
        factors = matrices("coefficients", coefficients, "[-0.1, 0.3]")
        ends = increasing_ages("0 and then the delays", np.append(0, numbers("delays", delays, "[1, 2]")))
        if factors.shape[:1] != (len(ends) - 1,):
            raise ModelError(f"{len(ends) - 1} delays need as many coefficients: a number or a matrix for each.")
        saved = {"type": "delays", "coefficients": factors.tolist(), "delays": ends[1:].tolist()}
        heights = factors[::-1].cumsum(axis=0)[::-1]
        return cls(
            Pieces.steps(ends, np.where(abs(heights) < ROUNDING * abs(factors).max(), 0, heights)), saved
        )._checked()

    @classmethod
    def _of_pieces(cls, pieces: Pieces) -> "Kernel":
        return cls(
            pieces, {"type": "function", "edges": pieces.edges.tolist(), "legendre": pieces.terms.tolist()}
        )._checked()

    def _checked(self) -> "Kernel":
        shape = self.pieces.shape
        if shape and (len(shape) != 2 or shape[0] != shape[1]):
            raise ModelError(f"A kernel's values must be numbers or square matrices; these have the shape {shape}.")
        if not self.pieces.terms.any():
            raise ModelError("This kernel is zero at every age up to its cutoff. Check its values and the cutoff.")
        return self

    @property
    def form(self) -> str:
        """One of "histogram", "gamma", "delays" and "function"."""
        return str(self._saved["type"])

    @property
    def cutoff(self) -> float:
        return self.pieces.end

    @property
    def mass(self) -> float | NDArray:
        """The integral of the kernel."""
        return self.pieces.mass.copy()[()]

    @cached_property
    def mean(self) -> float:
        """The mean generation interval. For a matrix, or a kernel that changes sign, that of its absolute values."""
        ages, weights = self.pieces.rule(self.pieces.edges, 1)
        return float(np.average(ages, weights=abs(weights).reshape(*ages.shape, -1).sum(axis=-1)))

    @property
    def edges(self) -> NDArray:
        """The edges of the bins."""
        return np.array(self._saved.get("edges", self._steps().edges))

    @property
    def frequencies(self) -> NDArray:
        """The mass in each bin."""
        steps = self._steps()
        return np.array(self._saved.get("frequencies", (steps.terms[:, 0].T * np.diff(steps.edges)).T))

    def _steps(self) -> Pieces:
        if self.pieces.degree:
            raise ModelError(f"A {self.form} kernel has no bins. Make a histogram of it with .to_histogram().")
        return self.pieces

    def to_delays(self) -> tuple[NDArray, NDArray]:
        """The coefficients and the delays of the several-delay form."""
        return -np.diff(self._steps().terms[:, 0], axis=0, append=0) + 0.0, self.pieces.edges[1:].copy()

    def to_histogram(self, edges: ArrayLike | None = None) -> "Kernel":
        """The kernel's mass in bins: its own if it has any, else 20 equal ones."""
        if edges is None:
            edges = np.linspace(0, self.cutoff, 21) if self.pieces.degree else self.edges
        if self.pieces.shape or not self.pieces.nonnegative:
            raise ModelError("Only a kernel of single numbers, none of them negative, can be a histogram.")
        edges = increasing_ages("edges", edges)
        return self.histogram(np.maximum(-np.diff(self.pieces.tail(edges)), 0), edges=edges)

    def fit_gamma(self, cutoff: float | None = None) -> "Kernel":
        """The gamma kernel of greatest likelihood for this histogram, by default with the same cutoff."""
        with collect_warnings():
            bins = self if self.form == "histogram" else self.to_histogram()
        return self.gamma(*gamma_fit(bins.frequencies, bins.edges), self.cutoff if cutoff is None else cutoff)

    def daily(self, step: float = 1) -> NDArray:
        """Weights for the lags 0, 1, 2, … of counts that are `step` apart. They add up to 1, and keep the mean.

        An infector's moment is spread evenly over its day, so a bin of one day gives half to the day at either end.

        >>> Kernel.histogram([0.2, 0.8]).daily().round(2).tolist()
        [0.1, 0.5, 0.4]
        """
        if self.pieces.shape or not self.pieces.nonnegative:
            raise ModelError("Only a kernel of single numbers, none of them negative, has daily weights.")
        step = positive("step", step)
        if (count := int(np.ceil(self.cutoff / step - NEGLIGIBLE))) > _MAX_LAGS:
            raise ModelError(
                f"{count:,} lags are past the limit of {_MAX_LAGS:,}. Lengthen the step, or lower the cutoff."
            )
        ages, masses = self.pieces.rule(np.union1d(self.pieces.edges, step * np.arange(count)), 1)
        lag = np.minimum(ages.mean(axis=1, keepdims=True) // step, max(count - 1, 0)).astype(int)
        later, size = (masses * (ages / step - lag)).sum(axis=1), max(count, 1) + 1
        weights = np.bincount(lag[:, 0], masses.sum(axis=1) - later, size) + np.bincount(lag[:, 0] + 1, later, size)
        return np.maximum(weights, 0) / weights.sum()

    def __call__(self, age: ArrayLike) -> float | NDArray:
        """g(age), for one age or an array of them. It is zero below 0 and past the cutoff."""
        self._require_memory("ages", age, copies=2)
        ages, entries = numbers("age", age, "2.5"), self.pieces.terms[0, 0].size
        values = np.concatenate([self.pieces(part) for part in in_parts(ages.ravel(), entries)])
        return values.reshape(ages.shape + self.pieces.shape)[()]

    def laplace(self, s: ArrayLike) -> NDArray:
        """G(s), the integral of g(a) exp(-s a), for real or complex s. One s gives a NumPy scalar."""
        self._require_memory("values of s", s, copies=4)
        if np.asarray(s).dtype.kind not in "biufc":
            raise ModelError(f"s must hold real or complex numbers, as in 0.1 + 2j; got {s!r:.60}.")
        return self.pieces.laplace(s)[()]

    def _require_memory(self, name: str, points: ArrayLike, copies: int) -> None:
        """The result is made in parts and then joined, and a complex one takes twice the room."""
        count, entries = count_of(points), self.pieces.terms[0, 0].size
        what = f"A kernel of {entries:,} entries at {count:,.0f} {name}"
        require_memory(copies * count * (entries + 1), what, "Ask for fewer")

    def to_dict(self) -> dict[str, Json]:
        """The kernel as plain JSON types."""
        return copy.deepcopy(dict(self._saved))

    @classmethod
    def from_dict(cls, data: Json) -> "Kernel":
        """The kernel that `to_dict` described."""
        if not isinstance(data, Mapping):
            raise ModelError(f"A kernel must be saved as names and values, with its type; got {data!r:.60}.")
        require_known(given := data.get("type", ""), _SAVED, "type of kernel")
        form = str(given)
        entries(f"A {form} kernel", data, ("type", *_SAVED[form]), ("shift",) * (form == "gamma"))
        values = {name: data[name] for name in (*_SAVED[form], "shift") if name in data}
        if form == "function":
            return cls._of_pieces(Pieces.from_lists(*values.values()))
        makers: dict[str, Callable[..., Kernel]] = {
            "histogram": cls.histogram,
            "gamma": cls.gamma,
            "delays": cls.from_delays,
        }
        return makers[form](**values)

    def to_frame(self) -> "pd.DataFrame":
        """One row a bin, with its coefficient in the several-delay form."""
        import pandas as pd

        edges = self.edges
        columns = {"from": edges[:-1], "to": edges[1:], "frequency": list(self.frequencies)}
        return pd.DataFrame(columns | {"coefficient": list(self.to_delays()[0][1 - len(edges) :])})

    def layers(self, color: str = BLUE) -> list[Line | Area]:
        """Bars for a histogram; else a curve, or one for each entry of a matrix."""
        edges, (ages, values) = self.pieces.edges, self.pieces.samples
        if self.form == "histogram":
            gap = 0.02 * np.diff(edges)
            return [rectangles(edges[:-1] + gap, edges[1:] - gap, 0, self.pieces.terms[:, 0], "histogram", color)]
        if not self.pieces.shape:
            shown = (ages > self.cutoff / 200) | (abs(values) <= 3 * np.abs(self(self.mean)))  # it may be infinite at 0
            return [Line(ages[shown], values[shown], str(self), color)]
        return [
            Line(ages, values[:, i, j], f"entry {i + 1}, {j + 1}", PALETTE[k % len(PALETTE)])
            for k, (i, j) in enumerate(np.ndindex(self.pieces.shape))
        ]

    def charts(self) -> tuple[Chart, ...]:
        return (Chart(tuple(self.layers()), "time since infection", "density", x_range=(0, self.cutoff)),)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Kernel) and self._saved == other._saved

    def __hash__(self) -> int:
        return hash((self.form, self.cutoff))

    def __str__(self) -> str:
        if self.form == "gamma":
            shift = f", shift {self._saved['shift']:.3g}" if "shift" in self._saved else ""
            return f"gamma, shape {self._saved['shape']:.3g}, scale {self._saved['scale']:.3g}{shift}"
        return "several delays" if self.form == "delays" else self.form

    def __repr__(self) -> str:
        return f"<Kernel: {self}; mean {self.mean:.4g}, cutoff {self.cutoff:g}>"


def _gamma_pieces(shape: float, scale: float, cutoff: float) -> Pieces:
    def density(ages: NDArray) -> NDArray:
        return np.exp(special.xlogy(shape - 1, ages / scale) - ages / scale - special.gammaln(shape)) / scale

    # A narrow peak must not slip between the first samples.
    quantiles = scale * special.gammaincinv(shape, [NEGLIGIBLE, 0.5, 1 - NEGLIGIBLE])
    starts = quantiles if np.ptp(quantiles) < cutoff / 4 else np.empty(0)
    pieces = Pieces.fitted(density, np.union1d([0, cutoff], starts.clip(0, cutoff)), "This gamma density")
    if shape < 1:  # infinite at 0, so the first piece is given its exact mass
        pieces.terms[0] = 0
        pieces.terms[0, 0] = special.gammainc(shape, pieces.edges[1] / scale) / pieces.edges[1]
    return pieces
