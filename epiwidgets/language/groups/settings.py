"""The values, starts and equations of a name with groups: lists, tables, and which line wins for each entry."""

from collections.abc import Iterator, Sequence

from epiwidgets.basics.errors import ModelError
from epiwidgets.equations.groups import Groups
from epiwidgets.language.data_files import DataFiles
from epiwidgets.language.groups.indices import Families, Index, Scope
from epiwidgets.language.groups.members import Group
from epiwidgets.language.groups.templates import Binding, Template, Templates, bindings, entry_namer, named, repeats
from epiwidgets.language.parsing.forms import Setting
from epiwidgets.language.parsing.syntax import Node
from epiwidgets.language.parsing.tokens import respelled


def function_arguments(families: Families, setting: Setting) -> set[str]:
    """The names that it hides in its formula, if it defines a function."""
    for argument in setting.inside:
        if argument.kind == "name" and argument.token in families.groups:
            remedy = f"An index has square brackets: {setting.subject.token}[{argument.token}]"
            raise families.text.error(argument.token, f"{argument.token} is a group, so it is no argument. {remedy}")
    return {str(argument.token) for argument in setting.inside if argument.kind == "name"}


class FamilyLine:
    """One statement with an index on its left. `size` is its count of terms and of parts, once written out."""

    def __init__(self, families: Families, setting: Setting, scope: Scope, files: DataFiles) -> None:
        self.families, self.text, self.setting, self.files = families, families.text, setting, files
        self.subject, value = setting.subject, setting.value
        self.is_table = (
            value.kind == "call" and value.token == "table" and value.args[:1] and value.args[0].kind == "text"
        )
        self.indices = list(families.indices(self.subject, scope))
        self.axes = self._axes(scope, is_listed=bool(self.is_table) or value.kind == "list")
        self.fixed = sum(variable is None for variable, _ in self.indices)
        templates = Templates(families, function_arguments(families, setting))
        # A group that is on the left twice does not say which of its places is meant.
        inner = {name: group for name, group in self.axes.items() if not {name[-1], *self.axes} & {"'", f"{name}'"}}
        count = repeats(self.axes)
        self.items: list[Node | Template] = []
        if self.is_table:
            self.size = count, count
        elif value.kind == "list":
            items = self._items(value, list(self.axes.values()))
            self.items = [item if item.kind == "number" else templates.of(item, inner) for item in items]
            formulas = [item for item in self.items if isinstance(item, Template)]
            self.size = count + sum(f.terms for f in formulas), count + sum(f.parts for f in formulas)
        else:
            self.items = [formula := templates.of(value, inner)]
            self.size = count * max(formula.terms, 1), count * formula.parts

    def _axes(self, scope: Scope, is_listed: bool) -> dict[str, Group]:
        """The variables on the left, in order. The second use of one gets a prime."""
        axes: dict[str, Group] = {}
        for k, (variable, offset) in enumerate(self.indices):
            if variable is None:
                continue
            if is_listed and offset:
                raise self.text.error(variable, "A list or a table gives every member a value. Remove this + or -.")
            if variable in axes and not is_listed:
                remedy = f"For a formula, name the second j, and end the line with: for j in {scope[variable].name}"
                raise self.text.error(
                    variable, f"Only a list or a table can have {variable} twice on its left. {remedy}"
                )
            name = variable + "'" * sum(other.rstrip("'") == variable for other in axes)
            axes[name], self.indices[k] = scope[variable], Index(respelled(variable, "NAME", name), offset)
        if loose := next((loop.token for loop in self.setting.loops if loop.token not in axes), None):
            raise self.text.error(
                loose, f"{loose} is not on the left. To add up over it, write sum(... for {loose} in ...)"
            )
        if is_listed and not axes:
            raise self.text.error(self.setting.value.token, "This is one entry, which takes one value. Name its group.")
        return axes

    def _items(self, node: Node, groups: Sequence[Group]) -> list[Node]:
        if not groups:
            if node.kind == "list":
                raise self.text.error(node.token, f"This list is one level too deep for {self._left}. Remove its [ ].")
            return [node]
        group = groups[0]
        if node.kind != "list":
            message = f"{self._left} needs a list here, with a value for each member of {group.name}."
            raise self.text.error(node.token, f"{message} A matrix is a list of its rows, as in [[1, 2], [3, 4]].")
        if len(node.args) != len(group):
            sizes = (
                f"has {len(node.args)} value{'s' * (len(node.args) > 1)}, but the group {group.name} has {len(group)}"
            )
            raise self.text.error(node.token, f"This list {sizes} member{'s' * (len(group) > 1)}. Give one for each.")
        return [item for part in node.args for item in self._items(part, groups[1:])]

    @property
    def _left(self) -> str:
        return self.text.typed(self.subject.place)

    def entries(self) -> Iterator[tuple[str, Node | Template, Binding]]:
        """Each entry that it gives, with its formula. That is written out only for the line that wins."""
        every = list(bindings(self.axes))
        names = list(map(entry_namer(self.families, self.subject, self.indices), every))
        if not any(names):
            raise self.text.error(self.subject.token, f"{self._left} lies outside its group. Name one of its members.")
        if self.is_table:
            groups = [(group.name, group.members) for group in self.axes.values()]
            self.items = list(self.files.entries(self.setting.value, groups))
        items = self.items * len(names) if len(self.items) == 1 else self.items
        return (each for each in zip(names, items, every, strict=True) if each[0])  # type: ignore[misc]


def winning_settings(lines: Sequence[FamilyLine], groups: Groups) -> Iterator[Setting]:
    """For each entry, the line with the most fixed members. It keeps the range and label of the lines that it beats."""
    claims: dict[str, list[tuple[FamilyLine, Node | Template, Binding]]] = {}
    for line in sorted(lines, key=lambda line: -line.fixed):
        for name, item, binding in line.entries():
            claims.setdefault(name, []).append((line, item, binding))
    for name in filter(claims.__contains__, groups.entries(lines[0].subject.token)):
        (line, item, binding), *beaten = claims[name]
        _, inside, _, _, interval, label, is_equation = line.setting
        value = item if isinstance(item, Node) else item.write(binding)
        for other, *_ in beaten:
            if other.fixed == line.fixed:
                raise _tie(groups.typed(name), line, other)
            label = label or other.setting.label
            if interval is None and other.setting.interval:
                interval = other.setting.interval._replace(is_inherited=True)
        if line.is_table:
            line.files.name_entry(value, name + "(0)" * (line.setting.role == "start"))
        yield Setting(named(line.subject, name), inside, value, (), interval, label, is_equation)


def _tie(name: str, first: FamilyLine, second: FamilyLine) -> ModelError:
    line = first.text.line_of(first.subject.token)
    message = (
        f"{name} is also given on line {line}, which fixes as many members. Keep one, or give {name} its own line."
    )
    return first.text.error(second.subject.token, message)
