"""Calls whose sizes multiply. Those that could exhaust the memory run in another process, under a cap."""

import itertools
import json
import subprocess
import sys

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.analysis import tiles
from epiwidgets.basics.memory import SETTING
from tests.texts import SIR

CAPPED = """import itertools, json, re, resource, sys
import numpy as np, psutil, epiwidgets as ew
from epiwidgets.solvers.compiling.runtime import jax

def groups(n):
    force = "F = beta*(" + " + ".join(f"I{k}" for k in range(n)) + f")/{1000 * n}; beta = 0.5; gamma = 0.1"
    each = "S{0} -> I{0} : F*S{0}; I{0} -> S{0} : g{0}*gamma*I{0}; g{0} = 1; S{0}(0) = 999; I{0}(0) = 1"
    return ew.model("\\n".join([force, *map(each.format, range(n))]))

def renewal(n, kernel=ew.Kernel.gamma(3, 1, 9)):
    return ew.Renewal(np.full((n, n), 0.9 / n), kernel)

def times(count):
    return np.linspace(0, 100, int(count))

def axis(count):
    return np.linspace(0.1, 0.9, count)

sir, large = ew.catalog.get("sir"), groups(50)
matrices = ew.Kernel.from_delays(np.full((1, 60, 60), 0.1), [9])
ew.solve(sir)  # starts JAX's threads, whose stacks count against the cap
cap = psutil.Process().memory_info().data + int(sys.argv[1]) * 10**6
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
outcomes = {}
for call in sys.argv[2:]:
    try:
        outcomes[call] = str(eval(call))[:200]
    except Exception as error:
        outcomes[call] = f"{type(error).__name__}: {error}"
print(json.dumps(outcomes))
"""
TOO_LARGE = {
    "ew.solve(large, times(9e6))": "100 states at 9,000,000 times",
    "ew.solve(large, times(9e6), 'LSODA')": "100 states at 9,000,000 times",
    "ew.solve(large, step=2e-5)": "100 states at 5,000,001 times",
    "ew.solve(sir, range(10**30))": "output times",
    "ew.solve(sir, [range(10**9)])": "output times",
    "ew.solve(ew.Adaptive(), range(10**9))": "output times",
    "ew.solve(renewal(100, ew.Kernel.histogram([1, 2, 1])), 25_000)": "100 groups",
    "ew.solve(renewal(100), times(1e6))": "1,000,000 times",
    "ew.solve(renewal(60, matrices), times(1e5))": "60 groups",
    "ew.as_jax(large, times(2e6))": "100 states",
    "ew.as_jax(renewal(100), times(1e6))": "100 groups",
    "jax.grad(lambda v: ew.as_jax(large, times(1e5))(v).sum())(dict(large.parameters))": "52 values",
    "jax.grad(lambda v: ew.as_jax(large, times(1e5), ['I0'])(v).sum())(dict(large.parameters))": "52 values",
    "ew.effective_r(large, times(2e6))": "100 states",
    "ew.stiffness(large, times(5e5))": "100 states",
    "ew.step_sizes(large, times(5e5))": "100 states",
    "ew.compare_methods(large, step=2e-4)": "100 states",
    "ew.sensitivity(large, times(1e5))": "52 parameters",
    "ew.sensitivity(sir, parameters=itertools.repeat('beta'))": "Even the first",
    "ew.sweep(large, {'beta': axis(10**6)})": "1,000,000 runs",
    "ew.sweep(large, {'beta': axis(4)}, times(7e5))": "700,000 times",
    "ew.sweep(large, list(large.parameters), samples=5_000_000)": "52 values",
    "ew.sweep(sir, {'beta': range(10**30)})": "runs",
    "ew.fit(large, {'t': times(1e5), 'I0': times(1e5)}, {'I0': 'I0'}, list(large.parameters))": "52 values",
    "ew.fit(sir, {'t': range(10**9), 'I': range(10**9)})": "column 't'",
    "ew.time_series({'t': itertools.count()})": "column 't'",
    "ew.stability_region(sir, ('beta', range(10**9)), ('gamma', [1]))": "1,000,000,000 cells",
    "ew.stability_region(sir, ('beta', np.broadcast_to(1, 10**10)), ('gamma', [1]))": "cells",
    "ew.export_html(sir, 'page.html', region=[('beta', range(10**9)), 'gamma'])": "cells",
    "ew.feasible_steps(sir, ('beta', [1]), range(1, 10**9))": "values of steps",
    "ew.adaptive.horizon_effect(ew.Adaptive(), itertools.repeat(5))": "horizons",
    "ew.adaptive.bellman(range(10**9), (0, 1), max, max, 3)": "states",
    "ew.Kernel.histogram(range(10**9))": "values of",
    "ew.Renewal(np.broadcast_to(1, (10**5, 10**5)), matrices)": "values of R",
    "matrices(times(1e6))": "1,000,000 ages",
    "matrices.laplace(range(10**9))": "values of s",
    "ew.lyapunov_matrix(renewal(20))(times(1e6))": "1,000,000 values of tau",
    "ew.renewal.fundamental_matrix(renewal(100), times(1e5))": "100,000 times",
}
# Each would take over a gigabyte in one piece.
IN_PARTS = {
    "ew.effective_r(groups(20), times(3e4))['Rt'][0].round(3)": "4.995",
    "ew.solve(groups(20), times(6e5), 'RK45')['F'][0]": "0.0005",
    "ew.stability_region(ew.Adaptive(mu=0.01), ('beta', axis(300) / 9), ('gamma', axis(300))).r0.shape": "(300, 300)",
}
capped = pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")


