"""In a process whose JAX is also the user's."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import brentq

import epiwidgets as ew
from epiwidgets.solvers.compiling.runtime import jax

# One case in 6e7, which float32 cannot add to the rest.
COUNTRY = "S -> I : beta*S*I/N; I -> R : gamma*I; N = S + I + R; beta = 0.5; gamma = 0.2; S(0) = 6e7; I(0) = 1"
ENDEMIC = "S -> I : beta*S*I; I -> R : gamma*I; R -> S : 0.01*R; beta = 0.5; gamma = 0.2; S(0) = 0.99; I(0) = 0.01"
SETTINGS = [
    ("jax_enable_x64", False),
    ("jax_debug_nans", True),
    ("jax_disable_jit", True),
    ("jax_numpy_rank_promotion", "raise"),
    ("jax_numpy_dtype_promotion", "strict"),
    ("jax_transfer_guard", "disallow"),
]


def final_size(beta):
    return 6e7 * brentq(lambda z: z - 1 + np.exp(-beta / 0.2 * z), 0.1, 1, xtol=1e-14)


@pytest.fixture
def set_in_jax():
    before = {name: getattr(jax.config, name) for name, _ in SETTINGS}
    yield jax.config.update
    for name, value in before.items():
        jax.config.update(name, value)


def in_a_new_process(program, **environment):
    done = subprocess.run(
        [sys.executable, "-c", program], env=os.environ | environment, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


@pytest.mark.parametrize(("name", "value"), SETTINGS)
def test_results_are_right_whatever_is_set(name, value, set_in_jax):
    set_in_jax(name, value)
    run = ew.solve(ew.model(COUNTRY), 400, rtol=1e-11)
    assert run["R"][-1] == pytest.approx(final_size(0.5), rel=5e-8)
    assert abs(run["N"] - (6e7 + 1)).max() < 1e-3
    assert ew.equilibria(ew.model(ENDEMIC))[-1].state["S"] == pytest.approx(0.4, rel=1e-10)
    swept = ew.sweep(ew.model(COUNTRY), {"beta": [0.4, 0.6]}, 500, rtol=1e-11)
    assert swept["final_R"] == pytest.approx([final_size(0.4), final_size(0.6)], rel=5e-8)
    assert getattr(jax.config, name) == value


def test_the_other_kinds_ignore_32_bits(set_in_jax):
    def results():
        renewal = ew.renewal.example("example3")
        return [ew.solve(ew.Adaptive(), 60).y, ew.solve(renewal).y, [ew.equilibria(ew.Adaptive())[-1].state["s"]]]

    expected = results()
    set_in_jax("jax_enable_x64", False)
    for found, wanted in zip(results(), expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-12)


def test_as_jax_in_a_32_bit_program(set_in_jax):
    set_in_jax("jax_enable_x64", False)
    curves = ew.as_jax(ew.model(COUNTRY), [0, 500])

    def recovered(beta):
        return curves({"beta": beta})[-1, 2]

    assert recovered(0.5).dtype == np.float32
    assert recovered(0.5) == pytest.approx(final_size(0.5), rel=1e-6)
    slopes = jax.vmap(jax.jit(jax.grad(recovered)))(np.array([0.5, 0.75]))
    expected = [(final_size(beta + 1e-5) - final_size(beta - 1e-5)) / 2e-5 for beta in (0.5, 0.75)]
    assert np.asarray(slopes) == pytest.approx(expected, rel=1e-5)


def test_our_loops_stay_on_the_first_cpu():
    """A second CPU device stands in for a GPU."""
    program = """
import json, jax, numpy as np
from epiwidgets.solvers.compiling.runtime import compiled
jax.config.update("jax_default_device", jax.devices()[1])
used, fetch = [], jax.device_get
jax.device_get = lambda result: used.append(result[0].device.id) or fetch(result)
compiled(lambda x: (x + 1,))(np.ones(2))
print(json.dumps([*used, jax.numpy.ones(1).device.id]))
"""
    assert in_a_new_process(program, XLA_FLAGS="--xla_force_host_platform_device_count=2") == [0, 1]


def test_an_interrupt_while_jax_loads_spoils_nothing():
    program = """
import json, os, signal, sys
import epiwidgets as ew
signal.signal(signal.SIGINT, signal.default_int_handler)
sent = []
def interrupt(event, details):
    if event == "import" and details[0] == "jax._src.core" and not sent:
        sent.append(os.kill(os.getpid(), signal.SIGINT))
sys.addaudithook(interrupt)
decay = ew.model("x' = -x; x(0) = 1")
try:
    ew.solve(decay)
except KeyboardInterrupt:
    print(json.dumps(ew.solve(decay, 1)["x"][-1]))
"""
    assert in_a_new_process(program) == pytest.approx(np.exp(-1), rel=1e-5)


@pytest.mark.parametrize("jax_comes_first", [True, False])
def test_nothing_changes_after_explore_has_returned(jax_comes_first):
    program = f"""
import json, os
{"import jax" * jax_comes_first}
import epiwidgets as ew
explorer = ew.explore(ew.catalog.get("sir"))
import jax
draw = lambda: float(jax.random.uniform(jax.random.key(0)))
first = draw()
explorer.wait()
settings = [jax.config.values[name] for name in ("jax_enable_x64", "jax_cpu_enable_async_dispatch")]
print(json.dumps([first == draw(), *settings, "JAX_ENABLE_X64" in os.environ]))
"""
    assert in_a_new_process(program) == [True, True, False, False]
