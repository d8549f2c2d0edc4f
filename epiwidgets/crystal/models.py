"""A Crystal model, once its body has been run on symbols, as model text and so as an ordinary Model."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import sympy as sp

from epiwidgets.equations.groups import canonical_name
from epiwidgets.language.model_text import read_model
from epiwidgets.language.parsing.tokens import is_name
from epiwidgets.language.printing import TextPrinter, functions_in
from epiwidgets.language.synonyms import SYNONYMS
from epiwidgets.models.model import Model


@dataclass
class Equations:
    """What a run on symbols has found. Keys are the names of symbols, which `spellings` maps to the user's names."""

    title: str
    states: list[str] = field(default_factory=list)
    rates: list[sp.Expr] = field(default_factory=list)
    parameters: dict[str, float] = field(default_factory=dict)
    locals: dict[str, sp.Expr] = field(default_factory=dict)
    spellings: dict[str, str] = field(default_factory=dict)

    def symbol(self, spelling: str) -> sp.Symbol:
        """A symbol of its own, since a local may be assigned twice, or hide an outer variable."""
        name = f"{spelling}#{len(self.spellings):06}"
        self.spellings[name] = spelling
        return sp.Symbol(name)

    def to_model(self, start: Sequence[float], span: tuple[float, float], labels: Sequence[str] = ()) -> Model:
        rates, definitions = self._tidied()
        wanted = {name: self.spellings.get(name, "part") for name in [*self.parameters, *self.states, *definitions]}
        wanted |= {state: label for state, label in zip(self.states, labels, strict=False) if is_name(label)}
        names = _distinct(wanted, functions_in(sp.Tuple(*rates, *definitions.values())) & SYNONYMS.keys())
        show = TextPrinter(names).doprint
        lines = [
            f"# {self.title}",
            *(f"{names[s]}' = {show(rate)}" for s, rate in zip(self.states, rates, strict=True)),
        ]
        lines += [f"{names[name]} = {show(formula)}" for name, formula in definitions.items()]
        lines += ["", *(f"{names[name]} = {value!r}" for name, value in self.parameters.items())]
        lines += [f"{names[state]}(0) = {value!r}" for state, value in zip(self.states, start, strict=True)]
        return read_model("\n".join([*lines, f"t in [{span[0]!r}, {span[1]!r}]", ""]))

    def _tidied(self) -> tuple[list[sp.Expr], dict[str, sp.Expr]]:
        """Leaves out locals that are never used, and writes out those that are only returned, such as ds."""
        uses: Counter[str] = Counter()
        pending = list(self.rates)
        while pending:
            for symbol in pending.pop().free_symbols:
                uses[symbol.name] += 1
                pending += [self.locals[symbol.name]] if uses[symbol.name] == 1 and symbol.name in self.locals else []
        returned = {
            rate.name for rate in self.rates if rate.is_Symbol and rate.name in self.locals and uses[rate.name] == 1
        }
        rates = [self.locals[rate.name] if rate.is_Symbol and rate.name in returned else rate for rate in self.rates]
        return rates, {name: formula for name, formula in self.locals.items() if uses[name] and name not in returned}


def _distinct(wanted: dict[str, str], called: set[str]) -> dict[str, str]:
    """In model text each name has one meaning: t is the time, and a name would hide a function that is `called`."""
    taken, counts, names = {"t", *called}, Counter[str](), {}
    for key, spelling in wanted.items():
        name = spelling
        while canonical_name(name) in taken:
            counts[spelling] += 1
            name = f"{spelling}_{counts[spelling]}"
        taken.add(canonical_name(name))
        names[key] = name
    return names
