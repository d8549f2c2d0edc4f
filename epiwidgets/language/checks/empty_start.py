"""The warning of a start with nobody infected, or with nobody to infect."""

from collections.abc import Collection

from epiwidgets.equations.structure import initial_name
from epiwidgets.language.checks.contagion import Contact, contacts, named_infected
from epiwidgets.language.declarations import Declarations
from epiwidgets.models.model import Model

# A coefficient of mass action below this is meant for counts of people, and a larger one for shares.
_PER_PAIR_OF_PEOPLE = 0.01


class EmptyStart:
    """`infected` is a state to seed, if no infection can ever happen; `susceptible`, one that lacks its start."""

    def __init__(self, declared: Declarations, model: Model, stuck: set[str]) -> None:
        self.declared, self.model = declared, model
        self.contacts = contacts(model.structure) if stuck else []
        self.infected = self._unseeded(stuck)
        sources = [contact.source for contact in self.contacts]
        if not sources and "S" in model.states and named_infected(model.structure):
            sources = ["S"]
        unstarted = all(source in stuck and initial_name(source) not in declared.values for source in sources)
        # Whoever else is there at the start may be the susceptibles of a contact that was not seen.
        ill = {*named_infected(model.structure), *(s for each in self.contacts for s in (each.target, *each.others))}
        others_start = any(amount for state, amount in model.initial.items() if state not in ill)
        self.susceptible = sources[0] if sources and unstarted and not others_start else ""

    def _unseeded(self, stuck: set[str]) -> str:
        named = named_infected(self.model.structure)
        if not stuck.issuperset(named):
            return ""
        # A second strain may be left empty, so long as some contact can pass people on, or has done so.
        reached = (contact for contact in self.contacts if contact.target not in stuck)
        start = self.model.initial
        if any(contact.others - stuck or start[contact.target] for contact in reached):
            return ""
        return next(iter(named), "") or self._spreader(stuck)

    def _spreader(self, stuck: set[str]) -> str:
        spreaders = {state for contact in self.contacts if contact.others <= stuck for state in contact.others}
        return next((state for state in self.model.states if state in spreaders), "")

    @property
    def cause(self) -> str:
        if self.infected:
            return f"Nobody is infected at the start, and nothing brings infection in: {self.infected} stays at 0."
        if self.susceptible:
            return f"Nobody can be infected: {self.susceptible} has no initial value, so it starts and stays at 0."
        return ""

    def remedy(self, mended: Collection[str]) -> str:
        """The lines to write, but for the states in `mended`, which other advice gives a start."""
        carriers = {*named_infected(self.model.structure), *(contact.target for contact in self.contacts)}
        done = {*mended, self.infected} if carriers.intersection(mended) else mended
        lines = [line for state, line in self._lines().items() if state not in done]
        if not lines:
            return ""
        zero = self.declared.values.get(initial_name(self.infected))
        where = f" in place of the 0 on line {self.declared.text.line_of(zero.token)}" if zero else ""
        return f"Give a start{where}, with your own numbers, such as: {'; '.join(lines)}"

    def _lines(self) -> dict[str, str]:
        total, population = float(self.model.start.sum()), self.model.parameters.get("N", 0.0)
        size = total or population or (1000 if self.contacts and self._counts_people(self.contacts[0]) else 1)
        typed = self.declared.groups.typed
        seed = 1.0 if size > 1 else 0.01
        if self.infected and 0 < total < 1 and 1 - total < total:
            seed = 1 - total
        lines = {self.infected: f"{typed(initial_name(self.infected))} = {seed:.6g}"} if self.infected else {}
        if not self.susceptible:
            return lines
        whole = population or (1000 if total >= 1 else 1 if total else size)
        rest = whole - total - (seed if self.infected else 0)
        return {
            self.susceptible: f"{typed(initial_name(self.susceptible))} = {rest if rest > 0 else 100 * total:.10g}"
        } | lines

    def _counts_people(self, contact: Contact) -> bool:
        names = self.model.structure.reach(contact.rate)
        divides_by_total = bool(names & set(self.model.states) - contact.others - {contact.source})
        values = [value for name, value in self.model.parameters.items() if name in names]
        return divides_by_total or any(0 < value < _PER_PAIR_OF_PEOPLE for value in values)
