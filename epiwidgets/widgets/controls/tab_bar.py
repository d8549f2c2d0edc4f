"""The row of tabs. Where they are many, a row of groups stands above the tabs of the open group."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import ipywidgets as w

from epiwidgets.widgets.flag import Flag
from epiwidgets.widgets.parts import Change, html_pane, lean_traits, set_hidden, soft, styled

Group = Literal["outbreak", "model", "stability", "data", "methods", "keep"]
# The title of each, and the question that its tabs answer. Six short titles fill the row in a narrow window.
GROUPS: dict[Group, tuple[str, str]] = {
    "outbreak": ("Outbreak", "What happens?"),
    "model": ("Model", "What does the model say?"),
    "stability": ("Stability", "Does it spread, and does it last?"),
    "data": ("Data", "Which values fit, and which matter?"),
    "methods": ("Methods", "How is it solved?"),
    "keep": ("Keep", "How do I save or share it?"),
}
MAX_FLAT_TABS = 6


class Entry(NamedTuple):
    name: str
    title: str
    group: Group


class TabBar(w.VBox):
    """`opened()` is told when the reader, or `select`, has changed `.name`."""

    def __init__(self, opened: Callable[[], None]) -> None:
        self.name, self._opened = "", opened
        self._entries: dict[str, Entry] = {}
        # The tab at which each group was left.
        self._last: dict[Group, str] = {}
        self._arranging = Flag()
        self.groups = styled(w.ToggleButtons, "epi-tabs epi-groups")
        self.members = styled(w.ToggleButtons, "epi-tabs")
        self._question = html_pane(css="epi-question")
        self.groups.observe(self._group_chosen, "value")
        self.members.observe(self._tab_chosen, "value")
        super().__init__(
            [self.groups, styled(w.HBox, "epi-members", [self.members, self._question])],
            **lean_traits(w.VBox, "epi-grouped"),
        )

    @property
    def grouped(self) -> bool:
        return len(self._entries) > MAX_FLAT_TABS

    def offer(self, entries: Sequence[Entry]) -> None:
        """The open tab stays open if it is among these. Else the first one is."""
        self._entries = {entry.name: entry for entry in entries}
        groups = list(dict.fromkeys(entry.group for entry in entries)) if self.grouped else []
        with self._arranging, self.groups.hold_sync():
            self.groups.tooltips = [f"{GROUPS[g][1]} {', '.join(e.title for e in self._in(g))}" for g in groups]
            self.groups.options = [(GROUPS[group][0], group) for group in groups]
            self._mark(self.name if self.name in self._entries else entries[0].name)
        set_hidden(self, len(entries) == 1)
        set_hidden(self.groups, not self.grouped)
        (self.add_class if self.grouped else self.remove_class)("epi-grouped")

    def select(self, name: str) -> None:
        if name != self.name:
            self._mark(name)
            self._opened()

    def _in(self, group: Group) -> list[Entry]:
        return [entry for entry in self._entries.values() if entry.group == group]

    def _mark(self, name: str) -> None:
        group = self._entries[name].group
        self.name = self._last[group] = name
        options = tuple((e.title, e.name) for e in (self._in(group) if self.grouped else self._entries.values()))
        with self._arranging, self.members.hold_sync():
            if self.grouped:
                self.groups.value = group
            if options != tuple(self.members.options):
                self.members.options = options
            self.members.value = name
        self._question.value = soft(GROUPS[group][1]) if self.grouped else ""

    def _group_chosen(self, change: Change[Group]) -> None:
        if not self._arranging:
            last = self._last.get(change.new)
            self.select(last if last in self._entries and last else self._in(change.new)[0].name)

    def _tab_chosen(self, change: Change[str]) -> None:
        if not self._arranging:
            self.select(change.new)
