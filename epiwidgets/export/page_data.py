"""All that one explorer on a page needs, as JSON types: its model, sliders, series and map."""

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Protocol, runtime_checkable

from epiwidgets.analysis.observables import series_name
from epiwidgets.basics.arguments import known_names, listed_names
from epiwidgets.basics.errors import ModelError, warn
from epiwidgets.basics.types import Json
from epiwidgets.charts.chart import assign_colors
from epiwidgets.export.page_format import PageData
from epiwidgets.export.page_groups import matrices_data, named_sliders, splits_of, usual_sliders
from epiwidgets.export.page_map import MapChoice, drawn_map, map_data
from epiwidgets.files.writing import csv_text, safe_file_name
from epiwidgets.models.any_model import AnyModel, Control, require_model
from epiwidgets.models.controls import END, controls_of
from epiwidgets.models.epidemic_series import NEW_CASES, RT, all_series, series_label
from epiwidgets.models.grouped import fold_of, require_split, structure_of, whole_names
from epiwidgets.models.kind import kind_of
from epiwidgets.models.matrices import matrix_names
from epiwidgets.solvers.settings import COMPILED, SolverOptions, method_name

# How many parameters and initial values have a slider, unless these are named. A name with groups counts once.
MOST_SLIDERS = 40, 20
MOST_SERIES, MOST_SERIES_ON = 24, 12
# The axis on the right, where a switch of 0 or 1 can be seen beside a whole population.
_SET_BY_EVENTS = "set by events"

Names = Sequence[str] | str | None


@runtime_checkable
class LiveView(Protocol):
    """What a page takes from an explorer."""

    solver_options: SolverOptions
    series: list[str] | None
    log_scale: bool
    split: str | None

    @property
    def model(self) -> AnyModel: ...

    @property
    def title(self) -> str | None: ...

    @property
    def colors(self) -> Mapping[str, str]: ...

    @property
    def sliders(self) -> Collection[str]: ...

    @property
    def folds(self) -> Collection[str]:
        """The names with groups that it offers, whether or not their sliders have been made."""

    @property
    def pinned(self) -> Sequence[AnyModel]: ...

    @property
    def constraint(self) -> object:
        """None, unless it ties some values to others."""

    def range_of(self, name: str) -> Control: ...


def page_data(
    source: AnyModel | LiveView,
    title: str | None = None,
    sliders: Names = None,
    series: Names = None,
    log: bool | None = None,
    region: MapChoice = None,
    split: str | None = None,
) -> PageData:
    """`source` is a model; or an explorer, whose title, sliders, ranges, curves and colours are then the defaults."""
    explorer = source if isinstance(source, LiveView) else None
    model = require_model("export_html", explorer.model if explorer else source)
    if not isinstance(title, str | None):
        raise ModelError(f"title must be text; got {title!r:.60}.")
    described, controls, colors = model_data(model), controls_of(model), None
    offered = _page_series(model)
    if explorer:
        _warn_of_what_is_left_behind(explorer)
        controls |= {name: explorer.range_of(name) for name in explorer.sliders}
        sliders = _sliders_of(explorer) if sliders is None else sliders
        split = explorer.split if split is None else split
        series = series if series is not None else [n for n in explorer.series or () if n in offered] or None
        title, log, colors = title or explorer.title, explorer.log_scale if log is None else log, explorer.colors
    names = (
        usual_sliders(model, controls, *MOST_SLIDERS) if sliders is None else named_sliders(model, controls, sliders)
    )
    shown = _usual_series(model) if series is None else _named_series(model, series)
    if split:
        require_split(model, split)
    if RT in shown and RT not in offered:
        raise ModelError("A page cannot compute Rt. Leave it out of series, or define an Rt in the model's text.")
    mapped = None if region is None or region is False else map_data(model, drawn_map(model, region, controls))
    for axis in (mapped["x"], mapped["y"]) if mapped else ():
        names += [] if axis["name"] in names else [axis["name"]]
        controls[axis["name"]] = _widened(controls[axis["name"]], axis["least"], axis["most"])
    title = title or model.title or "Model"
    return {
        "title": title,
        "model": described,
        "controls": [_control_data(model, controls[name]) for name in names],
        "series": _series_data(model, shown, colors),
        "shown": shown,
        "split": split or "",
        "matrices": matrices_data(model),
        "log": bool(log),
        "map": mapped,
        "r0": kind_of(model).page_r0(model, controls),
        "pins": _pins(model, explorer.pinned) if explorer else [],
        "table": _table_data(model, title),
    }


