"""The model's text, to change, run and save. Warnings and errors show in place; after an error the plot stays."""

from collections.abc import Sequence
from pathlib import Path

import ipywidgets as w

from epiwidgets.basics.decoding import decode
from epiwidgets.basics.errors import EpiError, collect_warnings
from epiwidgets.crystal.syntax import looks_like_crystal
from epiwidgets.files.loading import model_from_sbml, model_from_text
from epiwidgets.files.saving import as_sbml_text
from epiwidgets.files.sbml.document import SBML_SUFFIXES, looks_like_xml
from epiwidgets.files.writing import safe_file_name, write_atomically
from epiwidgets.models.adapted import with_options_of
from epiwidgets.models.model import Model
from epiwidgets.models.solution import Solution
from epiwidgets.widgets.controls.overwriting import OverwriteGuard
from epiwidgets.widgets.parts import (
    Change,
    Upload,
    button,
    column,
    error_note,
    html_pane,
    note,
    row,
    styled,
    warning_notes,
)
from epiwidgets.widgets.plots.time_plot import time_chart
from epiwidgets.widgets.runs import full_run, quick_run
from epiwidgets.widgets.tab import Tab


class EditorTab(Tab[Model]):
    name, title, order = "editor", "Editor", 40
    group = "model"

    def build(self) -> w.Widget:
        self.text = styled(w.Textarea, "epi-editor", rows=13)
        self.file_name = w.Text("model.epi", description="as")
        self.run = button("Run", self._run, "Use this text", button_style="primary")
        self.save = button("Save", self._save, "Write this text to a file beside the notebook")
        self.save_sbml = button("Save as SBML", lambda: self._save(as_sbml=True), "For COPASI, Tellurium and others")
        self.upload = w.FileUpload(description="Open a file", accept=",".join((".epi", ".crystal", *SBML_SUFFIXES)))
        self.upload.observe(self._opened, "value")
        self.status = html_pane()
        self.plot = self.view(height=250)
        # What the box held when it last agreed with the model; anything else in it is the user's unfinished work.
        self._agreed = ""
        # Whether the box holds a file that has not yet been run.
        self._is_new = False
        self._guard = OverwriteGuard()
        return column(
            self.text, row(self.run, self.save, self.file_name, self.save_sbml, self.upload), self.status, self.plot
        )

    def update(self, model: Model, solution: Solution | None) -> None:
        if self.text.value == self._agreed:
            self.text.value = self._agreed = model.text
        self.plot.show(time_chart(self.explorer))

    def _opened(self, change: Change[tuple[Upload, ...]]) -> None:
        """What is in the box stays there unless the file can be read."""
        for file in change.new:
            self.upload.value, name, content = (), file["name"], bytes(file["content"])
            try:
                with collect_warnings() as doubts:
                    is_sbml = looks_like_xml(content) or name.lower().endswith(SBML_SUFFIXES)
                    self.text.value = model_from_sbml(content, name).text if is_sbml else decode(content)
            except EpiError as error:
                self.status.value = error_note(error)
            else:
                self.file_name.value = safe_file_name(Path(name).stem, ".epi")
                self._is_new = True
                self._run(doubts)

    def _run(self, doubts: Sequence[str] = ()) -> None:
        """`doubts` are the warnings from reading a file."""
        explorer, text = self.explorer, self.text.value
        with explorer.lock, explorer.busy("Running…"):
            try:
                with collect_warnings() as slips:
                    model = with_options_of(explorer.model, model_from_text(text))
                run = quick_run(model, explorer.solver_options)
                run = full_run(model, explorer.solver_options) if run.solution is None else run
                if run.error:
                    raise run.error
            except Exception as error:
                self.status.value = error_note(error) + warning_notes(doubts)
                return
            self.status.value = warning_notes([*doubts, *slips])
            if looks_like_xml(text):
                self.text.value = text = model.text
            # A Crystal program stays as it was typed; model text follows the sliders from here on.
            self._agreed = "" if looks_like_crystal(text) else text
            explorer.replace(model, run, afresh=self._is_new)
            self._is_new = False

    def _save(self, as_sbml: bool = False) -> None:
        text, name = self.text.value, self.file_name.value.strip()
        typed = next((end for end in (".epi", ".crystal", *SBML_SUFFIXES) if name.endswith(end)), "")
        own = ".xml" if as_sbml or looks_like_xml(text) else ".crystal" if looks_like_crystal(text) else ".epi"
        suffix = typed if typed in SBML_SUFFIXES else own
        path = Path(safe_file_name(name.removesuffix(typed), suffix)).absolute()
        self.file_name.value = self.file_name.value if as_sbml else path.name
        try:
            with collect_warnings():
                content = (
                    as_sbml_text(model_from_text(text))
                    if suffix in SBML_SUFFIXES and not looks_like_xml(text)
                    else text
                )
            question = self._guard.question(path)
            self.status.value = question or note(f"Saved as {write_atomically(path, content).name}.")
        except EpiError as error:
            self.status.value = error_note(error)
