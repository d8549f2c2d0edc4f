"""Which group each place of each name's index belongs to, and what each index stands for."""

from collections.abc import Iterator, Mapping, Sequence
from math import prod
from typing import NamedTuple, TypeAlias

from lark import Token

from epiwidgets.basics.errors import ModelError, suggest
from epiwidgets.equations.groups import Groups, Member
from epiwidgets.language.advice.spelling import nearest_name
from epiwidgets.language.groups.members import Group, whole_number
from epiwidgets.language.parsing.forms import Move, Setting, Statement, TypedEvent, subjects_of
from epiwidgets.language.parsing.syntax import Node
from epiwidgets.language.parsing.tokens import Text

# The names that run over a group: a group's own, and those after `for`.
Scope: TypeAlias = Mapping[str, Group]

_MOST_PLACES = 8
_INDEX_FORMS = "An index is a group, a name after 'for' or a member, perhaps with a whole number added or taken away."

_USUAL_INDICES = ("a", "g", "i", "j", "k", "n")


class Index(NamedTuple):
    """The position of a `variable`, moved by `offset`. Without a variable, `offset` is the position."""

    variable: Token | None
    offset: int


class Families:
    """`axes` has the groups of each name with an index. `plain` has the other names that the text gives a meaning."""

    def __init__(self, text: Text, groups: Scope, statements: Sequence[Statement]) -> None:
        self.text, self.groups = text, groups
        subjects = [subject for statement in statements for subject in subjects_of(statement)]
        self.plain = {str(subject.token) for subject in subjects if subject.kind == "name"}
        for subject in subjects:
            if subject.token in groups:
                raise text.error(subject.token, f"{subject.token} is the name of a group. Give this another name.")
        uses: dict[str, list[tuple[Node, Scope]]] = {}
        for node, scope in (use for statement in statements for use in self._uses(statement)):
            uses.setdefault(str(node.token), []).append((node, scope))
        given = {str(subject.token) for subject in subjects}
        for name, [(node, _), *_] in uses.items():
            if name not in given:
                raise self._undefined(node, given)
        self.axes = {name: self._axes(found) for name, found in uses.items()}
        self.plain -= self.axes.keys()

    def as_groups(self) -> Groups:
        declared = tuple((name, group.members) for name, group in self.groups.items())
        return Groups(declared, tuple((name, tuple(g.name for g in axes)) for name, axes in self.axes.items()))

    def size(self, family: str) -> int:
        return prod(map(len, self.axes[family]))

    def looped(self, loops: Sequence[Node]) -> dict[str, Group]:
        """The names after `for`, with their groups."""
        scope: dict[str, Group] = {}
        for loop in loops:
            variable, group = loop.token, loop.args[0].token
            if group not in self.groups:
                raise self.text.error(group, f"There is no group called '{group}'. {suggest(group, self.groups)}")
            if variable in scope or variable == "t" or (variable in self.groups and variable != group):
                raise self.text.error(
                    variable, f"{variable} has another meaning here. Choose another name after 'for'."
                )
            scope[str(variable)] = self.groups[group]
        return scope

    def indices(self, node: Node, scope: Scope) -> tuple[Index, ...]:
        """Of a name with an index. A fixed one may lie outside its group, as `last + 1` does."""
        return tuple(self._index(*pair, scope) for pair in zip(node.args, self.axes[node.token], strict=True))

    def form(self, family: str) -> str:
        return f"{family}[{', '.join(group.name for group in self.axes[family])}]"

    def _index(self, node: Node, group: Group, scope: Scope) -> Index:
        base, offset = self._split(node)
        if base.kind == "name" and (base.token in scope or base.token in self.groups):
            return Index(base.token, offset)
        position = group.position(_member(base), may_be_an_end=base.kind == "name")
        if position is None or (offset and base.kind not in ("name", "text")):
            message = group.no_member(self.text.typed((node if offset else base).place))
            if base.kind == "name" and base.token in _USUAL_INDICES:
                message += f" For every member, write {group.name}; or add: for {base.token} in {group.name}"
            raise self.text.error(node.token, message)
        return Index(None, position + offset)

    def _split(self, node: Node) -> tuple[Node, int]:
        """`age` and 1, of `age + 1`."""
        base, offset = node, 0
        if node.kind == "sum" and len(node.args) == 2 and (size := whole_number(node.args[1])) is not None:
            base, offset = node.args[0], -size if node.operators[1] == "-" else size
        if base.kind not in ("name", "text") and whole_number(base) is None:
            raise self.text.error(node.token, _INDEX_FORMS)
        return base, offset

    def _uses(self, statement: Statement) -> Iterator[tuple[Node, Scope]]:
        """Each name with an index, in the order of the text, with the loops round it."""
        pending: list[tuple[Node, Scope]] = []
        for part in statement.actions if isinstance(statement, TypedEvent) else [statement]:
            scope = self.looped(part.loops) if isinstance(part, Move | Setting) else {}
            formula = [part.rate] if isinstance(part, Move) else [part.value] if isinstance(part, Setting) else []
            pending += [(node, scope) for node in (*subjects_of(part), *formula)]
        if isinstance(statement, TypedEvent):
            pending += [(node, {}) for node in statement.trigger if node]
        pending.reverse()
        while pending:
            node, around = pending.pop()
            if node.kind == "indexed":
                yield node, around
            elif node.kind == "total":
                pending.append((node.args[0], {**around, **self.looped(node.args[1:])}))
            else:
                pending += [(part, around) for part in reversed(node.args) if part.args]

    def _axes(self, uses: Sequence[tuple[Node, Scope]]) -> tuple[Group, ...]:
        first = uses[0][0]
        if len(first.args) > _MOST_PLACES:
            raise self.text.error(first.token, f"This is past the limit of {_MOST_PLACES} indices. Merge some groups.")
        for node, _ in uses:
            if len(node.args) != len(first.args):
                there = f"{self.text.typed(first.place)} on line {self.text.line_of(first.token)}"
                raise self.text.error(node.token, f"{node.token} is {there}. Give it as many indices everywhere.")
        return tuple(self._group_at(place, uses) for place in range(len(first.args)))

    def _group_at(self, place: int, uses: Sequence[tuple[Node, Scope]]) -> Group:
        bases = [(self._split(node.args[place])[0], scope) for node, scope in uses]
        named = ((base, scope.get(base.token) or self.groups.get(base.token)) for base, scope in bases)
        fixed = [(base, group) for base, group in named if group and base.kind == "name"]
        name = uses[0][0].token
        for base, group in fixed:
            if group is not fixed[0][1]:
                there = f"runs over {fixed[0][1].name} on line {self.text.line_of(fixed[0][0].token)}"
                message = f"This index of {name} {there}, but here over {group.name}. Check the order of its indices."
                raise self.text.error(base.token, message)
        return fixed[0][1] if fixed else self._group_with(name, [base for base, _ in bases])

    def _group_with(self, name: str, members: Sequence[Node]) -> Group:
        """For a place where only members are ever named."""

        def count(group: Group) -> int:
            return sum(group.position(_member(node), node.kind == "name") is not None for node in members)

        most = max(map(count, self.groups.values()))
        best = [group for group in self.groups.values() if count(group) == most]
        if len(best) > 1 and most:
            groups = " or ".join(group.name for group in best[:4])
            message = f"This index of {name} could be of {groups}. Use it once with its group: {name}[{best[0].name}]"
            raise self.text.error(members[0].token, message)
        if len(best) > 1:
            message = f"{self.text.typed(members[0].place)} is neither a group nor a member of one."
            raise self.text.error(members[0].token, f"{message} {suggest(members[0].token, self.groups)}")
        return best[0]

    def _undefined(self, node: Node, given: set[str]) -> ModelError:
        name = node.token
        define = f"define it, in a statement that starts with {name}[...] ="
        nearest = nearest_name(name, given)
        remedy = f"Did you mean '{nearest}'? If not, {define}" if nearest else f"If it is no state, {define}"
        return self.text.error(name, f"'{name}' is not defined. {remedy}")


def _member(node: Node) -> Member:
    number = whole_number(node)
    return str(node.token) if number is None else number
