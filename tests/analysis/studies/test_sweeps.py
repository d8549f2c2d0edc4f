import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import epiwidgets as ew
from epiwidgets.analysis.runner import _batched
from tests.clusters import dask_executor

SIR = ew.catalog.get("sir")
TIMES = np.linspace(0, 100, 101)
GRID = {"beta": np.linspace(0.1, 1, 20), "I(0)": [1, 5, 10, 50]}


def assert_like_solve(model, found, names, rows, times, rel=1e-4, **solver):
    for k in rows:
        row = found.to_frame().iloc[k]
        run = ew.solve(model.set({name: row[name] for name in names}), times, **solver)
        for state in model.states:
            assert row[f"peak_{state}"] == pytest.approx(run.peak(state).height, rel=rel)
            assert row[f"final_{state}"] == pytest.approx(run.final[state], rel=rel, abs=1e-9)


def test_a_grid_matches_scipy_run_by_run():
    found = ew.sweep(SIR, GRID, TIMES, curves=True)
    assert_like_solve(SIR, found, GRID, [0, 37, 79], TIMES, method="DOP853", rtol=1e-10)
    assert found["I(0)"][:5].tolist() == [1, 5, 10, 50, 1]
    assert np.array_equal(found["peak_time_I"], TIMES[found.curves["I"].argmax(axis=1)])
    assert found.to_frame(r0=True)["R0"].to_numpy() == pytest.approx(found["beta"] / 0.1)
    assert not found.failed.any()
    assert len(found.charts()) == 2


def test_another_size_or_other_names_compile_nothing():
    ew.sweep(SIR, GRID, TIMES)
    before = _batched.cache_info().misses
    assert len(ew.sweep(SIR.set(beta=1), {"gamma": np.linspace(0.1, 1, 700)}, TIMES)) == 700
    assert _batched.cache_info().misses == before


def test_a_latin_hypercube_has_one_run_in_each_stratum():
    ranges = {"beta": (0.2, 0.7), "gamma": (0.01, 1, "log"), "I(0)": None}
    found = ew.sweep(SIR, ranges, TIMES, samples=50, seed=3)
    for shares in ((found["beta"] - 0.2) / 0.5, np.log10(found["gamma"]) / 2 + 1, found["I(0)"] / 100):
        assert sorted((shares * 50).astype(int)) == list(range(50))
    again = ew.sweep(SIR, found.to_frame()[list(ranges)], TIMES)
    pd.testing.assert_frame_equal(again.to_frame(), found.to_frame())


def test_stiff_runs_succeed_and_failed_runs_are_marked():
    model = ew.model("x' = a*x^2 + b*(1 - x); a = 0; b = 0; x(0) = 2")
    with pytest.warns(ew.EpiWarning, match="1 of 3 runs failed, the first with a = 1, b = 0"):
        found = ew.sweep(model, pd.DataFrame({"a": [-1, 1, 0], "b": [0, 0, 1e7]}), 10).to_frame()
    assert found.failed.tolist() == [False, True, False]
    assert found.final_x.tolist() == pytest.approx([2 / 21, np.nan, 1], rel=1e-4, nan_ok=True)
    assert np.isnan(found.peak_time_x[1])


def test_new_cases_as_an_output():
    found = ew.sweep(SIR, GRID, TIMES, outputs=["S", "new cases"])
    assert found["final_new_cases"] == pytest.approx(1000 - found["I(0)"] - found["final_S"])


def test_the_other_kinds():
    adaptive, grid = ew.Adaptive(), {"tau": [4, 12], "beta": [0.08, 0.12]}
    assert_like_solve(adaptive, ew.sweep(adaptive, grid, 60), grid, range(4), 60)
    renewal = ew.Renewal(0.5, ew.Kernel.histogram([0.2, 0.5, 0.3]), population=1e4)
    assert_like_solve(renewal, ew.sweep(renewal, {"R11": [0.8, 2, 12]}, 8), ["R11"], range(3), 8, rel=1e-3)


def test_executors_give_the_same_results():
    expected = ew.sweep(SIR, GRID, TIMES).to_frame()
    with ThreadPoolExecutor(3) as threads:
        pd.testing.assert_frame_equal(ew.sweep(SIR, GRID, TIMES, threads).to_frame(), expected, check_exact=True)
    if "fork" in multiprocessing.get_all_start_methods():
        with (
            ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as forked,
            pytest.warns(ew.EpiWarning, match="spawn"),
        ):
            pd.testing.assert_frame_equal(ew.sweep(SIR, GRID, TIMES, forked).to_frame(), expected, check_exact=True)


def test_a_dask_cluster_gives_the_same_results():
    with dask_executor() as executor:
        found = ew.sweep(SIR, GRID, TIMES, executor=executor)
    pd.testing.assert_frame_equal(found.to_frame(), ew.sweep(SIR, GRID, TIMES).to_frame(), check_exact=True)


def test_the_progress_bar(capsys):
    ew.sweep(SIR, GRID, TIMES, progress=True)
    assert "80/80" in capsys.readouterr().err
    ew.sweep(SIR, GRID, TIMES)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        ({"bta": [1]}, {}, "Did you mean 'beta'"),
        ({"beta": []}, {}, "finite numbers"),
        ({"beta": [1, np.nan]}, {}, "finite numbers"),
        (["beta"], {}, "samples="),
        ({"beta": range(10**10)}, {}, "past the limit"),
        ({"beta": range(10**4), "gamma": range(10**4)}, {}, "past the limit"),
        ({"beta": range(10**6)}, {"curves": True}, "past the limit"),
        ({"beta": [1, 2, 3]}, {"samples": 9}, "two numbers"),
        ({"beta": (0, 1, "log")}, {"samples": 9}, "above zero"),
        ({"beta": [1]}, {"executor": 4}, "concurrent.futures"),
    ],
)
def test_bad_input_is_refused_at_once(values, options, cause):
    with pytest.raises(ew.ModelError, match=cause):
        ew.sweep(SIR, values, **options)
