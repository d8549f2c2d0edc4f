"""Reactions as flows."""

from collections.abc import Iterator
from fractions import Fraction

from epiwidgets.equations.structure import arrow_of
from epiwidgets.files.sbml.contents import Quantity, ends_of, reference
from epiwidgets.files.sbml.document import invalid, is_true, one_line
from epiwidgets.files.sbml.formula import Formula, number, product
from epiwidgets.files.sbml.quantities import Quantities


class Flows:
    """Once `lines` is spent: the species `moved`, the `factors` on the flows, and the reactions to be `defined`."""

    def __init__(self, quantities: Quantities) -> None:
        self._quantities, self._contents = quantities, quantities.contents
        self.moved, self.factors, self.defined = set[str](), set[str](), set[str]()

    def lines(self) -> Iterator[str]:
        for reaction in self._contents.of_kind("reaction"):
            fixed, computed = self._changes(reaction)
            is_idle = not fixed and not computed
            if reaction.id in self._contents.read or (is_idle and reaction.rule is not None):
                self.defined.add(reaction.id)
            if is_idle:
                continue
            name, is_defined = self._quantities.names[reaction.id], reaction.id in self.defined
            rate = Formula(name) if is_defined else self._quantities.rule(reaction)
            remark = f"  # {one_line(reaction.element.get('name', '')) or reaction.id}"
            if fixed:
                yield f"{self._arrow(fixed)} : {rate.text}{remark}"
            for species, size, factor in computed:
                yield f"{self._arrow({species: size})} : {product(factor, rate).text}{remark}"

    def _changes(self, reaction: Quantity) -> tuple[dict[str, Fraction], list[tuple[str, Fraction, Formula]]]:
        """The net change that is plain numbers; and each change that has a formula as a factor."""
        contents, fixed, computed = self._contents, dict[str, Fraction](), []
        for sign, end in ends_of(reaction.element):
            species = contents.named(reference(end, "species"), reaction.place)
            if is_true(species.element, "boundaryCondition"):
                continue
            is_set = species.rule is not None or species.rate is not None or is_true(species.element, "constant")
            if is_set or species.kind != "species":
                raise invalid(
                    f"There is a rule or a constant value for {species.place}, yet {reaction.place} changes it."
                )
            conversion = reference(species.element, "conversionFactor") or reference(contents.model, "conversionFactor")
            own = contents.quantities.get(reference(end, "id"))
            is_named = own is not None and own.element is end and self._is_used(own)
            size = sign * Fraction("1" if is_named else number(end.get("stoichiometry", "1"), reaction.place).text)
            if not (factors := [conversion] * bool(conversion) + [reference(end, "id")] * is_named):
                fixed[species.id] = fixed.get(species.id, 0) + size
            elif size:
                self.factors.update(factors)
                factor = product(*(self._quantities.meaning(name, reaction.place) for name in factors))
                computed.append((species.id, size, factor))
        return {species: size for species, size in fixed.items() if size}, computed

    def _is_used(self, stoichiometry: Quantity) -> bool:
        is_set = any(part is not None for part in (stoichiometry.rule, stoichiometry.rate, stoichiometry.start))
        return is_set or stoichiometry.id in self._contents.read or stoichiometry.id in self._contents.assigned

    def _arrow(self, change: dict[str, Fraction]) -> str:
        self.moved.update(change)
        return arrow_of({self._quantities.names[species]: size for species, size in change.items()})
