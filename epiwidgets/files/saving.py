"""`save`: a scenario, a model's text or a result's table."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeAlias, Unpack, cast, runtime_checkable

from epiwidgets.basics.errors import DataError, ModelError
from epiwidgets.basics.types import FilePath
from epiwidgets.files.sbml.document import SBML_SUFFIXES
from epiwidgets.files.scenario_format import (
    MAX_SCENARIO_BYTES,
    Scenario,
    checked_solver,
    require_memory_for_text,
    scenario_text,
)
from epiwidgets.files.writing import frame_csv, refuse_other_formats, write_atomically
from epiwidgets.models.any_model import AnyModel, is_model
from epiwidgets.models.kind import kind_of
from epiwidgets.models.solution import Solution, model_of
from epiwidgets.solvers.settings import SolverOptions

if TYPE_CHECKING:
    import pandas as pd


@runtime_checkable
class Tabular(Protocol):
    """A result that has a table."""

    def to_frame(self) -> "pd.DataFrame": ...


@runtime_checkable
class Fitted(Protocol):
    """A fit. Its `repr`, with the estimates and their intervals, becomes the scenario's notes."""

    @property
    def model(self) -> AnyModel: ...

    @property
    def intervals(self) -> Mapping[str, tuple[float, float]]: ...

    @property
    def solver(self) -> SolverOptions: ...


@runtime_checkable
class Explored(Protocol):
    """An explorer."""

    solver_options: SolverOptions

    @property
    def model(self) -> AnyModel: ...


Saveable: TypeAlias = "AnyModel | Scenario | Fitted | Explored | Tabular | pd.DataFrame"


def save(
    model: Saveable,
    path: FilePath,
    results: bool | Solution | None = None,
    notes: str | None = None,
    **solver: Unpack[SolverOptions],
) -> Path:
    """Writes a scenario, a model's text, SBML or a result's table. `ew.load` opens the first three.

    Parameters
    ----------
    model : model, Solution, fit, explorer or scenario
        A Solution brings its curves and settings, a fit its estimates as notes, and an explorer its settings and
        the model as the sliders stand. For a .csv file: any result that has `.to_frame()`, or a DataFrame.
    path : str or path
        A name ending in .epi gets a typed model's text, one in .xml or .sbml its SBML, and one in .csv a table. With
        .json, or an ending of your own, it gets a scenario.
        A file that is there already is replaced, and stays whole if writing fails.
    results : bool or Solution, optional
        A run of this model to keep in the scenario; or True to run it now, unless a run came with `model` and no
        settings are given; or False to keep none. By default only a run that came with `model` is kept.
    notes : str, optional
        Any text to keep in the scenario.
    **solver
        `method`, `rtol`, `atol`, `step` and `max_steps`, as `ew.solve` takes them, to keep in the scenario.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    DataError
        If the file cannot be written or would pass 100 MB; if its ending is another format's, such as .xlsx, or
        does not suit what is to be saved; if the run failed, or is of another model; or if the model's values are
        such that the file could not be opened again. SBML takes no delays and no adaptive behaviour.
    ModelError
        If `model` is none of the above, or a solver setting is unknown or wrong.
    SolveError
        If the run for `results=True` fails.

    Examples
    --------
    >>> sir = ew.catalog.get("sir")
    >>> ew.save(sir, "flu.json", results=True, rtol=1e-8).name
    'flu.json'
    >>> scenario = ew.load("flu.json", full=True)
    >>> scenario.solver, round(scenario.results.final["R"])
    ({'rtol': 1e-08}, 993)
    >>> ew.save(scenario.results, "flu.csv").read_text("utf-8-sig").splitlines()[0]
    't,S,I,R'
    """
    if not isinstance(path, str | PathLike):
        raise DataError(f'save takes a model and then a file name, as in ew.save(m, "flu.json"); got {path!r:.60}.')
    refuse_other_formats(path, (".json", ".epi", *SBML_SUFFIXES, ".csv"))
    suffix = Path(path).suffix.lower()
    if suffix in (".csv", ".epi", *SBML_SUFFIXES) and (results or notes or solver):
        raise DataError(f"A {suffix} file has no room for results, notes or solver settings. End the name in .json.")
    if suffix == ".csv":
        return write_atomically(path, _table_text(model).encode("utf-8-sig", "replace"))
    scenario = _scenario(model, results, notes, solver)
    if suffix in SBML_SUFFIXES:
        return write_atomically(path, as_sbml_text(scenario.model))
    if suffix == ".epi":
        return write_atomically(path, kind_of(scenario.model).text(scenario.model))
    return write_atomically(path, _content(scenario))


def as_sbml_text(model: AnyModel) -> str:
    from epiwidgets.files.sbml.writing import sbml_text  # late, or every explorer's first curve would wait for it

    return sbml_text(model)


def save_in_folder(explorer: Explored, path: Path, results: bool, notes: str) -> None:
    """For a name typed into a widget: the folder is made if need be, and no link is followed."""
    write_atomically(path, _content(_scenario(explorer, results, notes, {})), own_name=True)


def _content(scenario: Scenario) -> bytes:
    content = scenario_text(scenario).encode(errors="replace")
    if len(content) > MAX_SCENARIO_BYTES:
        raise DataError(f"This scenario is past the limit of {MAX_SCENARIO_BYTES / 1e6:g} MB. Keep fewer output times.")
    return content


def _table_text(result: Saveable) -> str:
    frame: pd.DataFrame = result.to_frame() if isinstance(result, Tabular) else result
    if not hasattr(frame, "itertuples"):
        raise DataError("A .csv file holds a table. Pass a result, such as ew.solve(m); or end the name in .json.")
    require_memory_for_text(*frame.shape)
    return frame_csv(frame)


def _scenario(given: Saveable, results: bool | Solution | None, notes: str | None, solver: SolverOptions) -> Scenario:
    scenario = _as_scenario(given)
    if isinstance(results, Solution):
        if results.model != scenario.model:
            raise DataError(
                "These results come from another model, or other values. Pass results=True to run this one."
            )
        scenario = replace(scenario, results=results, solver=_as_scenario(results).solver)
    elif not isinstance(results, bool | None):
        raise DataError(f"results is True, or what ew.solve returned; got {type(results).__name__}.")
    scenario = replace(scenario, solver=checked_solver({**scenario.solver, **solver}))
    if results is False or (results is True and (scenario.results is None or solver)):
        scenario = replace(scenario, results=scenario.solve() if results else None)
    return scenario if notes is None else replace(scenario, notes=str(notes))


def _as_scenario(given: Saveable) -> Scenario:
    if isinstance(given, Scenario):
        return given
    if is_model(given):
        return Scenario(given)
    if not is_model(getattr(given, "model", None)) and not isinstance(given, Tabular):
        raise ModelError(f"save needs a model, a run, a fit or an explorer, but got {type(given).__name__}.")
    if isinstance(given, Solution) and given.model is not None:
        if given.stats.get("status", "ok") != "ok":
            raise DataError("This run failed, so it is no result to keep. Save its model instead.")
        return Scenario(given.model, _settings_of(given), given)
    if isinstance(given, Fitted):
        return Scenario(given.model, given.solver, notes=repr(given))
    if isinstance(given, Explored):
        return Scenario(given.model, given.solver_options)
    raise DataError(f"A scenario cannot hold this {type(given).__name__}. End the name in .csv to save its table.")


def _settings_of(run: Solution) -> SolverOptions:
    names = kind_of(model_of(run)).settings_behind(run)
    return cast(SolverOptions, {name: run.stats[name] for name in names if run.stats.get(name) is not None})
