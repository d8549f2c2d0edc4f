import diffrax
import numpy as np
import pytest
from scipy.linalg import expm

import epiwidgets as ew
from epiwidgets.solvers.compiling.runtime import jax, jnp
from epiwidgets.solvers.linear.dense import factorise
from epiwidgets.solvers.methods.rosenbrock import Rosenbrock
from tests.texts import SEIR

# Non-linear and time-dependent, with y = 1/(2 - sin(t)).
FORCED = "y' = cos(t)*y^2; y(0) = 0.5"


def observed_order(method, times):
    errors = [
        abs(ew.solve(ew.model(FORCED), times, method=method, step=h)["y"] - 1 / (2 - np.sin(times))).max()
        for h in (1 / 20, 1 / 40)
    ]
    return np.log2(errors[0] / errors[1])


@pytest.mark.parametrize(
    ("method", "order"),
    [("rosenbrock", 5), ("rodas4", 4), ("ros4", 4), ("rk4", 4), ("heun", 2), ("midpoint", 2), ("euler", 1)],
)
def test_observed_order_at_steps_and_between_them(method, order):
    assert observed_order(method, np.linspace(0, 4, 5)) == pytest.approx(order, abs=0.35)
    assert observed_order(method, np.linspace(0, 4, 308)) == pytest.approx(order, abs=0.35)


def test_tsit5_is_of_order_five_at_its_steps_and_between_them():
    # y' = 5 t⁴ is met exactly at the steps, and y' = 4 t³ between them too.
    run = ew.solve(ew.model("x' = 5*t^4; y' = 4*t^3"), np.linspace(0, 2, 15), method="tsit5", step=1)
    assert run["x"][[7, 14]] == pytest.approx([1, 32], rel=1e-12)
    assert run["y"] == pytest.approx(run.t**4, abs=1e-12)
    assert observed_order("tsit5", np.linspace(0, 4, 308)) > 4.65


@pytest.mark.parametrize("size", [2, 3, 4, 6])
def test_small_stiff_systems_with_an_empty_diagonal_match_the_exponential(size):
    """Their elimination does not pivot, and here each pivot is as small as it can be."""
    random = np.random.default_rng(size)
    names = [[f"a{i}_{j}" for j in range(size)] for i in range(size)]
    rates = (f"x{i}' = " + " + ".join(f"{a}*x{j}" for j, a in enumerate(row)) for i, row in enumerate(names))
    model = ew.model("\n".join([*rates, *(f"{a} = 1" for a in np.ravel(names)), "x0(0) = 1"]))
    for _ in range(5):
        # A companion matrix, with decay rates from 0.1 to 1,000.
        matrix = np.eye(size, k=1)
        matrix[-1] = -np.poly(-(10 ** np.append(-1, random.uniform(-1, 3, size - 1))))[:0:-1]
        run = ew.solve(model.set(dict(zip(np.ravel(names).tolist(), matrix.ravel(), strict=True))), [0, 1, 10, 40])
        assert run["x0"] == pytest.approx([expm(matrix * t)[0, 0] for t in run.t], rel=1e-4)
        assert run.stats["steps"] < 2000


def test_rosenbrock_works_in_diffeqsolve_both_ways_in_time():
    term = diffrax.ODETerm(lambda t, y, args: jnp.cos(t) * y**2)
    for t0, t1 in ((0.0, 3.0), (3.0, 0.0)):
        ts = np.linspace(t0, t1, 7)
        exact = 1 / (2 - np.sin(ts))
        control = {"saveat": diffrax.SaveAt(ts=ts), "stepsize_controller": diffrax.PIDController(1e-9, 1e-9)}
        run = diffrax.diffeqsolve(term, Rosenbrock(), t0, t1, None, jnp.array(exact[:1]), **control)
        assert np.asarray(run.ys[:, 0]) == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("size", [1, 3, 4, 9, 60])
def test_elimination_pivots(size):
    random = np.random.default_rng(size)
    matrix, b = random.normal(size=(size, size)) * (1 - np.eye(size) * (size > 1)), random.normal(size=size)
    found = jax.jit(lambda a, b: factorise(a)(b))(matrix, b)
    assert np.asarray(found) == pytest.approx(np.linalg.solve(matrix, b), rel=1e-9)


def test_gradients_against_finite_differences():
    model, times = ew.model(SEIR.replace("at 90", "day = 90.5; at day")), np.arange(0.0, 150, 7)
    f, at = ew.as_jax(model, times), {"beta": 0.5, "start": 40.5, "day": 90.5, "I(0)": 2.0, "mu": 1e-3}

    def by_differences(name):
        h = 1e-4 * at[name]
        up, down = (ew.solve(model.set(at | {name: at[name] + d}), times, rtol=1e-12)["R"].sum() for d in (h, -h))
        return (up - down) / (2 * h)

    gradient = jax.jit(jax.grad(lambda values: f(values)[:, 3].sum()))(at)
    assert {name: float(g) for name, g in gradient.items()} == pytest.approx(
        {n: by_differences(n) for n in at}, rel=1e-5
    )


def test_a_switch_found_by_search_moves_with_its_parameter():
    f = ew.as_jax(ew.model("x' = (sin(t) > level); level = 0.5"), [0, 6])
    assert jax.grad(lambda level: f({"level": level})[-1, 0])(0.5) == pytest.approx(-2 / np.sqrt(0.75), rel=1e-5)


def test_batches_and_failed_runs():
    f = ew.as_jax(ew.model("y' = a*y^2; a = 0.1; y(0) = 1"), [0, 1, 2])
    batch = np.asarray(jax.vmap(f)({"a": jnp.array([0.1, 0.25, 1.0])}))[..., 0]
    assert batch[:2] == pytest.approx(1 / (1 - np.outer([0.1, 0.25], [0, 1, 2])), rel=1e-7)
    assert np.isnan(batch[2]).all() and np.isnan(jax.grad(lambda a: f({"a": a})[1, 0])(1.0))
    with pytest.raises(ew.ModelError, match="Did you mean 'a'"):
        f({"A": 1.0})
