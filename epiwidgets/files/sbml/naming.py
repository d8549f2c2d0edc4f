"""Names that do not clash, on the way in and on the way out."""

import re
import unicodedata
from collections.abc import Iterable


class Namer:
    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)

    def all_of(self, wanted: dict[str, str]) -> dict[str, str]:
        """A name for each key. Those that are spelled as their keys come first."""
        first = sorted(wanted, key=lambda key: wanted[key] != key or key in self._taken)
        return {key: self.new(wanted[key]) for key in first}

    def new(self, wanted: str) -> str:
        name, count = wanted + "_" * (wanted in self._taken), 1
        while name in self._taken:
            name = f"{wanted}_{(count := count + 1)}"
        self._taken.add(name)
        return name


def ascii_id(name: str) -> str:
    """β is beta, and I[child,2] is I_child_2."""
    spelled = re.sub("[Α-Ωα-ω]", lambda letter: _greek(letter[0]), unicodedata.normalize("NFKD", name))
    word = re.sub("[^A-Za-z0-9_]+", "_", re.sub("[\u0300-\u036f)\\]⟨⟩]", "", spelled))
    return word if re.match("[A-Za-z]|_+[A-Za-z0-9]", word) else f"x{word}"


def _greek(letter: str) -> str:
    word = unicodedata.name(letter, "x").split()[-1].replace("LAMDA", "LAMBDA")
    return word.capitalize() if letter.isupper() else word.lower()
