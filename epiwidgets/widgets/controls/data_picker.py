"""Brings a table into a tab: by upload, or from the notebook's folder."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ipywidgets as w

import epiwidgets
from epiwidgets.basics.errors import EpiError, collect_warnings
from epiwidgets.widgets.flag import Flag
from epiwidgets.widgets.parts import (
    Change,
    Upload,
    column,
    error_note,
    hidden_box,
    hidden_menu,
    html_pane,
    keywords_in,
    row,
    set_hidden,
    soft,
    warning_notes,
)

if TYPE_CHECKING:
    import pandas as pd


_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_PROMPT = ("or pick a file…", "")


class DataPicker:
    """`changed()` is called after each reading. `frame` is then the table, or None if it could not be read."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self.frame: pd.DataFrame | None = None
        self._changed, self._name = changed, ""
        self._source: Path | bytes = b""
        self._busy = Flag()
        self.upload = w.FileUpload(description="Upload data", accept=",".join(_SUFFIXES))
        self.files = w.Dropdown(options=[_PROMPT])
        self.caption, self.message = html_pane(), html_pane()
        # Each is shown once the reader of tables has asked for its keyword.
        self.questions = {
            "dayfirst": _question("dates have", ("the day first", True), ("the month first", False)),
            "decimal": _question("decimal mark", ("point: 1.5", "."), ("comma: 1,5", ",")),
            "separator": _question("separator", ("comma", ","), ("semicolon", ";"), ("tab", "\t"), ("space", " ")),
            "sheet": _question("sheet", *((f"number {k + 1}", k) for k in range(8))),
            "year": hidden_box("first year"),
            "header": hidden_box("header line"),
            "missing": hidden_box("no value"),
            "text": hidden_box("keep as text"),
        }
        self.upload.observe(self._uploaded, "value")
        self.files.observe(self._picked, "value")
        for question in self.questions.values():
            question.observe(self._answered, "value")
        self.widget = column(row(self.upload, self.files, self.caption), self.message, row(*self.questions.values()))
        self.list_files()

    def list_files(self) -> None:
        names = sorted(file.name for file in Path().glob("[!.]*") if file.suffix.lower() in _SUFFIXES)
        options, chosen = (_PROMPT, *zip(names, names, strict=True)), self.files.value
        if options != tuple(self.files.options):
            self._quietly(self.files, options=options, value=chosen if chosen in names else "")

    def ask(self, message: str) -> None:
        """Shows the questions whose keywords the message names."""
        for keyword in keywords_in(message) & self.questions.keys():
            set_hidden(self.questions[keyword], False)

    def _quietly(self, widget: w.Widget, **traits: object) -> None:
        with self._busy:
            for name, value in traits.items():
                setattr(widget, name, value)

    def _uploaded(self, change: Change[tuple[Upload, ...]]) -> None:
        if change.new:
            self._quietly(self.files, value="")
            self._open(change.new[0]["name"], bytes(change.new[0]["content"]))

    def _picked(self, change: Change[str]) -> None:
        if change.new and not self._busy:
            self.upload.value = ()
            self._open(change.new, Path(change.new).absolute())

    def _answered(self, change: Change[object]) -> None:
        if not self._busy:
            self._read()

    def _open(self, name: str, source: Path | bytes) -> None:
        self._name, self._source = name, source
        for question in self.questions.values():
            self._quietly(question, value="")
            set_hidden(question, True)
        self._read()

    def _read(self) -> None:
        with collect_warnings() as said:
            try:
                self.frame = epiwidgets.read_table(self._source, **self._answers())
                self.message.value = warning_notes(said)
            except EpiError as error:
                self.frame, self.message.value = None, error_note(error)
                said.append(str(error))
        self.ask(" ".join(said))
        self.caption.value = soft(self._name + ("" if self.frame is None else f": {len(self.frame):,} rows"))
        self._changed()

    def _answers(self) -> dict[str, Any]:
        answers = {keyword: question.value for keyword, question in self.questions.items()}
        for keyword in ("year", "header"):
            answers[keyword] = int(text) if (text := answers[keyword].strip()[:9]).isdecimal() else text
        for keyword in ("missing", "text"):
            answers[keyword] = [part.strip() for part in re.split("[,;] ", answers[keyword]) if part.strip()]
        return {keyword: answer for keyword, answer in answers.items() if answer not in ("", [])}


def _question(label: str, *options: tuple[str, str | int]) -> w.Dropdown:
    return hidden_menu(label, ("choose…", ""), *options)
