"""R₀ of large models, typed as flows and as equations. The first call finds the infected states and the new infections;
its peer is the first solve of the same model, with no cache, which an explorer waits for anyway. A warm call is what a
move of a slider costs."""

import os
from collections.abc import Iterator
from functools import partial

import epiwidgets as ew
from benchmarks.problems import contact_matrix, towns, well_mixed
from benchmarks.timing import Row, once, warm
from epiwidgets.language.printing import TextPrinter


def as_equations(model: ew.Model) -> ew.Model:
    show = TextPrinter().doprint
    lines = [f"{state}' = {show(rate)}; {state}(0) = {model.initial[state]}" for state, rate in model.equations.items()]
    lines += [f"{name} = {show(formula)}" for name, formula in model.definitions.items()]
    return ew.model("\n".join(lines + [f"{name} = {value}" for name, value in model.parameters.items()]))


def rows() -> Iterator[Row]:
    os.environ["EPIWIDGETS_CACHE"] = ""
    ew.r0(small := ew.catalog.get("sir"))
    ew.solve(small)
    for problem in (towns(300), towns(999), well_mixed(300), contact_matrix(300)):
        flows = ew.model(problem.text)
        for form, model in (("flows", flows), ("equations", as_equations(flows))):
            first, solving = once(partial(ew.r0, model)), once(partial(ew.solve, model, problem.times))
            (again,) = warm(partial(ew.r0, model))
            yield Row(f"{problem.name}, as {form}", first, "first solve", solving, 1, f"warm {1e3 * again:.0f} ms")
