"""Saves the explorer's model to a folder, lists what is there, and opens it again."""

from datetime import datetime
from pathlib import Path

import ipywidgets as w

import epiwidgets
from epiwidgets.basics.decoding import user_path
from epiwidgets.basics.errors import DataError, EpiError
from epiwidgets.files.saving import save_in_folder
from epiwidgets.files.scenario_folder import SUFFIX, scenario_files
from epiwidgets.files.scenario_format import Scenario, scenario_text
from epiwidgets.files.writing import safe_file_name
from epiwidgets.models.any_model import AnyModel
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.controls.overwriting import OverwriteGuard
from epiwidgets.widgets.parts import (
    button,
    column,
    download_link,
    error_note,
    html_pane,
    note,
    row,
    set_hidden,
    soft,
)
from epiwidgets.widgets.plots.time_plot import time_chart
from epiwidgets.widgets.tab import Tab


class ScenariosTab(Tab[AnyModel]):
    name, title, order = "scenarios", "Scenarios", 130
    group = "keep"

    def build(self) -> w.Widget:
        self.file_name = w.Text(description="as", placeholder="a name")
        self.notes = w.Text(description="notes", layout={"flex": "1 1 160px"})
        self.with_results = w.Checkbox(description="with results", indent=False)
        self.save = button("Save", self._save, "Keep the model as the sliders stand", button_style="primary")
        self.folder = w.Text(".", description="folder", continuous_update=False)
        self.saved = w.Select(rows=5, layout={"width": "auto", "margin": "0"})
        self.open = button("Open", self._open, "Show the chosen scenario in this explorer")
        self.download, self.status, self._empty = html_pane(), html_pane(), html_pane()
        self.plot = self.view(height=220)
        self._guard = OverwriteGuard()
        self.watch(self.folder)
        saving = row(self.save, self.file_name, self.notes, self.with_results)
        opening = row(self.open, self.folder, self.download, self._empty)
        return column(saving, self.status, self.saved, opening, self.plot)

    def update(self, model: AnyModel, solution: Solution | None) -> None:
        self.plot.show(time_chart(self.explorer))
        try:
            text = scenario_text(Scenario(model, self.explorer.solver_options))
        except EpiError:  # Save says why
            self.download.value = ""
        else:
            self.download.value = download_link("Download this one", self._path().name, text, "application/json")
        self._list()

    def _path(self) -> Path:
        name = safe_file_name(self.file_name.value or self.explorer.model.title.partition(":")[0], SUFFIX, "scenario")
        return user_path(self.folder.value.strip()) / name

    def _list(self, chosen: str | None = None) -> None:
        files = scenario_files(self._path().parent)
        options = tuple(
            (f"{f.stem}  ·  {datetime.fromtimestamp(f.stat().st_mtime):%d %b %Y, %H:%M}", f.name) for f in files
        )
        chosen, names = chosen or self.saved.value, [file.name for file in files]
        if options != tuple(self.saved.options):
            self.saved.options = options
        self.saved.value = chosen if chosen in names else next(iter(names), None)
        self.open.disabled, self._empty.value = not files, "" if files else soft("No scenarios are saved here yet.")
        set_hidden(self.saved, not files)

    def _save(self) -> None:
        explorer, path = self.explorer, self._path()
        if question := self._guard.question(path):
            self.status.value = question
            return
        try:
            with explorer.lock, explorer.busy("Saving…"):
                save_in_folder(explorer, path, self.with_results.value, self.notes.value)
                self._list(path.name)
            self.file_name.value, self.status.value = path.stem, note(f"Saved as {path.name}.")
        except EpiError as error:
            self.status.value = error_note(error)
        except (OSError, ValueError):
            self.status.value = error_note(DataError(f"Cannot save in {self.folder.value!r}. Choose another folder."))

    def _open(self) -> None:
        explorer, path = self.explorer, self._path().parent / str(self.saved.value)
        try:
            scenario = epiwidgets.load(path, full=True)
        except EpiError as error:
            self.status.value = error_note(error)
            return
        self.file_name.value, self.notes.value = path.stem, scenario.notes.replace("\n", " ")
        self.with_results.value = scenario.results is not None
        self.status.value = note(f"Opened {path.name}. {scenario.notes}".strip())
        with explorer.lock, explorer.busy("Opening…"):
            explorer.solver_options = scenario.solver.copy()
            explorer.replace(scenario.model, afresh=scenario.model.series != explorer.model.series)
