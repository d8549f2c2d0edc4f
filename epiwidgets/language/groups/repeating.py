"""Repeats each statement over its groups. All is counted before anything is written out."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from epiwidgets.basics.errors import ModelError
from epiwidgets.equations.groups import Groups
from epiwidgets.language.advice.statements import NO_GROUPS
from epiwidgets.language.data_files import DataFiles
from epiwidgets.language.declarations import MAX_STATES, too_many_states
from epiwidgets.language.groups.indices import Families, Scope
from epiwidgets.language.groups.members import Group, read_groups
from epiwidgets.language.groups.settings import FamilyLine, function_arguments, winning_settings
from epiwidgets.language.groups.templates import Binding, Templates, bindings, entry_namer, named, repeats
from epiwidgets.language.parsing.forms import (
    Choosing,
    End,
    Infected,
    Looping,
    Move,
    Setting,
    Statement,
    States,
    TypedEvent,
    TypedGroup,
    Worth,
    net_change,
    state_subjects,
    subjects_of,
)
from epiwidgets.language.parsing.syntax import Node
from epiwidgets.language.parsing.tokens import Text

# Once written out: statements and the terms of sums; and all their names, numbers and operations.
MAX_TERMS = 200_000
MAX_PARTS = 1_000_000


class _Plan(NamedTuple):
    """A statement that has been checked, and its size."""

    write: Callable[[Binding], Iterable[Statement]]
    terms: int = 0
    parts: int = 0


def written_out(text: Text, statements: Iterator[Statement], files: DataFiles) -> tuple[Groups, Iterable[Statement]]:
    """The groups, and statements in which each entry has a plain name. Those that declare groups must come first."""
    declared: list[TypedGroup] = []
    for statement in statements:
        if not isinstance(statement, TypedGroup):
            statements = chain([statement], statements)
            break
        declared.append(statement)
    if not declared:
        return Groups(), (_without_indices(text, statement) for statement in statements)
    others = list(statements)
    repeating = _Repeating(Families(text, read_groups(text, declared), others), files)
    return repeating.groups, repeating.statements(others)


def _without_indices(text: Text, statement: Statement) -> Statement:
    parts = statement.actions if isinstance(statement, TypedEvent) else [statement]
    loops = (loop for part in parts if isinstance(part, Looping) for loop in part.loops)
    # Other formulas are refused as they are lowered, but a function that nothing calls never is.
    body = statement.value.walk() if isinstance(statement, Setting) and statement.inside else ()
    nodes = *subjects_of(statement), *loops, *body
    if found := next((node for node in nodes if node.kind in ("indexed", "loop")), None):
        raise text.error(found.token, NO_GROUPS)
    return statement


class _Repeating:
    def __init__(self, families: Families, files: DataFiles) -> None:
        self.families, self.text, self.files = families, families.text, files
        self.groups, self.templates = families.as_groups(), Templates(families)
        self.lines: dict[tuple[str, str], list[FamilyLine]] = {}

    def statements(self, typed: Sequence[Statement]) -> Iterator[Statement]:
        self._count_states(typed)
        plans, terms, parts = [], 0, 0
        for statement in typed:
            plans.append(plan := self._plan(statement))
            terms, parts = terms + plan.terms, parts + plan.parts
            if terms > MAX_TERMS or parts > MAX_PARTS:
                raise self._too_large(statement, terms)
        self._check_entry_names(typed)
        placed: set[str] = set()
        for statement, plan in zip(typed, plans, strict=True):
            for subject in state_subjects(statement):
                if subject.token not in placed:
                    placed.add(subject.token)
                    yield States(tuple(node.token for node in self._all_entries(subject)))
            yield from plan.write({})

    def _count_states(self, typed: Sequence[Statement]) -> None:
        sizes: dict[str, int] = {}
        for subject in (subject for statement in typed for subject in state_subjects(statement)):
            if subject.token not in sizes:
                sizes[subject.token] = self.families.size(subject.token) if subject.token in self.groups.axes else 1
                if sum(sizes.values()) > MAX_STATES:
                    raise too_many_states(self.text, subject.token)

    def _too_large(self, statement: Statement, terms: int) -> ModelError:
        limit = f"{MAX_TERMS:,} terms" if terms > MAX_TERMS else f"{MAX_PARTS:,} names, numbers and operations"
        message = f"Written out, the model passes the limit of {limit} here. Use fewer members, or name a sum that is"
        return self.text.error(subjects_of(statement)[0].token, f"{message} used twice in a definition.")

    def _check_entry_names(self, typed: Sequence[Statement]) -> None:
        """Members with commas can spell one name in two ways. A name with very many entries is refused too."""
        subjects = {str(subject.token): subject for statement in typed for subject in subjects_of(statement)}
        count = 0
        for family in self.groups.axes:
            count += self.families.size(family)
            if count > MAX_TERMS:
                message = f"With {family}, the model is past the limit of {MAX_TERMS:,} terms. Use fewer members."
                raise self.text.error(subjects[family].token, message)
            if len(set(self.groups.entries(family))) < self.families.size(family):
                message = f"Two entries of {family} have the same name. Take the commas out of the members."
                raise self.text.error(subjects[family].token, message)

    def _all_entries(self, subject: Node) -> list[Node]:
        is_family = subject.token in self.groups.axes
        return [named(subject, name) for name in self.groups.entries(subject.token)] if is_family else [subject]

    def _plan(self, statement: Statement) -> _Plan:
        if isinstance(statement, TypedEvent):
            return self._event(statement)
        if isinstance(statement, Infected):
            return self._infected(statement)
        if isinstance(statement, Choosing | Worth):
            return self._behaviour(statement)
        if isinstance(statement, Setting) and statement.subject.kind == "indexed":
            return self._family_line(statement)
        if isinstance(statement, Move | Setting):
            return self._action(statement, {})
        return _Plan(lambda binding: [statement])

    def _family_line(self, setting: Setting) -> _Plan:
        """All the lines for one name are written out at the first of them, so that its entries stand together."""
        line = FamilyLine(self.families, setting, self._scope(setting.subjects, setting.loops), self.files)
        lines = self.lines.setdefault((setting.subject.token, setting.role), [])
        lines.append(line)
        return _Plan(lambda binding: winning_settings(lines, self.groups) if line is lines[0] else (), *line.size)

    def _scope(self, subjects: Sequence[Node], loops: Sequence[Node] = ()) -> dict[str, Group]:
        """What a statement with these ends or left sides repeats over."""
        looped, scope = self.families.looped(loops), {}
        for subject in subjects:
            if subject.kind == "name" and subject.token in self.groups.axes:
                raise self.templates.bare(subject)
            for variable, _ in self.families.indices(subject, looped) if subject.kind == "indexed" else ():
                if variable is not None and variable not in looped:
                    scope[str(variable)] = self.families.groups[variable]
        return scope | looped

    def _writer(self, subject: Node, scope: Scope) -> Callable[[Binding], Node | None]:
        """None where an index has left its group."""
        if subject.kind == "name":
            return lambda binding: subject
        indices = self.families.indices(subject, scope)
        name_at = entry_namer(self.families, subject, indices)

        def write(binding: Binding) -> Node | None:
            name = name_at(binding)
            if name is None and all(variable is None for variable, _ in indices):
                raise self.text.error(subject.token, f"{self.text.typed(subject.place)} lies outside its group.")
            return None if name is None else named(subject, name)

        return write

    def _action(self, action: Move | Setting, outer: Scope) -> _Plan:
        own = {name: group for name, group in self._scope(action.subjects, action.loops).items() if name not in outer}
        scope = {**outer, **own}
        if isinstance(action, Move):
            formula = self.templates.of(action.rate, scope)
        else:
            formula = Templates(self.families, function_arguments(self.families, action)).of(action.value, scope)
        writers = [self._writer(subject, scope) for subject in action.subjects]

        def write(around: Binding) -> Iterator[Statement]:
            for binding in bindings(own, around):
                subjects = [subject for writer in writers if (subject := writer(binding))]
                if len(subjects) < len(writers):
                    continue
                if isinstance(action, Setting):
                    yield action._replace(subject=subjects[0], value=formula.write(binding), loops=())
                    continue
                ends = [End(end.number, s) for end, s in zip(action.sources + action.targets, subjects, strict=True)]
                move = Move(tuple(ends[: len(action.sources)]), tuple(ends[len(action.sources) :]), action.rate)
                if not scope or net_change(move):
                    yield move._replace(rate=formula.write(binding))

        return _Plan(write, repeats(own) * max(formula.terms, 1), repeats(own) * (formula.parts + len(writers)))

    def _event(self, event: TypedEvent) -> _Plan:
        """There is an event for each member of the groups in its trigger. Within it, each action repeats by itself."""
        repeated = (self._scope(action.subjects, action.loops) for action in event.actions)
        in_ends = {name: group for scope in repeated for name, group in scope.items() if name in self.families.groups}
        allowed = self.families.groups if event.word == "when" else in_ends
        trigger = [None if part is None else self.templates.of(part, allowed) for part in event.trigger]
        used = {name for part in trigger if part for name in part.uses}
        scope = {name: group for name, group in allowed.items() if name in used}
        actions = [self._action(action, scope) for action in event.actions]

        def write(_: Binding) -> Iterator[Statement]:
            for binding in bindings(scope):
                written = (each for action in actions for each in action.write(binding))
                if done := tuple(each for each in written if isinstance(each, Move | Setting)):
                    yield TypedEvent(event.word, tuple(part and part.write(binding) for part in trigger), done)

        terms = sum(action.terms for action in actions) + sum(part.terms for part in trigger if part)
        parts = sum(action.parts for action in actions) + sum(part.parts for part in trigger if part)
        return _Plan(write, repeats(scope) * terms, repeats(scope) * parts)

    def _behaviour(self, statement: Choosing | Worth) -> _Plan:
        """Each state of a `utility` repeats by itself."""
        if isinstance(statement, Worth) and len(statement.subjects) > 1:
            plans = [self._behaviour(statement._replace(subjects=(subject,))) for subject in statement.subjects]
            size = sum(plan.terms for plan in plans), sum(plan.parts for plan in plans)
            return _Plan(lambda binding: chain.from_iterable(plan.write(binding) for plan in plans), *size)
        scope = self._scope(statement.subjects, statement.loops)
        writers = [self._writer(subject, scope) for subject in statement.subjects]
        formula = self.templates.of(statement.value, scope) if isinstance(statement, Worth) else None

        def write(_: Binding) -> Iterator[Statement]:
            for binding in bindings(scope):
                subjects = tuple(subject for writer in writers if (subject := writer(binding)))
                if formula and subjects:
                    yield Worth(subjects, formula.write(binding), (), statement.place, len(scope))
                elif len(subjects) == len(writers):
                    yield Choosing(subjects[0], subjects[1], (), statement.place)

        terms, parts = (max(formula.terms, 1), formula.parts) if formula else (1, 2)
        return _Plan(write, repeats(scope) * terms, repeats(scope) * parts)

    def _infected(self, statement: Infected) -> _Plan:
        def entries(subject: Node) -> Iterable[Node | None]:
            if subject.kind == "name":
                return self._all_entries(subject)
            scope = self._scope([subject])
            return map(self._writer(subject, scope), bindings(scope))

        def write(binding: Binding) -> list[Statement]:
            return [Infected(tuple(filter(None, chain.from_iterable(map(entries, statement.subjects)))))]

        count = sum(self.families.size(s.token) for s in statement.subjects if s.token in self.groups.axes)
        return _Plan(write, count, count)
