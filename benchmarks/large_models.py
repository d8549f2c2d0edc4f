"""Rings of SIR towns, beside `odeint` on vectorised NumPy at the same achieved error, measured as for the small
problems. In the stiff ones, neighbours trade cases 10,000 times faster than they recover. The last two families
have a full Jacobian: all groups share one prevalence, or each pair has its own rate of contact. The first call includes
reading the text and compiling, with no cache."""

import os
from collections.abc import Iterator

import epiwidgets as ew
from benchmarks.problems import contact_matrix, towns, well_mixed
from benchmarks.solvers import Contest, by_odeint
from benchmarks.timing import Row, once


def rows() -> Iterator[Row]:
    os.environ["EPIWIDGETS_CACHE"] = ""
    ew.solve(ew.model("x' = 1"))
    for make in (towns, lambda states: towns(states, stiff=True), well_mixed, contact_matrix):
        for problem in map(make, (30, 100, 300)):
            first = once(lambda: ew.solve(ew.model(problem.text), problem.times))  # noqa: B023
            row = Contest(problem).row("odeint", by_odeint(problem), same_error=True, target=1)
            yield row._replace(remark=f"{row.remark}; first call {first:.1f} s for {len(problem.text) / 1e3:.1f} kB")