def outcomes(megabytes, calls, folder):
    command = [sys.executable, "-c", CAPPED, str(megabytes), *calls]
    return json.loads(subprocess.check_output(command, cwd=folder, text=True))


@pytest.fixture(autouse=True)
def default_budget(monkeypatch):
    monkeypatch.delenv(SETTING, raising=False)


@capped
def test_what_cannot_fit_is_refused_before_it_is_allocated(tmp_path):
    found = outcomes(700, TOO_LARGE, tmp_path)
    wanted = {call: (sizes, "past the limit") for call, sizes in TOO_LARGE.items()}
    assert {
        call: text
        for call, text in found.items()
        if not (text.startswith(("ModelError", "DataError")) and all(words in text for words in wanted[call]))
    } == {}


@capped
def test_what_can_be_done_in_parts_is_not_refused(tmp_path):
    assert outcomes(900, IN_PARTS, tmp_path) == IN_PARTS


@capped
def test_a_file_separated_by_spaces_has_the_same_limit_on_cells(tmp_path):
    (tmp_path / "wide.txt").write_text(("12 " * 100 + "\n") * 150_000)
    (tmp_path / "padded.txt").write_text("a b\n" + ("1" + " " * 200 + "2\n") * 30_000)
    wide, padded = outcomes(400, ["ew.read_table('wide.txt')", "ew.read_table('padded.txt').shape"], tmp_path).values()
    assert wide.startswith("DataError: This table is past the limit of 5,000,000 cells") and padded == "(30000, 2)"


def test_the_limit_can_be_set(monkeypatch):
    sir, times = ew.model(SIR), np.linspace(0, 100, 100_000)
    monkeypatch.setenv(SETTING, "0.001")
    with pytest.raises(ew.ModelError, match=f"3 states at 100,000 times.*limit of 0.001 GB.*fewer times.*{SETTING}"):
        ew.solve(sir, times, "RK45")
    monkeypatch.setenv(SETTING, "plenty")
    with pytest.raises(ew.ModelError, match="number of gigabytes"):
        ew.solve(sir, times, "RK45")
    monkeypatch.setenv(SETTING, "inf")
    assert len(ew.solve(sir, times, "RK45").t) == 100_000


def test_a_generator_of_a_sensible_length_is_still_taken():
    assert ew.sweep(ew.model(SIR), {"beta": range(1, 3)}, outputs=itertools.islice("IR", 1))["peak_I"].shape == (2,)


@pytest.mark.filterwarnings("ignore::epiwidgets.EpiWarning")
@pytest.mark.parametrize(
    ("make", "names", "options", "numbers"),
    [
        (lambda: ew.catalog.get("sirs"), ("beta", "gamma"), {}, 1500),
        (lambda: ew.Adaptive(mu=0.01), ("beta", "gamma"), {}, 400_000),
        (lambda: ew.Renewal([[0.2, -0.3], [0.8, 0.2]], ew.Kernel.gamma(3, 1, 9)), ("R11", "R22"), {"order": 2}, 600),
    ],
    ids=["typed", "adaptive", "renewal"],
)
def test_a_map_in_tiles_is_the_whole_map(make, names, options, numbers, monkeypatch):
    x, y = (names[0], np.linspace(0.013, 1.5, 9)), (names[1], np.linspace(0.1, 0.9, 7))
    whole = ew.stability_region(make(), x, y, **options)
    monkeypatch.setattr(tiles, "TILE_NUMBERS", numbers)
    tiled = ew.stability_region(make(), x, y, **options)
    assert len(np.unique(whole.regime)) > 1 and (tiled.regime == whole.regime).all()
    assert tiled.r0 == pytest.approx(whole.r0)


def test_a_lyapunov_map_with_no_room_for_batches_goes_cell_by_cell(monkeypatch):
    model = ew.Renewal(np.eye(8) / 2 + 0.01, ew.Kernel.gamma(3, 1, 9))
    axes = [(name, [0.1, 1.4]) for name in ("R11", "R22")]
    batched = ew.stability_region(model, *axes, order=1)
    monkeypatch.setenv(SETTING, "1e-6")
    single = ew.stability_region(model, *axes, order=1)
    assert single.smallest_eigenvalue == pytest.approx(batched.smallest_eigenvalue, rel=1e-2)
