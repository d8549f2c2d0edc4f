"""The time for each of the paper's cases, which should be a few seconds at most.

Each symbolic call is timed once, with SymPy's cache and our own emptied first, as a user's first call would find them.
No peer is shown for these: SymPy's own symmetry methods cover first-order equations only. The closed forms are timed
warm at 401 times, recognition of the model included, beside SciPy's DOP853 at a tolerance of like accuracy.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

import epiwidgets as ew
from benchmarks.timing import Row, once, warm
from epiwidgets.symmetry import subjects
from epiwidgets.symmetry.conditions import branching
from epiwidgets.symmetry.derivation import kept_state, second_order
from epiwidgets.symmetry.formulas import letters

HIV, CORE, SIRI = map(ew.catalog.get, ("hiv", "core_group", "siri_special"))
ALGEBRAS = [
    ("HIV", HIV, "u1"),
    ("HIV, beta*c = nu", HIV.set(nu=0.5), "u1"),
    ("core group, case 5", CORE, "S"),
    ("core group, beta_t = beta", CORE.set(beta=6, beta_t=6), "S"),
    ("SIRI", SIRI, "i"),
]
SOLVABLE = [("HIV", HIV, "u1"), ("core group", CORE, "S"), ("SIRI", SIRI, "i")]


def cold(case: str, work: Callable[[], Any], remark: Callable[[Any], str]) -> Row:
    sp.core.cache.clear_cache()
    for cached in (
        branching.factors_of,
        subjects._searches,
        kept_state._brackets,
        second_order._dimension,
        letters.merged,
    ):
        cached.cache_clear()
    results: list[Any] = []
    seconds = once(lambda: results.append(work()))
    return Row(case, seconds, remark=remark(results[0]))


def analysis(model: Any, keep: str) -> tuple[Any, ...]:
    found = ew.symmetries(model, keep)
    return found, found.commutators, found.linearise() if found.linearisable else found.reduce_order()


def derivation(name: str, model: Any, symbolic: bool) -> Row:
    def work() -> Any:
        return ew.exact_solution(model, symbolic=symbolic).steps

    return cold(f"Derivation{' in symbols' * symbolic}: {name}", work, lambda steps: f"{len(steps)} steps")


def closed_form(name: str, model: Any) -> Row:
    t, states = np.linspace(*model.span, 401), sp.symbols(model.states)
    written = [model.structure.expand(rate).subs(dict(model.parameters)) for rate in model.equations.values()]
    rates = sp.lambdify([states], written, "math", dummify=True)

    def peer() -> Any:
        return solve_ivp(lambda _, y: rates(y), model.span, model.start, "DOP853", t, rtol=1e-12, atol=1e-15).y.T

    ours, theirs = warm(lambda: ew.exact_solution(model, t), peer)
    gap = abs(ew.exact_solution(model, t).y - peer()).max() / model.start.sum()
    return Row(f"Closed form: {name}", ours, "DOP853, rtol 1e-12", theirs, remark=f"they differ by {gap:.0e}")


def rows() -> Iterator[Row]:
    for name, model, keep in ALGEBRAS:
        yield cold(
            f"Generators, commutators and new variables: {name}",
            partial(analysis, model, keep),
            lambda result: f"dimension {result[0].dimension}, {len(result[0].generators)} generators",
        )
    for name, model, keep in SOLVABLE:
        yield cold(f"Conditions: {name}", partial(ew.symmetry_conditions, model, keep), lambda c: f"{len(c)} found")
    for name, model, _ in SOLVABLE:
        yield closed_form(name, model)
    others = [(name.upper(), ew.catalog.get(name), "") for name in ("sis", "sir")]
    for name, model, _ in SOLVABLE + others:
        yield from (derivation(name, model, symbolic) for symbolic in (False, True))
