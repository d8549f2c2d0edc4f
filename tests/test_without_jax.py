import subprocess
import sys

import pytest

from tests.texts import without_jax

CALLS = """import pytest, epiwidgets as ew
sir = ew.catalog.get("sir")
for name in ["Adaptive", *ew.__all__]:
    try:
        getattr(ew, name)
    except ew.SolveError as error:
        assert "AVX" in str(error), name
for _ in range(2):
    with pytest.raises(ew.SolveError, match='needs JAX.*AVX.*method="LSODA"'):
        ew.solve(sir)
assert ew.solve(sir, method="LSODA").final["R"] > 900
"""
EXPLORER = """import epiwidgets as ew
sir = ew.catalog.get("sir")
app = ew.explore(sir).wait()
before = app.solution.peak("I").height
app.sliders["beta"].value = 0.3
assert app.error is None and app.shown_solution.peak("I").height < 0.8 * before and len(app.tab.plot.chart.layers) == 3
assert "JAX could not be loaded" in app.message.value and "epi-error" not in app.message.value
messages = {}
for name in app.tab_names:
    tab = app.show(name)
    app.wait()
    messages[name] = tab.message.value
assert not any("epi-error" in text for text in messages.values()), messages
explained = {name for name, text in messages.items() if "needs JAX" in text}
needing = {"regions", "bifurcation", "phase", "eigenvalues", "solvers", "sensitivity", "policy", "chance"}
assert explained == needing, explained

too_long_for_a_preview = ew.model("x' = y; y' = -x; x(0) = 1; t in [0, 1500]")
assert ew.explore(too_long_for_a_preview).wait().shown_solution.t[-1] == 1500
assert ew.explore(sir, rtol=1e-9).wait().solution.stats["rtol"] == 1e-9
assert "needs JAX" in ew.explore(sir, method="euler").wait().message.value
"""


@pytest.mark.parametrize(
    ("script", "error"), [(CALLS, "RuntimeError"), (EXPLORER, "ImportError")], ids=["calls", "explorer"]
)
def test_what_needs_jax_says_so_and_the_rest_works(script, error):
    done = subprocess.run([sys.executable, "-c", without_jax(error) + script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
