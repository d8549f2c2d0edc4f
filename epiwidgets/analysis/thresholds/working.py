"""The steps from a model to its R0, as a student would write them out."""

import math
from collections.abc import Iterable, Mapping
from functools import partial
from html import escape
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from epiwidgets.analysis.flows.infection import infection_of
from epiwidgets.analysis.thresholds.symbolic_r0 import Formulas
from epiwidgets.basics.display import as_text, number_text
from epiwidgets.equations.typeset import latex, name_latex
from epiwidgets.models.model import Model

# Larger matrices do not fit on a page, and a browser needs seconds to typeset them.
MAX_TYPESET_STATES = 8
_MAX_LISTED_STATES = 24
_MAX_FORMULA_CHARACTERS = 1200
# In line, since a result in a notebook has no style sheet.
_FORMULA_STYLE = (
    "display: inline-block; vertical-align: middle; margin: 5px 28px 5px 0; max-width: 100%; overflow: auto hidden"
)


class Step(NamedTuple):
    """`words` are plain text, and each of `maths` is LaTeX."""

    words: str
    maths: tuple[str, ...] = ()


def working(
    model: Model,
    state: Mapping[str, float],
    matrices: tuple[NDArray, NDArray, NDArray],
    r0: float,
    formulas: Formulas | None,
) -> list[Step]:
    infection, structure = infection_of(model), model.structure
    show, names = partial(latex, last=structure.definitions + structure.states), infection.names
    listed = ", ".join(names[:_MAX_LISTED_STATES]) + ", …" * (len(names) > _MAX_LISTED_STATES)
    symbols = formulas or Formulas({}, None, None, None, None)

    def equal(name: str, formula: sp.Basic | None, numbers: str) -> str:
        written = "" if formula is None or not formula.free_symbols else _written(formula, show)
        return " = ".join([name, *[written] * (0 < len(written) <= _MAX_FORMULA_CHARACTERS), numbers])

    result = Step("R₀ is the largest eigenvalue of K.", (equal("R_0", symbols.r0, _number(r0)),))
    if len(names) > MAX_TYPESET_STATES:
        too_large = "F, V and K are too large to show here; ew.next_generation(model) holds them."
        return [Step(f"The infected states are {listed}. {too_large}"), result, _herd_immunity(names, matrices[2], r0)]
    others = [new - infection.unforced_rates[k] for new, k in zip(infection.spreading, infection.infected, strict=True)]
    rates = [
        rf"\mathcal{{{letter}}} = {_matrix([show(each)] for each in column)}"
        for letter, column in zip("FV", (infection.spreading, others), strict=True)
    ]
    amounts = [
        equal(f"{{{name_latex(name)}}}^*", symbols.state.get(name), _number(amount)) for name, amount in state.items()
    ]
    new, other, generation = (
        equal(name, formula, _matrix(map(_number, row) for row in numbers))
        for name, formula, numbers in zip(
            ("F", "V", "K = FV^{-1}"), (symbols.new, symbols.other, symbols.generation), matrices, strict=True
        )
    )
    opening = (
        f"The infected state is {listed}. Its rate is"
        if len(names) == 1
        else f"The infected states are {listed}. Their rates are"
    )
    return [
        Step(
            f"{opening} the new infections, less all other changes.",
            tuple(rate for rate in rates if len(rate) <= _MAX_FORMULA_CHARACTERS),
        ),
        Step("R₀ is taken at this disease-free state.", tuple(amounts[:_MAX_LISTED_STATES])),
        Step("F and V are their derivatives with respect to the infected states, at that state.", (new, other)),
        Step(
            "In the next-generation matrix, a column counts the new cases of each kind that one case causes.",
            (generation,),
        ),
        result,
        _herd_immunity(names, matrices[2], r0),
    ]


def _herd_immunity(names: tuple[str, ...], generation: NDArray, r0: float) -> Step:
    if r0 <= 1:
        return Step("R₀ is not above 1, so the disease cannot spread, and no more immunity is needed.")
    words = "The herd-immunity threshold is the share of those susceptibles who must be immune to stop the spread."
    maths = [rf"1 - 1/R_0 = {_percent(1 - 1 / r0)}"]
    kinds = np.flatnonzero(generation.any(axis=1))
    among = generation[np.ix_(kinds, kinds)]
    # Hosts and vectors: a case of one kind takes two generations to cause another.
    if len(kinds) == 2 and not among.diagonal().any() and math.isfinite(r0):
        first, second = (names[k] for k in kinds)
        words += f" The second share is for protecting only those who would enter {first}, or only {second}."
        maths.append(rf"1 - 1/R_0^2 = {_percent(1 - 1 / r0**2)}")
    return Step(words, tuple(maths))


def steps_html(steps: Iterable[Step]) -> str:
    def item(step: Step) -> str:
        maths = "".join(f'<span style="{_FORMULA_STYLE}">$\\displaystyle {escape(each)}$</span>' for each in step.maths)
        return f'<li style="margin-bottom: 6px">{as_text(step.words)}<div>{maths}</div></li>'

    return f'<ol class="epi-working" style="margin: 4px 0; padding-left: 22px">{"".join(map(item, steps))}</ol>'


def steps_latex(steps: Iterable[Step]) -> str:
    rows = (r",\quad ".join(step.maths) for step in steps if step.maths)
    return r"$$\begin{aligned}" + r" \\[6pt] ".join(f"& {row}" for row in rows) + r"\end{aligned}$$"


def _written(formula: sp.Basic, show: partial[str]) -> str:
    return _matrix(map(show, row) for row in formula.tolist()) if formula.is_Matrix else show(formula)


def _matrix(rows: Iterable[Iterable[str]]) -> str:
    cells = [list(row) for row in rows]
    if len(cells) == len(cells[0]) == 1:
        return cells[0][0]
    gap = "8pt" if any(r"\frac" in cell for row in cells for cell in row) else "2pt"
    body = rf" \\[{gap}] ".join(" & ".join(row) for row in cells).replace(r"\frac", r"\dfrac")
    return rf"\begin{{pmatrix}}{body}\end{{pmatrix}}"


def _number(value: float) -> str:
    if not math.isfinite(value):
        return r"\infty" if value > 0 else r"\text{undefined}"
    digits, _, exponent = number_text(value).replace(",", "{,}").partition("e")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits


def _percent(share: float) -> str:
    return rf"{100 * share:.1f}\,\%"
