"""The `epiwidgets` command. Each subcommand imports what it needs, so that --help answers at once."""

import argparse
import io
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import epiwidgets as ew
from epiwidgets.basics.errors import collect_warnings
from epiwidgets.basics.name_lists import split_names

if TYPE_CHECKING:
    from epiwidgets.models.any_model import AnyModel
    from epiwidgets.solvers.settings import SolverOptions
    from epiwidgets.stochastic.ensemble import Ensemble


_PICTURES = (".png", ".svg", ".pdf")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options, rest = parser.parse_known_args(arguments)
    if rest and options.command is not _lab:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    options.rest = rest
    if isinstance(sys.stdout, io.TextIOWrapper):  # redirected on Windows, it would have no Greek letters
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    with collect_warnings() as warnings:
        try:
            return options.command(options) or 0
        except ew.EpiError as error:
            print(f"epiwidgets: {error}", file=sys.stderr)
            return 1
        finally:
            sys.stderr.writelines(f"epiwidgets: warning: {warning}\n" for warning in warnings)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="epiwidgets", description="Epidemic models with live plots.")
    parser.add_argument("--version", action="version", version=f"epiwidgets {ew.__version__}")
    commands = parser.add_subparsers(required=True, metavar="command")

    lab = commands.add_parser("lab", help="open JupyterLab on your copy of the lessons", allow_abbrev=False)
    lab.epilog = "Other options, such as --no-browser or --port=8899, go to JupyterLab."
    lab.add_argument("folder", nargs="?", default="~/epiwidgets-lessons", help="default: %(default)s")
    lab.add_argument("--port", type=int, help="the port on 127.0.0.1")
    lab.set_defaults(command=_lab)

    run = commands.add_parser("run", help="solve a model, and write CSV or a picture")
    run.add_argument("file", help="a .epi or SBML file, a scenario, a Crystal program, or the name of a catalog model")
    run.add_argument(
        "-o",
        "--output",
        help="a .csv, .png, .svg or .pdf file; without it, CSV is printed. For a program: the folder for its plots",
    )
    run.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a value, as in beta=0.4, v[old]=0.9 or v=[0,0.2,0.9]; may be repeated",
    )
    run.add_argument("--end", type=float, help="the end time")
    run.add_argument("--method", help="default: a scenario's own, or else auto")
    run.add_argument("--step", type=float, help="a fixed step")
    run.add_argument("--rtol", type=float, help="default: a scenario's own, or else 1e-6")
    chance = run.add_argument_group("by chance, where --method is exact or leap")
    chance.add_argument("--runs", type=int, metavar="N", help="make so many stochastic runs")
    chance.add_argument("--seed", type=int, metavar="K", help="fix them; by default one is drawn, and printed")
    run.set_defaults(command=_run)
    _describe_export(commands.add_parser("export", help="write a model or a notebook as a live, offline HTML page"))
    return parser


def _describe_export(export: argparse.ArgumentParser) -> None:
    export.add_argument(
        "file", help="a notebook, a .epi or SBML file, a scenario, a Crystal program, or a catalog model"
    )
    export.add_argument("-o", "--output", help="a .html file; default: the same name, ending in .html")
    export.add_argument("--title")
    model = export.add_argument_group("for a model")
    model.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="change a value; repeatable")
    model.add_argument("--end", type=float, help="the end time")
    model.add_argument("--sliders", type=split_names, metavar="NAMES", help="the sliders to show, as in beta,gamma,t")
    model.add_argument("--series", type=split_names, metavar="NAMES", help="the curves that are on at first")
    model.add_argument("--log", action="store_true", default=None, help="start on a log scale")
    model.add_argument("--split", metavar="GROUP", help="start with a curve for each member of this group")
    model.add_argument("--region", type=split_names, metavar="X,Y", help="add a region map over these two parameters")
    notebook = export.add_argument_group("for a notebook, which is run first")
    notebook.add_argument("--hide-code", action="store_true", help="show only the text and the results")
    export.set_defaults(command=_export)


def _lab(options: argparse.Namespace) -> int:
    from epiwidgets.basics.decoding import user_path
    from epiwidgets.files.lessons import copy_lessons

    folder = user_path(options.folder)
    first = copy_lessons(folder)[0]
    command = [sys.executable, "-m", "jupyterlab", "--ServerApp.ip=127.0.0.1", f"--ServerApp.root_dir={folder}"]
    command += [f"--LabApp.default_url=/lab/tree/{first.name}", *([f"--port={options.port}"] if options.port else [])]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # as in a container, where JupyterLab would refuse to start
        command.append("--allow-root")
    with subprocess.Popen([*command, *options.rest]) as server:
        # Ctrl+C reaches JupyterLab by itself, which asks whether to stop. A request to end must be passed on.
        handlers = {signal.SIGINT: lambda *_: None, signal.SIGTERM: lambda *_: server.terminate()}
        before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
        try:
            return server.wait()
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)


