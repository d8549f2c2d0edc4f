"""Rings of SIR towns, beside `odeint` on vectorised NumPy at the same achieved error, measured as for the small
problems. In the stiff ones, neighbours trade cases 10,000 times faster than they recover. The first call includes
reading the text and compiling, with no cache."""

import os
from collections.abc import Iterator

import epiwidgets as ew
from benchmarks.problems import towns
from benchmarks.solvers import Contest, by_odeint
from benchmarks.timing import Row, once


def rows() -> Iterator[Row]:
    os.environ["EPIWIDGETS_CACHE"] = ""
    ew.solve(ew.model("x' = 1"))
    for stiff in (False, True):
        for states in (30, 100, 300):
            problem = towns(states, stiff)
            first = once(lambda: ew.solve(ew.model(problem.text), problem.times))  # noqa: B023
            row = Contest(problem).row("odeint", by_odeint(problem), same_error=True, target=1)
            yield row._replace(remark=f"{row.remark}; first call {first:.1f} s for {len(problem.text) / 1e3:.1f} kB")
