"""Expressions as LaTeX, in which a user's names can only ever be text."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import sympy as sp
from sympy.printing.latex import LatexPrinter

from epiwidgets.equations.functions import TIME
from epiwidgets.equations.outline import Outline, Row
from epiwidgets.equations.structure import PART, Structure

# Past this much model text, a browser needs many seconds to typeset the equations.
MAX_TYPESET_CHARACTERS = 8000
_MOST_STATES = 60
# Numbers in a row. They are not typeset, so they do not count towards that limit.
_LONG_LIST = re.compile(r"(?<![\w.])(?:[-+]?[\d.]++(?:e[-+]?\d++)?\]?,\s*+\[?){8,}")
# Not every MathJax reads an escape inside \text, so these stand outside it.
_SPECIAL = {**{sign: f"\\{sign}" for sign in "$%&#_{}"}, "\\": r"\backslash", "^": r"\wedge", "~": r"\sim"}
GREEK = re.compile(
    "(alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|upsilon|phi|chi|psi"
    "|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega)"
)


def name_latex(name: str, index: Sequence[str] = ()) -> str:
    """`beta_1` as a Greek letter with a subscript, `in_bed` as an upright word. `index` is further subscripts."""
    if name.endswith("(0)"):
        return name_latex(name[:-3]) + "(0)"
    if name.startswith(PART):
        return rf"\langle {name[1:-1]} \rangle"
    if name.endswith("]"):
        family, _, members = name[:-1].partition("[")
        return name_latex(family, [text_latex(members)])
    parts = re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|(\d+))", name)
    if parts and (len(parts[1]) == 1 or GREEK.fullmatch(parts[1])):
        name, index = parts[1], [_word(parts[2] or parts[3]), *index]
    return _word(name) + f"_{{{','.join(index)}}}" * bool(index)


def text_latex(text: str) -> str:
    """Any text, upright and as it is."""
    pieces = re.split(r"([$%&#_{}\\^~])", "".join(filter(str.isprintable, text)))
    return "".join(f"{{{_SPECIAL[piece]}}}" if piece in _SPECIAL else rf"\text{{{piece}}}" for piece in pieces if piece)


def greek_letter(name: str) -> str:
    """`beta_1` as plain text, with the letter in place of its name."""
    stem, bar, index = name.partition("_")
    if not GREEK.fullmatch(stem):
        return name
    letter = f"GREEK {'CAPITAL' if stem[0].isupper() else 'SMALL'} LETTER {stem.upper().replace('LAMBDA', 'LAMDA')}"
    return unicodedata.lookup(letter) + bar + index


def _word(word: str) -> str:
    if GREEK.fullmatch(word):
        return rf"{{\{word}}}"
    letters = re.sub(r"\W", "", word).replace("_", r"\_")
    return letters if len(word) == 1 or word.isdigit() else rf"\mathrm{{{letters}}}"


class _Printer(LatexPrinter):
    def __init__(self, names: dict[sp.Symbol, str]) -> None:
        super().__init__()
        self._settings["mul_symbol_latex"] = r"\,"
        self.names = names

    def _print_Symbol(self, expr: sp.Symbol, style: str | None = None) -> str:
        return name_latex(self.names.get(expr, expr.name))

    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return sorted(super()._as_ordered_terms(expr, order), key=lambda term: term.could_extract_minus_sign())


def latex(expr: sp.Basic, last: Sequence[str] = ()) -> str:
    """As a textbook has it: gains before losses, decimals as typed, and the names in `last` after the others."""

    def rank(symbol: sp.Symbol) -> tuple[int, str]:
        return last.index(symbol.name) if symbol.name in last else -1, symbol.name

    # SymPy prints in the order of names, so each symbol stands in under a name that sorts as wanted.
    stand_ins = {symbol: sp.Symbol(f"a{k:05}") for k, symbol in enumerate(sorted(expr.atoms(sp.Symbol), key=rank))}
    stand_ins.pop(TIME, None)
    decimals = {
        number: sp.Float(number, 6)
        for number in expr.atoms(sp.Rational, sp.Float)
        if number.is_Float or (number.q > 4 and 10**20 % number.q == 0)
    }
    printer = _Printer({stand_in: symbol.name for symbol, stand_in in stand_ins.items()})
    return printer.doprint(expr.xreplace(stand_ins | decimals))


def _lined_up(rows: Iterable[Row]) -> str:
    return r"\begin{aligned}" + r" \\[3pt] ".join(f"{left} &{rest}" for left, rest in rows) + r"\end{aligned}"


def structure_latex(structure: Structure, typed: str, outline: Callable[[], Outline]) -> str | None:
    """The equations, formulas, pasts and events, or None if they or the text that was `typed` are too long to typeset.

    A name with groups has one equation, with its indices.
    """
    if len(_LONG_LIST.sub("", typed)) > MAX_TYPESET_CHARACTERS:
        return None
    if structure.groups:
        rows = list(outline().equations)
    elif len(structure.states) > _MOST_STATES:
        return None
    else:
        show = partial(latex, last=structure.definitions + structure.states)
        rows = [(rf"\frac{{d{name_latex(state)}}}{{dt}}", f"= {show(rate)}") for state, rate in structure.rates.items()]
        rows += [(name_latex(name), f"= {show(formula)}") for name, formula in structure.named]
    if structure.groups or structure.events or structure.pasts:
        rows += [*outline().pasts, *outline().events, *outline().groups]
    return _lined_up([*rows, *(outline().behaviour if structure.conduct else ())])