def _run(options: argparse.Namespace) -> None:
    from epiwidgets.files.writing import csv_text, frame_csv, write_atomically

    if (program := _program_in(options.file)) is not None:
        _run_program(program, options)
        return
    suffix = Path(options.output or "printed.csv").suffix.lower()
    if suffix not in (".csv", *_PICTURES):
        raise ew.DataError(f"Cannot tell what to write to {options.output}. End its name in .csv, .png, .svg or .pdf.")
    model, saved = _opened(options)
    if options.method:  # the saved step was chosen for the saved method
        saved.pop("step", None)
    is_smooth = options.runs is None and options.seed is None
    result = (
        ew.solve(model, options.end, **saved | _solver_options(options)) if is_smooth else _simulated(model, options)
    )
    if suffix in _PICTURES:
        write_atomically(options.output, result.plot().encoded(suffix[1:]))
        return
    if isinstance(result, ew.Solution):
        table = csv_text(
            ("t", *result.columns), ([t, *y] for t, y in zip(result.t.tolist(), result.y.tolist(), strict=True))
        )
    else:
        table = frame_csv(result.to_frame().convert_dtypes())
    if options.output:
        write_atomically(options.output, table)
    else:
        sys.stdout.write(table)


def _simulated(model: "AnyModel", options: argparse.Namespace) -> "Ensemble":
    from epiwidgets.models.model import require_typed

    if options.runs is None or options.rtol is not None:
        raise ew.ModelError("Stochastic runs need --runs, as in --runs 100 --seed 1, and have no --rtol.")
    typed, method = require_typed("--runs", model), options.method or "exact"
    runs = ew.simulate(typed, options.end, options.runs, options.seed, method, options.step)
    if options.seed is None:
        print(f"epiwidgets: to repeat these runs, add --seed {runs.stats['seed']}", file=sys.stderr)
    return runs


def _export(options: argparse.Namespace) -> None:
    source = Path(options.file)
    output = Path(options.output or source.parent / f"{source.stem}.html")
    if output.suffix.lower() not in (".html", ".htm") or output.resolve() == source.resolve():
        raise ew.DataError(f"Cannot write the page to {output}. Give it a name of its own that ends in .html, with -o.")
    view = {name: getattr(options, name) for name in ("sliders", "series", "log", "region", "split")}
    if source.suffix.lower() == ".ipynb":
        from epiwidgets.export.notebook import export_notebook

        if options.set or any(value is not None for value in (options.end, *view.values())):
            raise ew.DataError("A notebook sets its own values, sliders and curves. Change them in its cells.")
        print(export_notebook(source, output, options.title, options.hide_code))
    elif options.hide_code:
        raise ew.DataError("--hide-code is for notebooks, and a model's page shows no code. Leave it out.")
    else:
        model = _opened(options)[0]
        model = model if options.end is None else model.with_span(model.span[0], options.end)
        print(ew.export_html(model, output, title=options.title, **view))


def _program_in(file: str) -> str | None:
    """The file's text, if it is a Crystal program."""
    from epiwidgets.crystal.syntax import looks_like_crystal
    from epiwidgets.files.loading import is_sbml, is_scenario, read_text

    if not os.path.isfile(file) or is_scenario(file) or is_sbml(file):
        return None
    text = read_text(file)
    return text if Path(file).suffix == ".crystal" or looks_like_crystal(text) else None


def _run_program(text: str, options: argparse.Namespace) -> None:
    from epiwidgets.files.writing import safe_file_name, write_atomically

    if options.set or _solver_options(options) or (options.end, options.runs, options.seed) != (None,) * 3:
        raise ew.ModelError("A Crystal program sets its own values, times and method. Change them in the program.")
    run, folder, written = ew.run_crystal(text), Path(options.output or "."), set[str]()
    sys.stdout.write(run.output)
    for number, plot in enumerate(run.plots, 1):
        name = safe_file_name(plot.name, ".png", "plot")
        name = f"{name.removesuffix('.png')}-{number}.png" if name.casefold() in written else name
        written.add(name.casefold())
        write_atomically(folder / name, plot.plot().encoded(), own_name=True)


def _solver_options(options: argparse.Namespace) -> "SolverOptions":
    given: SolverOptions = {}
    for name in ("method", "rtol", "step"):
        if (value := getattr(options, name)) is not None:
            given[name] = value
    return given


def _opened(options: argparse.Namespace) -> tuple["AnyModel", "SolverOptions"]:
    """The model with the values that were set, and the solver settings that it was saved with."""
    model: AnyModel
    saved: SolverOptions
    if not os.path.exists(options.file) and options.file in ew.catalog.names():
        model, saved = ew.catalog.get(options.file), {}
    else:
        scenario = ew.load(options.file, full=True)
        model, saved = scenario.model, scenario.solver.copy()
    return model.set(dict(map(_setting, options.set))) if options.set else model, saved


def _setting(text: str) -> tuple[str, Any]:
    """A name with a number; or with a list of them, or of lists. A member in the name may have an = of its own."""
    from epiwidgets.language.numbers import read_number

    name, equals, value = (part.strip() for part in text.rpartition("="))
    if not equals:
        raise ew.ModelError(f"--set takes a name and a value, as in --set beta=0.4; got {text!r}.")

    def row(typed: str) -> float | list[float]:
        return list(map(read_number, typed[1:-1].split(","))) if _is_list(typed) else read_number(typed)

    return name, list(map(row, split_names(value[1:-1]))) if _is_list(value) else read_number(value)


def _is_list(text: str) -> bool:
    return text.startswith("[") and text.endswith("]")
