"""Global sensitivity: the share of a result's variance that each value accounts for, over whole ranges."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epiwidgets.analysis.studies.designs import require_memory_for_design, run_count
from epiwidgets.basics.arguments import check_seed
from epiwidgets.basics.display import html_table
from epiwidgets.basics.errors import ModelError
from epiwidgets.basics.tolerances import NEGLIGIBLE
from epiwidgets.charts.chart import BLUE, ORANGE, Chart, rectangles
from epiwidgets.charts.pictured import Pictured
from epiwidgets.models.source import Range

_RESAMPLES = 100


@dataclass(frozen=True, eq=False, repr=False)
class Sobol(Pictured):
    """`first_order["peak"]["beta"]` is the share due to beta alone; `total` adds its interplay with the others."""

    ranges: Mapping[str, Range]
    runs: int
    first_order: Mapping[str, Mapping[str, float]]
    total: Mapping[str, Mapping[str, float]]
    _frame: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """One row for each quantity and parameter. The errors are half-widths of 95% bootstrap intervals."""
        return self._frame.copy()

    def charts(self) -> tuple[Chart, ...]:
        return tuple(map(self.bars, self.total))

    def bars(self, quantity: str) -> Chart:
        """The indices of one quantity, ranked."""
        names = sorted(self.ranges, key=lambda name: self.total[quantity][name])
        y = np.arange(len(names))
        first, total = ([indices[quantity][name] for name in names] for indices in (self.first_order, self.total))
        bars = rectangles(0, first, y, y + 0.35, "alone", BLUE), rectangles(0, total, y - 0.35, y, "in all", ORANGE)
        return Chart(bars, "share of the variance", title=quantity, x_range=(0, 1.05), y_names=tuple(names))

    def _repr_html_(self) -> str:
        ranges = ", ".join(f"{name} in [{low:.4g}, {high:.4g}]" for name, (low, high, _) in self.ranges.items())
        rows = ((q, n, f"{a:.3f} ± {da:.3f}", f"{b:.3f} ± {db:.3f}") for q, n, a, da, b, db in self._frame.to_numpy())
        return html_table(("quantity", "parameter", "alone", "in all"), rows, f"From {self.runs:,} runs: {ranges}")

    def __repr__(self) -> str:
        return self._frame.to_string(index=False)


def sobol(
    evaluate: Callable[[NDArray], Mapping[str, NDArray]], ranges: Mapping[str, Range], samples: int, seed: int
) -> Sobol:
    """Saltelli's design. `evaluate` takes shares[run, name] of the ranges, and gives each quantity for each run."""
    from scipy.stats import qmc, sobol_indices

    check_seed(seed)
    size = len(ranges)
    if run_count("samples", samples) < 16:
        raise ModelError(f"samples must be at least 16; got {samples}. The default is 1024.")
    samples = 1 << (int(samples) - 1).bit_length()  # Sobol's points are balanced only in powers of two
    runs = run_count("samples", samples * (size + 2))
    require_memory_for_design(runs, size)
    a, b = np.hsplit(qmc.Sobol(2 * size, rng=seed).random(samples), 2)
    results = evaluate(np.vstack([a, b, *(np.where(np.arange(size) == k, b, a) for k in range(size))]))
    blocks = np.array(list(results.values())).reshape(len(results), size + 2, samples).swapaxes(0, 1)
    # What varies by rounding alone has no variance to share out.
    blocks = blocks * (np.ptp(blocks, axis=(0, 2)) > NEGLIGIBLE * abs(blocks).max(axis=(0, 2)))[:, None]

    def indices(chosen: NDArray) -> NDArray:
        picked = blocks[..., chosen]
        with np.errstate(all="ignore"):
            found = sobol_indices(func={"f_A": picked[0], "f_B": picked[1], "f_AB": picked[2:]}, n=samples)
        return np.reshape([found.first_order, found.total_order], (2, len(results), size))

    random = np.random.default_rng(seed)
    draws = (random.integers(samples, size=samples) for _ in range(_RESAMPLES))
    found, errors = indices(np.arange(samples)), 1.96 * np.std([indices(draw) for draw in draws], axis=0)
    frame = pd.DataFrame(
        [(quantity, name) for quantity in results for name in ranges], columns=["quantity", "parameter"]
    )
    for k, kind in enumerate(("first_order", "total")):
        frame[kind], frame[f"{kind}_error"] = found[k].ravel(), errors[k].ravel()
    first, total = (
        {quantity: dict(zip(ranges, row, strict=True)) for quantity, row in zip(results, table, strict=True)}
        for table in found.tolist()
    )
    return Sobol(ranges, runs, first, total, frame)
