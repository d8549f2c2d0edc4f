"""The two notations: LaTeX for the equations, and plain text for the diagram."""

import re
from collections.abc import Sequence

from epiwidgets.equations.functions import Ceiling, Choice, Floor, Magnitude
from epiwidgets.equations.typeset import greek_letter, name_latex, text_latex
from epiwidgets.language.outlining.notation import Level, Naming, Notation, Piece
from epiwidgets.language.parsing.syntax import Node

_COMMANDS = {"≤": r"\le", "≥": r"\ge", "≠": r"\ne", "∈": r"\in", "…": r"\ldots", "→": r"\to", "←": r"\leftarrow"}
_AROUND = {"sqrt": r"\sqrt{%s}", "abs": Magnitude.template, "floor": Floor.template, "ceil": Ceiling.template}


class Latex(Notation):
    def name(self, name: str, index: Sequence[str] = ()) -> str:
        return name_latex(name, index)

    def variable(self, name: str) -> str:
        letters = name.rstrip("′")
        return "{" + name_latex(letters).replace(r"\mathrm", r"\mathit") + "'" * (len(name) - len(letters)) + "}"

    def words(self, text: str) -> str:
        return text_latex(text)

    def number(self, typed: str) -> Piece:
        digits, _, exponent = typed.lower().partition("e")
        if not exponent:
            return Piece(digits)
        ten = f"10^{{{exponent.removeprefix('+')}}}"
        return Piece(ten if digits == "1" else rf"{digits} \cdot {ten}", Level.PRODUCT)

    def sign(self, sign: str) -> str:
        return f" {_COMMANDS.get(sign, sign)} "

    def enclosed(self, text: str, brackets: str = "()") -> str:
        opening, closing = (f"\\{bracket}" if bracket in "{}" else bracket for bracket in brackets)
        return rf"\left{opening}{text}\right{closing}"

    def held(self, piece: Piece, level: Level) -> str:
        """A condition that is used as a number has square brackets."""
        if piece.level < Level.SUM <= level:
            return self.enclosed(piece.text, "[]")
        return super().held(piece, level)

    def quotient(self, above: Sequence[Piece], below: Sequence[Piece]) -> Piece:
        if not below:
            return self._factors(above)
        over, under = (self.held(self._factors(part), Level.SUM) for part in (above, below))
        return Piece(rf"\frac{{{over}}}{{{under}}}", Level.PRODUCT)

    def _factors(self, factors: Sequence[Piece]) -> Piece:
        if len(factors) == 1:
            return factors[0]
        first, *others = (
            *(self.held(part, Level.PRODUCT) for part in factors[:-1]),
            self.held(factors[-1], Level.SERIES),
        )
        # Side by side, a number would read as further digits, or as a mixed fraction.
        rest = ((r" \cdot " if re.match(r"(\\frac\{)?[\d.]", text) else r"\,") + text for text in others)
        return Piece(first + "".join(rest), Level.SERIES if factors[-1].level == Level.SERIES else Level.PRODUCT)

    def power(self, base: Piece, exponent: Piece) -> str:
        return f"{{{self.held(base, Level.ATOM)}}}^{{{self.held(exponent, Level.SUM)}}}"

    def series(self, ranges: Sequence[str], term: Piece) -> Piece:
        under = r",\,".join(ranges)
        return Piece(rf"\sum_{{{under}}} {self.held(term, Level.SERIES)}", Level.SERIES)

    def built_in(self, name: str, arguments: Sequence[Piece]) -> Piece | None:
        """The count can be wrong in a formula that nothing uses, since that is never written out."""
        if name in ("if", "ifelse") and len(arguments) == 3:
            condition, a, b = arguments
            return Piece(Choice.template % (self.held(a, Level.SUM), condition.text, self.held(b, Level.SUM)))
        return Piece(_AROUND[name] % arguments[0].text) if name in _AROUND and len(arguments) == 1 else None


class Plain(Notation):
    def name(self, name: str, index: Sequence[str] = ()) -> str:
        return greek_letter(name) + (f"[{','.join(index)}]" if index else "")

    def variable(self, name: str) -> str:
        return name

    def words(self, text: str) -> str:
        return text

    def number(self, typed: str) -> Piece:
        return Piece(typed)

    def sign(self, sign: str) -> str:
        return " in " if sign == "∈" else f" {sign} "

    def enclosed(self, text: str, brackets: str = "()") -> str:
        return brackets[0] + text + brackets[1]

    def quotient(self, above: Sequence[Piece], below: Sequence[Piece]) -> Piece:
        over = "·".join(self.held(part, Level.PRODUCT) for part in above) or "1"
        return Piece("/".join([over, *(self.held(part, Level.POWER) for part in below)]), Level.PRODUCT)

    def power(self, base: Piece, exponent: Piece) -> str:
        return f"{self.held(base, Level.ATOM)}^{self.held(exponent, Level.ATOM)}"

    def series(self, ranges: Sequence[str], term: Piece) -> Piece:
        return Piece(f"Σ({term.text} for {', '.join(ranges)})")

    def family_total(self, whole: Node, naming: Naming) -> Piece:
        return Piece("Σ" + self.of(whole, naming).text, Level.PRODUCT)
