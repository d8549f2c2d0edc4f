"""A formula with indices, checked and measured once, and then written out for each member."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import product
from math import prod
from operator import itemgetter
from typing import NamedTuple, TypeAlias

from lark import Token

from epiwidgets.basics.errors import ModelError
from epiwidgets.language.groups.indices import Families, Index, Scope
from epiwidgets.language.parsing.recursion import recursive
from epiwidgets.language.parsing.syntax import Node
from epiwidgets.language.parsing.tokens import respelled, token_at

# The position in its group of each name that runs over one.
Binding: TypeAlias = dict[str, int]


class Template(NamedTuple):
    """`terms` counts what its sums add up, and `parts` all its names, numbers and operations, once written out."""

    write: Callable[[Binding], Node]
    uses: frozenset[str] = frozenset()
    terms: int = 0
    parts: int = 1


def bindings(scope: Scope, outer: Binding | None = None) -> Iterator[Binding]:
    """Each choice of members, with the last changing fastest."""
    for positions in product(*(range(len(group)) for group in scope.values())):
        yield (outer or {}) | dict(zip(scope, positions, strict=True))


def repeats(scope: Scope) -> int:
    return prod(map(len, scope.values()))


def named(place: Node, name: str) -> Node:
    """A plain name where `place` stands in the text."""
    return Node("name", token_at("NAME", name, *place.place), (), place.place)


def entry_namer(families: Families, node: Node, indices: Sequence[Index]) -> Callable[[Binding], str | None]:
    """A function that gives the name of an entry, or None where an index has left its group."""
    groups, opening = families.axes[node.token], f"{node.token}["
    places = [(name and str(name), shift, g.keys) for (name, shift), g in zip(indices, groups, strict=True)]

    def name_at(binding: Binding) -> str | None:
        chosen = []
        for variable, offset, keys in places:
            position = binding[variable] + offset if variable else offset
            if not 0 <= position < len(keys):
                return None
            chosen.append(keys[position])
        return opening + ",".join(chosen) + "]"

    return name_at


class Templates:
    """`hidden` are the arguments of the function whose body this is."""

    def __init__(self, families: Families, hidden: Collection[str] = ()) -> None:
        self.families, self.text, self.hidden = families, families.text, hidden

    @recursive
    def of(self, node: Node, scope: Scope) -> Template:
        if node.kind == "name":
            return self._name(node, scope)
        if node.kind == "indexed":
            template = self._entry(node, scope)
        elif node.kind == "total":
            template = self._total(node, node.args[0], self.families.looped(node.args[1:]), scope)
        elif node.kind == "call" and node.token == "sum" and self._is_whole_family(node.args):
            template = self._family_total(node, scope)
        elif node.kind == "call" and self._is_family(node.token):
            raise self.bare(node)
        else:
            template = self._operation(node, scope)
        return _remembered(template) if template.uses != scope.keys() else template

    def bare(self, node: Node) -> ModelError:
        name, form = node.token, self.families.form(node.token)
        return self.text.error(
            name, f"{name} has groups, so it needs an index. Write {form} for each entry, or sum({name}) for the total."
        )

    def _is_family(self, name: str) -> bool:
        return name in self.families.axes and name not in self.hidden

    def _is_whole_family(self, args: Sequence[Node]) -> bool:
        return len(args) == 1 and args[0].kind in ("name", "call") and self._is_family(args[0].token)

    def _name(self, node: Node, scope: Scope) -> Template:
        name = str(node.token)
        if name in scope:
            group = scope[name]
            return Template(lambda binding: _number(node, group.number(binding[name])), frozenset([name]))
        if name in self.families.groups:
            raise self._not_repeated(node.token, node)
        if self._is_family(name):
            raise self.bare(node)
        return Template(lambda binding: node)

    def _not_repeated(self, group: Token, node: Node) -> ModelError:
        summed = re.sub(rf"(?<![\w\"']){re.escape(group)}(?![\w\"'])", "j", self.text.typed(node.place))
        return self.text.error(
            group,
            f"This statement does not repeat over {group}, since that is not in its ends or on its left. "
            f"Put it there, name one member, or add up: sum({summed} for j in {group})",
        )

    def _entry(self, node: Node, scope: Scope) -> Template:
        indices = self.families.indices(node, scope)
        variables = [variable for variable, _ in indices if variable is not None]
        if loose := next((variable for variable in variables if variable not in scope), None):
            raise self._not_repeated(loose, node)

        name_at = entry_namer(self.families, node, indices)

        def write(binding: Binding) -> Node:
            if (name := name_at(binding)) is None:
                raise self._outside(node, variables, scope, binding)
            return named(node, name)

        return Template(write, frozenset(map(str, variables)))

    def _outside(self, node: Node, variables: Sequence[str], scope: Scope, binding: Binding) -> ModelError:
        where = " and ".join(f"{name} is {scope[name].members[binding[name]]}" for name in dict.fromkeys(variables))
        return self.text.error(
            node.token,
            f"{self.text.typed(node.place)} lies outside its group{f' when {where}' if where else ''}. "
            "Give that member a line of its own, with [first] or [last] on its left; or write a flow between members.",
        )

    def _family_total(self, node: Node, scope: Scope) -> Template:
        """sum(I), and likewise sum(I(0)) and sum(I(t - tau))."""
        whole = node.args[0]
        # No user can type these names.
        loops = {f" {k}": group for k, group in enumerate(self.families.axes[whole.token])}
        loops = {f"{name} {len(scope)}": group for name, group in loops.items()}
        term = whole._replace(kind="indexed", args=tuple(named(whole, name) for name in loops))
        if whole.kind == "call":
            term = whole._replace(kind="indexed call", args=(term, *whole.args))
        return self._total(node, term, loops, scope)

    def _total(self, node: Node, body: Node, loops: Scope, scope: Scope) -> Template:
        term, count = self.of(body, {**scope, **loops}), repeats(loops)

        @recursive
        def write(binding: Binding) -> Node:
            return node._replace(kind="terms", args=tuple(map(term.write, bindings(loops, binding))))

        return Template(write, term.uses - loops.keys(), count * max(term.terms, 1), 1 + count * term.parts)

    def _operation(self, node: Node, scope: Scope) -> Template:
        if node.kind == "call" and node.token == "sum" and "sum" not in self.families.plain:
            message = (
                "sum takes a name with groups, as in sum(I); or a term and 'for', as in sum(I[j]/N[j] for j in age)"
            )
            raise self.text.error(node.token, message)
        args = self._with_members(node, scope) if node.kind == "comparison" else node.args
        parts = [self.of(arg, scope) for arg in args]
        writers = [part.write for part in parts]
        kind, token, _, place, nesting, operators = node

        def write(binding: Binding) -> Node:
            written = tuple([each(binding) for each in writers])
            if kind == "indexed call":
                return Node("call", written[0].token, written[1:], place, nesting)
            return Node(kind, token, written, place, nesting, operators)

        uses = frozenset[str]().union(*(part.uses for part in parts))
        terms, size = sum(part.terms for part in parts), 1 + sum(part.parts for part in parts)
        return Template(recursive(write) if nesting % _DEEP == _DEEP - 1 else write, uses, terms, size)

    def _with_members(self, node: Node, scope: Scope) -> Sequence[Node]:
        """In `age == old`, a member is worth what the index would be."""
        group = next((scope[arg.token] for arg in node.args if arg.kind == "name" and arg.token in scope), None)
        if group is None:
            return node.args
        taken = {*scope, *self.hidden, *self.families.plain, *self.families.axes, "t"}

        def as_number(arg: Node) -> Node:
            if arg.kind == "text" or (arg.kind == "name" and arg.token not in taken):
                if (position := group.position(str(arg.token), arg.kind == "name")) is not None:
                    return _number(arg, group.number(position))
                raise self.text.error(arg.token, group.no_member(self.text.typed(arg.place)))
            return arg

        return list(map(as_number, node.args))


# Looking at the stack takes time, so it is done at every so many levels of nesting.
_DEEP = 8


def _number(place: Node, number: float) -> Node:
    return Node("number", respelled(place.token, "NUMBER", repr(number)), (), place.place)


def _remembered(template: Template) -> Template:
    """For a part that follows only some of the indices. It is the same object each time, so it is lowered once."""
    known: dict[object, Node] = {}
    key_of = itemgetter(*template.uses) if template.uses else type

    def write(binding: Binding) -> Node:
        if (key := key_of(binding)) not in known:
            known[key] = template.write(binding)
        return known[key]

    return template._replace(write=write)
