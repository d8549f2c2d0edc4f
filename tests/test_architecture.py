import ast
import subprocess
import sys
from pathlib import Path

import pytest

import epiwidgets as ew

PACKAGE = Path(ew.__file__).parent
LAYERS = (
    "models language tables catalog solvers analysis adaptive renewal symmetry files export widgets magics cli __main__"
)
FILES = sorted(path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py")


def layer(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import, which this check cannot follow"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_up_the_list_of_layers():
    order = LAYERS.split()
    wrong = [
        (str(path), ".".join(name))
        for path in FILES
        for name in imported(path)
        if name[0] == "epiwidgets" and name[1:2] and name[1] in order[order.index(layer(path)) + 1 :]
    ]
    assert wrong == []


def test_only_the_top_layers_reach_round_through_the_public_names():
    users = {path.name for path in FILES if ["epiwidgets"] in imported(path) and layer(path) not in LAYERS.split()[-4:]}
    assert users == {"display.py"}


def test_only_widgets_import_widget_libraries():
    users = {layer(path) for path in FILES for name in imported(path) if name[0] in ("ipywidgets", "bqplot")}
    assert users == {"widgets"}


def test_no_text_is_evaluated():
    names = (
        getattr(node, "id", None) or getattr(node, "attr", None)
        for path in FILES
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
    )
    assert not {"eval", "exec", "sympify", "parse_expr"} & set(names)


def test_the_first_curve_needs_no_jax():
    script = """import sys, epiwidgets as ew, epiwidgets.widgets.worker as worker
worker.Worker.submit = lambda self, job: None
app = ew.explore(ew.catalog.get("sir")); app._repr_mimebundle_()
print(len(app.tab.plot.chart.layers), {"jax", "matplotlib.figure", "scipy.integrate"} & set(sys.modules))"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "3 set()"


@pytest.mark.parametrize("name", ew.__all__)
def test_every_public_name_is_there_and_in_the_manual(name):
    assert getattr(ew, name).__doc__
    assert name == "load_ipython_extension" or f"`{name}" in (PACKAGE.parent / "docs/api.md").read_text("utf-8")


def test_shared_code_does_not_ask_which_kind_of_model_it_has():
    kinds = {"compartments", "adaptive", "renewal"}
    askers = {
        path.name
        for path in FILES
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Compare) and kinds & {getattr(side, "value", None) for side in node.comparators}
    }
    assert askers == {"scenario_format.py"}  # which reads the kind from a file


def test_the_lessons_use_public_names_alone():
    lessons = sorted((PACKAGE.parent / "notebooks").glob("*.ipynb"))
    assert lessons and [path.name for path in lessons if "from epiwidgets." in path.read_text("utf-8")] == []


def test_nothing_that_threads_share_is_changed_and_put_back():
    unsafe = {"catch_warnings", "resetwarnings", "setrecursionlimit", "rc_context", "seterr", "redirect_stdout"}
    users = [
        (path.name, name)
        for path in FILES
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        for name in unsafe & {getattr(node, field, None) for field in ("id", "attr", "name")}
    ]
    assert users == []
