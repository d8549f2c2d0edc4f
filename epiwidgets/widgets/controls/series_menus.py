"""Menus that make one time series of a table. Each appears only if the table needs it."""

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any

import ipywidgets as w

import epiwidgets
from epiwidgets.basics.display import html_table, number_text
from epiwidgets.basics.errors import EpiError, collect_warnings
from epiwidgets.widgets.parts import (
    close_all,
    column,
    error_note,
    hidden_box,
    hidden_menu,
    html_pane,
    keywords_in,
    note,
    row,
    set_hidden,
    soft,
    typed_number,
    warning_notes,
)

if TYPE_CHECKING:
    import pandas as pd

    from epiwidgets.tables.series.outline import Outline

# What a menu holds in place of a label, which is always text. With None, it would show blank.
_OPEN, ALL = False, True
_CHOOSE = ("choose…", _OPEN)
_WIDE_TIMES = (("the headings", ()), ("headings are weeks", "week"), ("headings are months", "month"))
_FIRST_SHOWN, _LAST_SHOWN = 4, 1


class SeriesMenus:
    """`watch(control)` makes a control update the tab. `series` is the result, or None while a choice is open."""

    def __init__(self, watch: Callable[..., None]) -> None:
        self._watch = watch
        self.series: pd.DataFrame | None = None
        # Counts the series made, since tables do not compare.
        self.version = 0
        self.has_gaps = self.has_counts = False
        # The last error and warnings, in which the reader of the file may find its own keywords.
        self.said = ""
        self._outline: Outline | None = None
        self._outlined: object = None
        self._asked: object = None
        self.time = w.Dropdown(description="time")
        self.rows = hidden_menu(
            "each row is", _CHOOSE, ("a count", "count"), ("one case", "case"), ("a part of a count", "part")
        )
        self.where: dict[Hashable, w.Dropdown] = {}
        # By their keywords in `time_series`. The first option of each is its default.
        self.options = {
            "weeks": hidden_menu("weeks", ("ISO", "iso"), ("CDC (MMWR)", "mmwr")),
            "cumulative": hidden_menu("cumulative", ("no", False), ("yes: take the new counts", True)),
            "corrections": hidden_menu("corrections", ("keep", _OPEN), ("skip", "skip"), ("spread", "spread")),
            "every": hidden_menu("sum by", ("day", _OPEN), ("week", 7)),
            "start": hidden_box("start"),
            "end": hidden_box("end"),
        }
        watch(self.time, self.rows, *self.options.values())
        self._picks = row(self.time, self.rows)
        self.message, self.preview = html_pane(), html_pane(css="epi-preview")
        self.widget = column(self._picks, row(*self.options.values()), self.message, self.preview)

    def open(self, frame: "pd.DataFrame") -> None:
        """Starts afresh, with another table."""
        from epiwidgets.tables.series.outline import times_on_offer

        self._frame, self._outline, self._outlined, self._asked = frame, None, None, None
        self.has_counts = False
        choices, likely = times_on_offer(frame)
        named = [(" + ".join(map(str, choice)), choice) for choice in choices]
        self.time.options = ([_CHOOSE] * (likely is None) + named) if choices else _WIDE_TIMES
        self.time.value = (likely or _OPEN) if choices else ()
        set_hidden(self.time, not choices)
        for control in self.options.values():
            control.value = "" if isinstance(control, w.Text) else control.options[0][1]
            set_hidden(control, True)

    def columns(self) -> list[Hashable]:
        """Brings the menus up to date, and returns the columns of values that are on offer."""
        from epiwidgets.tables.series.gathering import COUNT
        from epiwidgets.tables.series.outline import outline

        if self.time.value is _OPEN:
            self._offer_labels(None)
            return []
        time = self.time.value if isinstance(self.time.value, tuple) else ()
        if self._outline is None or time != self._outlined:
            self._outlined = time
            self._offer_labels(outline(self._frame, time))
        return [COUNT] if self._outline is None or self.rows.value == "case" else self._outline.values

    def shape(self, columns: Sequence[Hashable]) -> None:
        """Makes `series` of these columns, unless nothing has changed."""
        controls = (self.time, self.rows, *self.where.values(), *self.options.values())
        if self._asked == (tuple(columns), [control.value for control in controls]):
            return
        self.version += 1
        self.series, self.preview.value, self.said = None, "", ""
        where, question = self._picked()
        if question:
            self.message.value = note(question)
        else:
            self._make(self._keywords(columns, where))
        self._asked = tuple(columns), [control.value for control in controls]

    def _offer_labels(self, outline: "Outline | None") -> None:
        self._outline, old = outline, self.where
        self.rows.value = (outline and outline.rows) or _OPEN
        set_hidden(self.rows, not (outline and outline.may_list_cases))
        self.where = {name: hidden_menu(str(name), _CHOOSE) for name in (outline.labels if outline else ())}
        self._watch(*self.where.values())
        self._picks.children = [self.time, self.rows, *self.where.values()]
        close_all(*old.values())

    def _picked(self) -> tuple[dict[Hashable, str], str]:
        """The labels chosen, and the question that is still open. Each menu offers what those before it leave."""
        from epiwidgets.tables.series.labels import labels_in, picked_rows

        if self.time.value is _OPEN:
            return {}, "This table has several columns of dates. Choose which is the time."
        where: dict[Hashable, str] = {}
        question = "" if self.rows.value else "Choose what each row is: a count of cases, or a single case."
        for name, menu in self.where.items():
            labels = [] if question else sorted(labels_in(self._frame[name].iloc[picked_rows(self._frame, where)]))
            self._offer(menu, labels)
            if isinstance(menu.value, str):
                where[name] = menu.value
            elif menu.value is _OPEN and len(labels) > 1:
                question = f"This table holds several series. Choose the {name}, or add them up."
        return where, question

    def _offer(self, menu: w.Dropdown, labels: list[str]) -> None:
        set_hidden(menu, len(labels) < 2)
        # The cases of a line list belong together unless one says otherwise; the series of a table do not.
        options: list[tuple[str, object]] = [_CHOOSE] if self.rows.value == "count" or len(labels) < 2 else []
        if len(labels) > 1:
            options += [("all, added up", ALL), *((label or "(empty)", label) for label in labels)]
        if tuple(options) != tuple(menu.options):
            kept = menu.value if menu.value in labels else options[0][1]
            menu.options = options
            menu.value = kept

    def _keywords(self, columns: Sequence[Hashable], where: dict[Hashable, str]) -> dict[str, Any]:
        keywords = {keyword: control.value for keyword, control in self.options.items()}
        keywords |= {end: typed_number(keywords[end]) for end in ("start", "end")}
        keywords |= {name: keywords[name] or None for name in ("corrections", "every")}
        keywords |= {"where": where, "columns": None if self.rows.value == "case" else list(columns)}
        if self.rows.value != "count":
            return keywords | {"count": self.time.value, "cumulative": False}
        return keywords | {"time": self.time.value or None, "total": any(m.value is ALL for m in self.where.values())}

    def _make(self, keywords: dict[str, Any]) -> None:
        refusal = ""
        with collect_warnings() as said:
            try:
                self.series = epiwidgets.time_series(self._frame, **keywords)
            except EpiError as error:
                refusal = error_note(error)
                self.said = str(error)
        self.message.value = refusal + warning_notes(said)
        self.said = " ".join([self.said, *said])
        needed = keywords_in(self.said)
        if self.series is not None:
            needed |= self._needed_by(self.series)
            self.preview.value = _preview(self.series)
        for keyword, control in {**self.options, "time": self.time}.items():
            if keyword in needed:
                set_hidden(control, False)
        if self.rows.value != "count":
            set_hidden(self.options["cumulative"], True)

    def _needed_by(self, series: "pd.DataFrame") -> set[str]:
        from epiwidgets.tables.series.outline import needs_of
        from epiwidgets.tables.series.running_totals import NEW_COUNTS
        from epiwidgets.tables.series.times import PERIOD

        needs, is_wide = needs_of(series), bool(self._outline and self._outline.is_wide)
        self.has_gaps = needs.interval
        self.has_counts = is_wide or bool(series.attrs[NEW_COUNTS])
        for end, time in (("start", series.iloc[0, 0]), ("end", series.iloc[-1, 0])):
            self.options[end].placeholder = "year-month-day" if self.options["every"].value else _cell_text(time)
        wanted = {
            "weeks": series.attrs[PERIOD] == "week",
            "cumulative": needs.cumulative or is_wide,
            "every": needs.every,
            "start": needs.window,
            "end": needs.window,
        }
        return {keyword for keyword, is_wanted in wanted.items() if is_wanted}


def _preview(series: "pd.DataFrame") -> str:
    """The first and last rows, laid on their side to save room."""
    lines = []
    for name in series.columns:
        cells = series[name]
        is_cut = len(cells) > _FIRST_SHOWN + _LAST_SHOWN + 1
        shown = [*cells[:_FIRST_SHOWN], "…", *cells[-_LAST_SHOWN:]] if is_cut else list(cells)
        lines.append([str(name), *map(_cell_text, shown)])
    return html_table(lines[0], lines[1:]) + soft(" ".join([f"{len(series):,} rows.", *series.attrs["notes"]]))


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return number_text(cell, 6).replace("undefined", "missing")
    return str(cell).removesuffix(" 00:00:00")
