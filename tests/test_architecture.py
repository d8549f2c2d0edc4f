import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import epiwidgets as ew
from epiwidgets.models.kind import DECLARED, Kind, kind_named

PACKAGE = Path(ew.__file__).parent
LAYERS = [
    *("basics", "charts", "tables", "equations", "programs", "models", "language", "catalog", "solvers"),
    *("stochastic", "analysis"),
    *("compartments", "adaptive", "behaviour", "renewal", "symmetry", "crystal", "files", "export", "widgets"),
    *("magics", "cli", "__main__"),
]
DOOR = PACKAGE / "models/kind.py"
FILES = sorted(path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py")


def layer(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def nodes(path):
    return ast.walk(ast.parse(path.read_text("utf-8")))


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


def imported(path):
    """Late ones too, and those for annotations. Only the door's annotations are let off."""
    for node in ast.parse(path.read_text("utf-8")).body if path == DOOR else nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import, which this check cannot follow"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_up_the_list_of_layers():
    wrong = [
        (str(path), ".".join(name))
        for path in FILES
        for name in imported(path)
        if name[0] == "epiwidgets" and name[1:2] and name[1] in LAYERS[LAYERS.index(layer(path)) + 1 :]
    ]
    assert wrong == []


def test_no_imports_go_round_in_a_circle():
    modules = {module_name(path): path for path in FILES}

    def module_of(name):
        return next((found for found in (".".join(name), ".".join(name[:-1])) if found in modules), None)

    needs = {module: set(map(module_of, imported(path))) - {None} for module, path in modules.items()}
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) == len(modules)


def test_only_the_top_layers_reach_round_through_the_public_names():
    public = [["epiwidgets"], *(["epiwidgets", name] for name in ew.__all__ if name not in LAYERS)]
    assert {layer(path) for path in FILES if any(name in public for name in imported(path))} <= {
        "widgets",
        "magics",
        "cli",
    }


def test_a_folder_fits_in_a_glance_and_says_what_it_is_for():
    for folder in {path.parent for path in FILES}:
        assert len(list(folder.glob("*.py"))) <= 17, f"{folder} needs subfolders"
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text("utf-8")))


def test_the_architecture_page_lists_the_layers_in_order():
    page = (PACKAGE.parent / "docs/architecture.md").read_text("utf-8")
    first_cells = "".join(re.findall(r"^\| (`.*?) \|", page.split("\n## ")[0], re.MULTILINE))
    assert re.findall(r"`(\w+)", first_cells) == LAYERS[:-1]


def test_only_widgets_import_widget_libraries():
    users = {layer(path) for path in FILES for name in imported(path) if name[0] in ("ipywidgets", "bqplot")}
    assert users == {"widgets"}


def test_no_text_is_evaluated():
    names = (getattr(node, "id", None) or getattr(node, "attr", None) for path in FILES for node in nodes(path))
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


def ways_round_the_door(source):
    """A kind's name as a key, in a comparison or in an address; a test of a model's type; a registration."""
    classes = {"Model", "Adaptive", "Renewal"}
    tree = ast.parse(source)
    texts = {id(part) for node in ast.walk(tree) if isinstance(node, ast.JoinedStr) for part in node.values}
    for node in ast.walk(tree):
        match node:
            case ast.Constant(str(text)) if text in DECLARED and id(node) not in texts:
                yield node
            case ast.Constant(str(text)) if re.match(r"epiwidgets\.[a-z_.]*(:|$)", text):
                yield node
            case ast.Subscript(slice=ast.Attribute(attr="kind", value=owner)) if "model" in ast.unparse(owner):
                yield node
            case ast.Call(ast.Name("isinstance"), [_, wanted]) if classes & set(
                re.findall(r"\w+", ast.unparse(wanted))
            ):
                yield node
            case ast.Compare(ast.Call(ast.Name("type")), _, [ast.Name(wanted)]) if wanted in classes:
                yield node
            case ast.alias("singledispatch"):
                yield node


@pytest.mark.parametrize(
    "source",
    [
        'model.kind == "renewal"',
        '{"adaptive": 1}.get(model.kind)',
        "SCRIPTS[model.kind]",
        'import_module(f"epiwidgets.widgets.{model.kind}")',
        "isinstance(model, Model | Renewal)",
        "type(model) is Model",
        "from functools import singledispatch",
    ],
)
def test_a_way_round_the_door_is_noticed(source):
    assert list(ways_round_the_door(source))


def test_shared_code_reaches_a_kind_through_the_door_alone():
    # Symmetries are for typed models alone, and take an equation as text too.
    shared = [path for path in FILES if layer(path) not in (*DECLARED, "symmetry") and path != DOOR]
    found = [(path.name, ast.unparse(node)) for path in shared for node in ways_round_the_door(path.read_text("utf-8"))]
    assert [place for place in found if place[0] not in ("model.py", "adapted.py")] == []
    importers = {layer(path) for path in FILES for name in imported(path) if name[1:2] and name[1] in DECLARED}
    assert importers <= {*DECLARED, "widgets"}


@pytest.mark.parametrize("name", DECLARED)
def test_each_kind_is_whole(name):
    kind = kind_named(name)
    assert isinstance(kind, Kind)
    assert (PACKAGE.parent / kind.tab_package.replace(".", "/")).is_dir()
    assert all((PACKAGE / f"export/web/solvers/{script}.js").is_file() for script in kind.page_scripts)


def test_the_lessons_use_public_names_alone():
    lessons = sorted((PACKAGE.parent / "notebooks").glob("*.ipynb"))
    assert lessons and [path.name for path in lessons if "from epiwidgets." in path.read_text("utf-8")] == []


def test_nothing_that_threads_share_is_changed_and_put_back():
    unsafe = {"catch_warnings", "resetwarnings", "setrecursionlimit", "rc_context", "seterr", "redirect_stdout"}
    users = [
        (path.name, name)
        for path in FILES
        for node in nodes(path)
        for name in unsafe & {getattr(node, field, None) for field in ("id", "attr", "name")}
    ]
    assert users == []
