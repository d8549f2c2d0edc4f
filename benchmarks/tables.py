"""Reading an invented CSV file of 200,000 rows, against `pandas.read_csv`, in CPU time.

The peer leaves dates as text, and checks nothing. "Prepared" is `ew.time_series` from the path: it reads the file, adds
up the counties, takes the new counts and sums them over five days. Its remark compares the time for a row with that in
a file a quarter of the size, so 1 is linear.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import epiwidgets as ew
from benchmarks.timing import Row

ROWS, PLACES, TARGET = 200_000, 200, 1 / 15


def counties(rows: int) -> pd.DataFrame:
    rng, days = np.random.default_rng(0), rows // PLACES
    places = np.tile(np.arange(PLACES), days)
    totals = {
        name: rng.poisson(mean, (days, PLACES)).cumsum(axis=0).ravel() for name, mean in (("cases", 50), ("deaths", 1))
    }
    labels = {"county": [f"County {k % 60}" for k in places], "state": [f"State {k // 60}" for k in places]}
    dates = pd.date_range("2031-01-01", periods=days).repeat(PLACES)
    return pd.DataFrame({"date": dates, **labels, "fips": 10_000 + places, **totals})


def tables() -> dict[str, pd.DataFrame]:
    rng, long = np.random.default_rng(1), counties(ROWS)
    cases = {"id": [f"case {k}" for k in range(ROWS)], "onset": long["date"].dt.strftime("%d/%m/%Y")}
    return {
        "date, place and count": long[["date", "county"]].assign(cases=rng.poisson(50, ROWS)),
        "counties, with running totals": long,
        "a line list": pd.DataFrame({**cases, "age": rng.integers(0, 90, ROWS)}),
        "numbers alone, none repeated": pd.DataFrame({"t": range(ROWS), "x": rng.random(ROWS)}),
    }


def least_cpu(*works: Callable[[], object]) -> list[float]:
    """The best of five turns each."""

    def cpu(work: Callable[[], object]) -> float:
        started = time.process_time()
        work()
        return time.process_time() - started

    return np.min([[cpu(work) for work in works] for _ in range(5)], axis=0).tolist()


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        path, small = Path(folder, "table.csv"), Path(folder, "small.csv")
        for case, table in tables().items():
            table.to_csv(path, index=False)
            ours, theirs = least_cpu(partial(ew.read_table, path), partial(pd.read_csv, path))
            yield Row(f"read: {case}", ours, "read_csv", theirs, TARGET, f"{ours / theirs:.1f} times as long")
        counties(ROWS).to_csv(path, index=False)
        counties(ROWS // 4).to_csv(small, index=False)
        prepare = partial(ew.time_series, total=True, cumulative=True, every=5)
        ours, quarter, theirs = least_cpu(partial(prepare, path), partial(prepare, small), partial(pd.read_csv, path))
        remark = f"{ours / theirs:.1f} times as long; {ours / quarter / 4:.2f} times the time for a row"
        yield Row("prepared: counties, with running totals", ours, "read_csv", theirs, TARGET, remark)
