"""`help()` is the reference manual, so each public name's docstring is whole, and its example runs."""

import doctest
import inspect

import numpy as np
import pytest

import epiwidgets as ew


def public():
    for name in ew.__all__:
        item = getattr(ew, name)
        if inspect.ismodule(item):
            inner = [inner for inner in item.__all__ if inner not in ew.__all__]
            yield from ((f"{name}.{inner_name}", getattr(item, inner_name)) for inner_name in inner)
        elif name != "load_ipython_extension":
            yield name, item


PUBLIC = dict(public())
FUNCTIONS = [name for name, item in PUBLIC.items() if not inspect.isclass(item)]


def section(item, heading):
    return inspect.getdoc(item).partition(f"\n{heading}\n{'-' * len(heading)}\n")[2]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_gives_its_arguments_result_errors_and_an_example(name):
    function = PUBLIC[name]
    arguments = inspect.signature(function).parameters
    described = section(function, "Parameters").partition("\nReturns\n")[0]
    headed = {word.strip("*,") for line in described.splitlines() if line[:1].strip() for word in line.split()}
    assert set(arguments) <= headed
    assert section(function, "Returns") and ">>> " in section(function, "Examples")
    assert section(function, "Raises") or not arguments


@pytest.mark.parametrize("name", [name for name, item in PUBLIC.items() if ">>> " in (item.__doc__ or "")])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {"ew": ew, "np": np}, name, None, 0)
    report = []
    doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example, out=report.append)
    assert not report, "".join(report)
