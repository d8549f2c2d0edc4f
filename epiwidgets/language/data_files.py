"""The files that model text names. Each is read once, and only from inside the model's own folder."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path, PureWindowsPath
from typing import TypeVar

from lark import Token

from epiwidgets.basics.decoding import read_bytes
from epiwidgets.basics.errors import DataError, ModelError
from epiwidgets.equations.groups import Member
from epiwidgets.language.parsing.syntax import Node
from epiwidgets.language.parsing.tokens import MAX_TEXT_BYTES, Text, respelled
from epiwidgets.models.source import FromFile, Place

MAX_FILE_BYTES = 10_000_000
# No number and its comma take fewer characters, so more could not be written into the text.
_MOST_NUMBERS = MAX_TEXT_BYTES // 3
_NUMBERS_TO_A_LINE = 12

_Result = TypeVar("_Result")


class DataFiles:
    """With no `folder`, as for a scenario, every file is refused. `read` has the numbers that each place took."""

    def __init__(self, text: Text, folder: Path | None) -> None:
        self.text, self.folder = text, folder
        self._read: dict[Place, FromFile] = {}
        self._contents: dict[Path, bytes] = {}
        self._nodes: dict[Place, list[Node]] = {}
        self._entry_names: dict[int, str] = {}
        self._used = 0

    @property
    def read(self) -> dict[Place, FromFile]:
        def names(place: Place) -> tuple[str, ...]:
            return tuple(self._entry_names.get(id(node), "") for node in self._nodes[place])

        return {place: numbers._replace(names=names(place)) for place, numbers in self._read.items()}

    def entries(self, call: Node, groups: Sequence[tuple[str, tuple[Member, ...]]]) -> list[Node]:
        """The numbers of `table("file")` or `table("file", "column")`, for a name with these groups."""
        from epiwidgets.tables.by_members import member_column, member_matrix

        kinds = [argument.kind for argument in call.args]
        if len(groups) > 2 or kinds not in (["text"], ["text"] * (3 - len(groups))):
            forms = 'C[age, age] = table("contacts.csv"), or N[age] = table("people.csv", "column")'
            raise self.text.error(call.token, f"A table gives a matrix or one column. Its forms are {forms}")
        column, width = str(call.args[1].token) if call.args[1:] else None, len(groups[-1][1])
        if len(groups) == 1:
            numbers = self._parsed(call.args[0], lambda data: member_column(data, *groups[0], column))
            form = _row_form(width)
        else:
            numbers = self._parsed(call.args[0], lambda data: member_matrix(data, *groups))
            form = ",\n    ".join([f"[{', '.join(['{}'] * width)}]"] * len(groups[0][1]))
        return self._keep(call.place, call.args[0], numbers, f"[{form}]")

    def name_entry(self, number: Node, name: str) -> None:
        """Notes that one of those numbers is the value of this parameter."""
        self._entry_names[id(number)] = name

    def points(self, file: Node, column: Node) -> tuple[Sequence[float], Sequence[float]]:
        """The xs and ys of `interpolate(t, "file", "column")`."""
        from epiwidgets.tables.points import column_points

        place = file.place[0], column.place[1]
        if place not in self._read:
            xs, ys = self._parsed(file, lambda data: column_points(data, str(column.token)))
            self._keep(place, file, [*xs, *ys], ",\n    ".join([f"[{_row_form(len(xs))}]"] * 2))
        numbers = self._read[place].numbers
        self._used += len(numbers)  # a function, or a statement with a group, comes here many times
        if self._used > _MOST_NUMBERS:
            message = "This table is written out too many times. Give it a definition of its own, and use that."
            raise self.text.error(file.token, message)
        return numbers[: len(numbers) // 2], numbers[len(numbers) // 2 :]

    def _keep(self, place: Place, file: Node, numbers: Sequence[float], form: str) -> list[Node]:
        if len(numbers) + sum(len(each.numbers) for each in self._read.values()) > _MOST_NUMBERS:
            raise self.too_large(place)
        self._read[place] = FromFile(str(file.token), tuple(numbers), (), form)
        self._nodes[place] = [Node("number", respelled(file.token, "NUMBER", repr(x)), (), place) for x in numbers]
        return self._nodes[place]

    def too_large(self, place: Place) -> ModelError:
        message = "With the numbers of its files, the text is past the limit of 1 MB. Use fewer rows, or fewer digits."
        return self.text.error(Token("NAME", "", place[0], end_pos=place[1]), message)

    def _parsed(self, file: Node, parse: Callable[[bytes], _Result]) -> _Result:
        path = self._path(file)
        try:
            if path not in self._contents:
                self._contents[path] = read_bytes(path, MAX_FILE_BYTES)
            return parse(self._contents[path])
        except (DataError, ModelError) as problem:
            raise self.text.error(file.token, f"In {file.token}: {_without_options(str(problem))}") from None

    def _path(self, file: Node) -> Path:
        name, remedy = str(file.token), "Put the file in that folder, or in one below it."
        if self.folder is None:
            message = "A saved scenario holds its numbers, and opens no file. Write them here as lists."
            raise self.text.error(file.token, message)
        if not name.isprintable() or PureWindowsPath(name).anchor:
            raise self.text.error(file.token, f"A file is named by its path from the model's folder. {remedy}")
        folder = Path(os.path.realpath(self.folder))
        path = Path(os.path.realpath(folder / name.replace("\\", "/")))
        if not path.is_relative_to(folder):
            raise self.text.error(file.token, f"This path leads out of the model's folder, by .. or a link. {remedy}")
        if not os.path.isfile(path):
            raise self.text.error(file.token, f"There is no file {name!r} in {folder}. Check its name. {remedy}")
        return path


def _without_options(message: str) -> str:
    """The reader's remedies include its keywords, which model text cannot give."""
    kept, *option = re.split(r"(?:; or pass|\. Pass|, or pass) \w+=", message, maxsplit=1)
    return f"{kept}. Save it as plain CSV in UTF-8, with dates as 2020-03-31." if option else message


def _row_form(count: int) -> str:
    lines = (["{}"] * min(_NUMBERS_TO_A_LINE, count - done) for done in range(0, count, _NUMBERS_TO_A_LINE))
    return ",\n     ".join(map(", ".join, lines))
