"""Nothing that the whole process shares is changed for a while and then put back."""

import contextvars
import io
import sys
import threading
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pytest

import epiwidgets as ew
from epiwidgets.basics.errors import warn
from epiwidgets.basics.quiet import silenced
from tests.texts import SIR


def test_only_the_silenced_thread_and_category_go_unheard():
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        with silenced(UserWarning):
            warnings.warn("a library's", UserWarning, stacklevel=1)
            warnings.warn("another category", RuntimeWarning, stacklevel=1)
            warn("our own")
            other = threading.Thread(target=contextvars.Context().run, args=(warnings.warn, "another thread's"))
            other.start()
            other.join()
        warnings.warn("afterwards", UserWarning, stacklevel=1)
    assert [str(w.message) for w in heard] == ["another category", "our own", "another thread's", "afterwards"]


def test_warnings_are_still_heard_after_scipy_has_run_in_several_threads():
    sir = ew.model(SIR)
    with warnings.catch_warnings(record=True) as heard, ThreadPoolExecutor(4) as threads:
        warnings.simplefilter("always")
        list(threads.map(lambda k: ew.solve(sir, 20 + 10 * k, method="LSODA", rtol=1e-14), range(8)))
        warnings.warn("mine", UserWarning, stacklevel=1)
    assert [str(w.message) for w in heard] == ["mine"]


@pytest.mark.parametrize("method", ["LSODA", "Radau", "BDF", "RK45"])
def test_a_failing_scipy_run_says_so_once_though_the_filters_were_reset(method):
    for _ in range(2):
        with warnings.catch_warnings(), pytest.raises(ew.SolveError):
            warnings.resetwarnings()
            warnings.simplefilter("error")
            ew.solve(ew.model("y' = exp(y); y(0) = 700"), 2, method=method, rtol=1e-14, max_steps=300)


@pytest.mark.filterwarnings("error")
def test_a_workbook_without_styles_is_read_in_silence(tmp_path):
    book, whole = openpyxl.Workbook(), io.BytesIO()
    for row in (["day", "cases"], [1, 5], [2, 8]):
        book.active.append(row)
    book.save(whole)
    with zipfile.ZipFile(whole) as parts, zipfile.ZipFile(tmp_path / "bare.xlsx", "w") as bare:
        for name in parts.namelist():
            bare.writestr(name, b"<styleSheet/>" if name.endswith("styles.xml") else parts.read(name))
    assert ew.read_table(tmp_path / "bare.xlsx")["cases"].tolist() == [5, 8]


@pytest.fixture
def usual_recursion_limit():
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(1000)
    yield
    sys.setrecursionlimit(before)


def test_the_deepest_text_is_read_within_the_usual_recursion_limit(usual_recursion_limit):
    nested, expected = "tanh(1 + 2*" * 98 + "x" + ")" * 98, 1.0
    for _ in range(98):
        expected = np.tanh(1 + 2 * expected)
    assert ew.run_crystal(f"x = 1; y = {nested};").variables["y"] == pytest.approx(expected)
    assert ew.model(f"x = 1; y' = 0; y(0) = {nested}").initial["y"] == pytest.approx(expected)
    with pytest.raises(ew.ModelError, match="divides by zero"):
        ew.model("y' = " + nested.replace("x", "(1/0)"))


def test_deep_calls_of_deep_models_are_followed(usual_recursion_limit):
    models = [f"model m{k + 1}(x) {{ return {'abs(1 + ' * 90}m{k}(x){')' * 90}; }}" for k in range(15)]
    program = "\n".join(["model m0(x) { return x; }", *models, "y = m15(0);"])
    assert ew.run_crystal(program).variables["y"] == 90 * 15
