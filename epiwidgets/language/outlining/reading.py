"""Model text to its Outline. The text is known to be valid, and no file that it names is opened."""

from collections.abc import Iterator, Sequence

from epiwidgets.equations.groups import family_of
from epiwidgets.equations.outline import Arrow, Outline, Row
from epiwidgets.equations.structure import Structure
from epiwidgets.language.groups.indices import Families
from epiwidgets.language.groups.members import Group, read_groups
from epiwidgets.language.outlining.arrows import equation_arrows, flow_arrows
from epiwidgets.language.outlining.balances import balance, derivative
from epiwidgets.language.outlining.notation import Naming, Notation, as_typed
from epiwidgets.language.outlining.repeats import Repeats, exceptions, limits, unequal
from epiwidgets.language.outlining.signs import Latex, Plain
from epiwidgets.language.parsing.forms import Choosing, End, Move, Setting, TypedEvent, TypedGroup, Worth
from epiwidgets.language.parsing.statements import statements
from epiwidgets.language.parsing.syntax import Node
from epiwidgets.language.parsing.tokens import Text
from epiwidgets.language.synonyms import TABLES


def outline_of(typed: str, structure: Structure) -> Outline:
    return _Reader(Text(typed), structure).outline()


class _Reader:
    def __init__(self, text: Text, structure: Structure) -> None:
        self.text, self.structure = text, structure
        read = list(statements(text))
        groups = read_groups(text, (statement for statement in read if isinstance(statement, TypedGroup)))
        self.families = families = Families(text, groups, read)
        self.latex, self.plain = Latex(families), Plain(families)
        self.events = [statement for statement in read if isinstance(statement, TypedEvent)]
        self.behaviour = [statement for statement in read if isinstance(statement, Choosing | Worth)]
        self.flows = [Repeats(families, statement) for statement in read if isinstance(statement, Move)]
        # By what they give, and of which name.
        self.settings: dict[tuple[str, str], list[Repeats]] = {}
        for setting in (statement for statement in read if isinstance(statement, Setting)):
            self.settings.setdefault((setting.role, str(setting.subject.token)), []).append(Repeats(families, setting))

    def outline(self) -> Outline:
        groups, texts = self.families.groups, dict[int, list[str]]()
        for line, event in zip(self.text.lines_of(event.word for event in self.events), self.events, strict=True):
            texts.setdefault(line, []).append(self._event_text(event))
        notes = [
            *(f"{name}: {self._members(self.plain, group)}" for name, group in groups.items()),
            *(text for line in texts.values() for text in line),
            *dict.fromkeys(self._delays_and_tables()),
            *(f"Before the start: {self._past_text(line)}" for line in self._lines("past")),
        ]
        return Outline(
            equations=(*self._rates(), *self._formulas()) if groups else (),
            pasts=tuple(map(self._row, self._lines("past"))),
            events=tuple(row for event in self.events for row in self._event_rows(event)),
            behaviour=tuple(map(self._behaviour_row, self.behaviour)),
            groups=tuple(map(self._group_row, groups.values())),
            flows=tuple(self._arrows()) if groups else (),
            moves=tuple(arrow for event in self.events for arrow in self._moves(event)),
            notes=tuple(notes),
            event_texts={line: "; ".join(each) for line, each in texts.items()},
        )

    def _lines(self, role: str) -> list[Repeats]:
        return [line for (its_role, _), lines in self.settings.items() if its_role == role for line in lines]

    def _rates(self) -> Iterator[Row]:
        flows: dict[str, list[Repeats]] = {}
        for flow in self.flows:
            for family in {end.family for end in flow.change}:
                flows.setdefault(family, []).append(flow)
        for family in dict.fromkeys(map(family_of, self.structure.states)):
            typed = self.settings.get(("equation", family), [])
            if family in flows or not typed:
                yield from balance(self.latex, family, flows.get(family, []), typed)
            yield from map(self._row, typed)

    def _formulas(self) -> Iterator[Row]:
        """With the plain numbers of a name that has a formula too, since one of its lines wins over the other."""
        named = {
            ("start" if name.endswith("(0)") else "value", family_of(name.removesuffix("(0)")))
            for name in self.structure.formulas
        }
        for key, lines in sorted(self.settings.items(), key=lambda item: item[0][0] == "start"):
            if key in named or (key[0] == "value" and _setting(lines[0]).inside):
                yield from map(self._row, lines)

    def _row(self, line: Repeats) -> Row:
        latex, setting, subject = self.latex, _setting(line), line.subjects[0]
        naming = as_typed(line.scope)
        left = latex.of(setting.subject, naming).text
        if setting.is_equation:
            left = derivative(left)
        elif setting.inside:
            left = latex.call(left, (latex.of(part, naming) for part in setting.inside))
        excepted = exceptions(latex, subject, line.reach, self.settings[setting.role, subject.family])
        return left, f"= {latex.value(setting.value, naming)}" + rf" \quad {excepted}" * bool(excepted)

    def _behaviour_row(self, statement: Choosing | Worth) -> Row:
        latex, naming = self.latex, as_typed({**self.families.groups, **self.families.looped(statement.loops)})
        names = [latex.value(subject, naming) for subject in statement.subjects]
        if isinstance(statement, Choosing):
            return names[0], latex.words(" chooses ") + names[1]
        return latex.words("utility of ") + ", ".join(names), f"= {latex.value(statement.value, naming)}"

    def _past_text(self, line: Repeats) -> str:
        setting, naming = _setting(line), as_typed(line.scope)
        return f"{self.plain.value(setting.subject, naming)} = {self.plain.value(setting.value, naming)}"

    def _members(self, notation: Notation, group: Group) -> str:
        return notation.listed(list(map(notation.member, group.members)))

    def _group_row(self, group: Group) -> Row:
        return self.latex.variable(group.name), rf"\in {self.latex.enclosed(self._members(self.latex, group), '{}')}"

    def _arrows(self) -> Iterator[Arrow]:
        for flow in self.flows:
            yield from flow_arrows(self.plain, flow)
        yield from equation_arrows(self.plain, self._lines("equation"))

    def _trigger(self, notation: Notation, event: TypedEvent) -> str:
        naming = as_typed(self.families.groups)
        words = ("every ", " from ", " to ") if event.word == "every" else (f"{event.word} ",)
        parts = zip(words, event.trigger, strict=True)
        return "".join(
            notation.words(word) + "t = " * (word in ("at ", " from ")) + notation.of(part, naming).text
            for word, part in parts
            if part is not None
        )

    def _action(self, notation: Notation, action: Move | Setting) -> tuple[str, str]:
        """Its left side, and the rest."""
        line = Repeats(self.families, action)
        naming = as_typed({**self.families.groups, **line.scope})
        if isinstance(action, Setting):
            left, rest = (
                notation.value(action.subject, naming),
                notation.sign("←") + notation.value(action.value, naming),
            )
        else:
            left, right = (_ends(notation, ends, naming) for ends in (action.sources, action.targets))
            rest = f"{notation.sign('→')}{right}{notation.words(': move ')}{notation.value(action.rate, naming)}"
        conditions = [notation.over(naming[name]) for name in line.looped]
        for name, reach in line.reach.items():
            conditions += limits(notation, naming[name], reach) if reach else []
        if isinstance(action, Move) and (apart := line.apart(naming)):
            conditions.append(unequal(notation, apart))
        return left, rest + (notation.words(" for ") + ", ".join(conditions)) * bool(conditions)

    def _event_rows(self, event: TypedEvent) -> Iterator[Row]:
        for action in event.actions:
            left, rest = self._action(self.latex, action)
            yield left, rf"{rest} \qquad {self._trigger(self.latex, event)}"

    def _event_text(self, event: TypedEvent) -> str:
        actions = ("".join(self._action(self.plain, action)).strip() for action in event.actions)
        return f"{self._trigger(self.plain, event)}: {', '.join(actions)}"

    def _moves(self, event: TypedEvent) -> Iterator[Arrow]:
        trigger = self._trigger(self.plain, event)
        for move in (action for action in event.actions if isinstance(action, Move)):
            for arrow in flow_arrows(self.plain, Repeats(self.families, move)):
                yield arrow._replace(remark=", ".join(filter(None, [arrow.remark, trigger])), is_event=True)

    def _delays_and_tables(self) -> Iterator[str]:
        """An arrow's label may be cut short, or name only the definition that holds them."""
        delayed = {family_of(delay.of) for delay in self.structure.delays}
        for line in (*self.flows, *(line for lines in self.settings.values() for line in lines)):
            statement, naming = line.statement, as_typed(line.scope)
            formula = statement.rate if isinstance(statement, Move) else statement.value
            for node, inner in self._calls(formula, naming):
                is_table = node.token in TABLES and node.token not in self.families.plain
                if is_table or (node.token in delayed and node.args[-1].kind == "sum"):
                    ends = (
                        (statement.sources, statement.targets)
                        if isinstance(statement, Move)
                        else [[End(None, statement.subject)]]
                    )
                    where = " → ".join(_ends(self.plain, each, naming) for each in ends).strip()
                    yield f"{'A table' if is_table else 'A delay'} in {where}: {self.plain.value(node, inner)}"

    def _calls(self, formula: Node, naming: Naming) -> Iterator[tuple[Node, Naming]]:
        """Each call with an argument, and the indices that it may use."""
        pending = [(formula, naming)]
        while pending:
            node, around = pending.pop()
            if node.kind == "total":
                around = {**around, **as_typed(self.families.looped(node.args[1:]))}
            elif node.kind in ("call", "indexed call") and node.args:
                yield node, around
            pending += [(part, around) for part in reversed(node.args) if part.args]


def _setting(line: Repeats) -> Setting:
    assert isinstance(line.statement, Setting)
    return line.statement


def _ends(notation: Notation, ends: Sequence[End], naming: Naming) -> str:
    return " + ".join(f"{end.number or ''} {notation.value(end.subject, naming)}".strip() for end in ends)