def model_data(model: AnyModel) -> dict[str, Json]:
    """`values` is the model's vector of values. The rest is what the solver of its `kind` reads."""
    values = [None if math.isnan(value) else value for value in model.values.tolist()]
    own = kind_of(model).page_data(model)
    return {"kind": model.kind, "start": model.span[0], "end": model.span[1], "values": values, **own}


def takes_fixed_steps(explorer: LiveView) -> bool:
    """Whether an explorer shows a method's own error, which the page's solver would not."""
    method = method_name(explorer.solver_options.get("method", "auto"))
    return bool(explorer.solver_options.get("step")) or (method in COMPILED and not COMPILED[method].adaptive)


def _warn_of_what_is_left_behind(explorer: LiveView) -> None:
    if takes_fixed_steps(explorer):
        warn("The page has its own error-controlled solver, so this explorer's method and step are not carried over.")
    if explorer.constraint is not None:
        warn("On the page each slider moves alone: the values that this explorer ties together are not tied there.")
    if RT in (explorer.series or ()) and RT not in explorer.model.series:
        warn("A page cannot compute Rt, so that curve is left out.")


def _sliders_of(explorer: LiveView) -> list[str]:
    folds = explorer.folds
    return [*(name for name in explorer.sliders if fold_of(explorer.model, name) not in folds), *folds]


def _page_series(model: AnyModel) -> list[str]:
    return [name for name in all_series(model) if name != RT or name in model.series]


def _pins(model: AnyModel, pinned: Sequence[AnyModel]) -> list[dict[str, float]]:
    """The page solves them again, which it can if they differ from the model only in what sliders set."""

    def fixed_part(model: AnyModel) -> dict[str, Json]:
        return {key: part for key, part in model_data(model).items() if key not in ("values", "end")}

    alike = []
    for pin in pinned:
        with suppress(ModelError):  # no page can run it
            alike += [pin] if fixed_part(pin) == fixed_part(model) else []
    if len(alike) < len(pinned):
        warn("A pinned run of other equations, or of another kernel, is left out of the page.")
    return [{name: float(control.value) for name, control in controls_of(pin).items()} for pin in alike]


def _table_data(model: AnyModel, title: str) -> dict[str, Json]:
    header = csv_text(["t", *model.series], ())
    return {"names": model.series, "header": header, "fileName": safe_file_name(title, ".csv")}


def _named_series(model: AnyModel, given: Sequence[str] | str) -> list[str]:
    spelled = [series_name(model, name) or name for name in listed_names(given, "series")]
    return known_names(spelled, all_series(model), "series")


def _usual_series(model: AnyModel) -> list[str]:
    return [*whole_names(model.states)[:MOST_SERIES_ON], *list(kind_of(model).side_series)[:1]]


def _widened(control: Control, least: float, most: float) -> Control:
    return replace(control, low=min(control.low, least), high=max(control.high, most), log=control.log and least > 0)


def _control_data(model: AnyModel, control: Control) -> dict[str, Json]:
    is_end = control.name == END
    low, high = (control.low, control.high) if math.isfinite(control.high - control.low) else (0, 1)
    fold = fold_of(model, control.name)
    return {
        **({} if fold == control.name else {"fold": fold}),
        "name": control.name,
        "label": control.label,
        "group": "span" if is_end else control.group,
        "low": float(low),
        "high": float(high),
        "log": bool(control.log),
        "integer": control.integer or (is_end and model.whole_days),
    }


def _series_data(model: AnyModel, shown: list[str], kept: Mapping[str, str] | None) -> list[dict[str, Json]]:
    """The series that have a button. A name with groups has one, for its total."""
    structure = structure_of(model)
    usual = [name for name in whole_names(model.series) if name not in matrix_names(structure)]
    assigned = whole_names(structure.assigned)
    offered = {*usual[:MOST_SERIES], *assigned[:MOST_SERIES], NEW_CASES, *shown}
    colors = assign_colors((name for name in dict.fromkeys([*usual, *_page_series(model)]) if name in offered), kept)
    aside = {**kind_of(model).side_series, **dict.fromkeys([*assigned, *structure.assigned], _SET_BY_EVENTS)}
    return [
        {"name": name, "label": series_label(model, name), "color": color, "aside": aside.get(name, "")}
        | {"splits": splits_of(model, name)}
        for name, color in colors.items()
    ]
