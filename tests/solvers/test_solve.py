import subprocess
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epiwidgets as ew
from benchmarks.problems import ROBERTSON, towns
from epiwidgets.solvers.compiling.jax_settings import with_loop_flag
from epiwidgets.solvers.settings import NAMES
from epiwidgets.solvers.solve import preview
from tests.texts import SEIR, SIR, compilations

WINDOW = "S -> V : if(t >= start and t < start + 1, 0.5, 0)*S; start = 100; S(0) = 1000; t in [0, 365]"


def accurate(rates, start, times, method="DOP853", atol=1e-14):
    return solve_ivp(rates, times[[0, -1]], start, method, times, rtol=1e-11, atol=atol).y.T


@pytest.mark.parametrize("method", ["auto", "tsit5", "rk4", "RK45", "LSODA"])
def test_no_method_steps_over_a_window(method):
    for start in (100, 211.37):
        final = ew.solve(ew.model(WINDOW).set(start=start), method=method, rtol=1e-8).final
        assert final["S"] == pytest.approx(1000 * np.exp(-0.5), rel=1e-4 if method == "rk4" else 1e-7)


@pytest.mark.parametrize("method", ["auto", "LSODA"])
@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("if(2*(since + 1) > 0 and since < 0.5, 1, 0)", 1.5),
        ("(abs(since) < 0.001)", 0.002),
        ("(since^2 < 1e-4)", 0.02),
        ("(sin(2*pi*t/7) > 0.99)", 52 * 7 * np.arccos(0.99) / np.pi),
        ("max(0, 1 - abs(since))", 1),
        ("exp(-since^2)", np.sqrt(np.pi)),
    ],
)
def test_short_events_in_any_form(rate, integral, method):
    model = ew.model(f"x' = {rate}; since = t - day; day = 100.013")
    assert ew.solve(model, 364, method=method)["x"][-1] == pytest.approx(integral, rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "euler", "Radau"])
def test_pulses_are_exact_simultaneous_and_follow_their_time(method):
    model = ew.model("at day: S -> V : 0.3*S; at 5: S -> : 0.5*S; day = 2.5; S(0) = 100")

    def susceptible(day):
        return ew.solve(model.set(day=day), [0, 2.4999, 2.5, 5, 10], method=method)["S"]

    assert susceptible(2.5) == pytest.approx([100, 100, 70, 35, 35])
    assert susceptible(5) == pytest.approx([100, 100, 100, 20, 20])
    assert susceptible(0) == pytest.approx([70, 70, 70, 35, 35])
    assert susceptible(10) == pytest.approx([100, 100, 100, 50, 35])
    assert susceptible(-1) == pytest.approx(susceptible(11))


def test_fractional_powers():
    model = ew.model("S -> I : 0.001*S^0.9*I^0.7; I -> R : 0.001*I; S(0) = 99; I(0) = 1")
    for faster in (model, ew.model(model.text.replace("0.001*S", "0.1*S"))):
        run = ew.solve(faster, 1000)
        assert run.y.sum(axis=1) == pytest.approx(100, rel=1e-9)
        assert run.y.min() > -1e-6


def test_a_compartment_that_turns_negative_is_named():
    with pytest.warns(ew.EpiWarning, match="S turns negative at t = 10:"):
        assert ew.solve(ew.model("S -> V : 100; S(0) = 1000"), [0, 30])["S"][-1] == pytest.approx(-2000)


@pytest.mark.parametrize("method", ["auto", "tsit5", "RK45", "LSODA", "BDF"])
def test_blow_up_is_an_error(method):
    with pytest.raises(ew.SolveError, match=r"y grows without bound near t = 1\b"):
        ew.solve(ew.model("y' = y^2; y(0) = 1"), 2, method=method)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("S -> I : S*I/(S + I)", {}, "S -> I is not a finite number at t = 0"),
        ("y' = sqrt(1 - t)", {}, "at t = 1"),
        ("y' = -1000*y; y(0) = 1", {"method": "euler", "step": 0.1}, "smaller step"),
        ("y' = -1000*y; y(0) = 1", {"method": "RK45", "max_steps": 50}, "stiff"),
        ("y' = (sin(1000*t) > 0)", {}, "2,048 times"),
    ],
)
def test_failures_say_why(text, options, message):
    with pytest.raises(ew.SolveError, match=message):
        ew.solve(ew.model(text), **options)


def test_one_case_among_sixty_million():
    run = ew.solve(ew.model(SIR).set({"S(0)": 6e7 - 1}), np.arange(200.0))
    assert run["N"] == pytest.approx(6e7, rel=1e-12)
    assert run["I"][:15] == pytest.approx(np.exp(0.4 * run.t[:15]), rel=1e-4)


def test_robertson_to_1e11():
    # The reference solution of Mazzia and Magherini's Test Set for Initial Value Problem Solvers.
    final = ew.solve(ew.model(ROBERTSON.text), 1e11).y[-1]
    assert final == pytest.approx([2.083340149701255e-8, 8.333360770334713e-14, 0.9999999791665050], rel=1e-4, abs=0)


def test_an_epidemic_returns_on_time_from_a_deep_trough():
    def in_logs(t, y):
        return [1e-4 * (1 - y[0]) - 0.5 * y[0] * np.exp(y[1]), 0.5 * y[0] - 0.1001]

    run = ew.solve(ew.catalog.get("sir_births").set(mu=1e-4), 12_000)
    expected = 1000 * np.exp(accurate(in_logs, [0.999, np.log(1e-3)], run.t, "LSODA")[:, 1])
    assert expected.min() < 1e-30 and expected[150:].max() > 1
    assert run["I"] == pytest.approx(expected, rel=2e-3, abs=0)


def test_a_solution_slides_along_a_switch_on_a_state():
    run = ew.solve(ew.model(SIR.replace("beta*S", "if(I > 100, 0.05, beta)*S")), 200)
    assert run["I"][(run.t > 20) & (run.t < 70)] == pytest.approx(100, rel=1e-4)
    assert ew.solve(ew.model("S -> V : if(S > 0, 100, 0); S(0) = 1000"), 20).final["V"] == pytest.approx(1000)


@pytest.mark.parametrize("method", NAMES)
def test_every_method_name(method):
    def rates(t, y):
        return [-0.5e-3 * y[0] * y[1], 0.5e-3 * y[0] * y[1] - 0.1 * y[1], 0.1 * y[1]]

    run = ew.solve(ew.model(SIR), 30, method=method, step=0.001 if method == "euler" else None)
    assert run.y == pytest.approx(accurate(rates, [999, 1, 0], run.t), abs=1)
    assert run.stats["steps"] > 0 and run.stats["evaluations"] > 0


@pytest.mark.parametrize(
    ("states", "stiff", "method"), [(30, False, "tsit5"), (30, True, "rosenbrock"), (60, True, "rosenbrock")]
)
def test_auto_on_larger_models(states, stiff, method):
    problem = towns(states, stiff)
    run = ew.solve(ew.model(problem.text), problem.times)
    expected = accurate(lambda t, y: problem.rates(y, t), problem.start, problem.times, "LSODA")
    assert run.y == pytest.approx(expected, abs=1e-2)
    assert run.stats["method"] == method


@pytest.mark.parametrize("seed", range(4))
def test_random_flow_models_conserve_their_total_and_agree_with_scipy(seed):
    random = np.random.default_rng(seed)
    n = int(random.integers(3, 8))
    flows = [
        (*random.choice(n, 2, replace=False), random.integers(-n, n), 10 ** random.uniform(-2, 2)) for _ in range(2 * n)
    ]
    start = random.uniform(0.1, 1, n)
    lines = [f"x{k}(0) = {start[k]}; x{k} -> x{(k + 1) % n} : 0" for k in range(n)]
    lines += [f"x{a} -> x{b} : {rate}*x{a}" + f"*x{c}" * int(c >= 0) for a, b, c, rate in flows]

    def rates(t, y):
        change = np.zeros(n)
        for a, b, c, rate in flows:
            change[[a, b]] += np.array([-1, 1]) * rate * y[a] * (y[c] if c >= 0 else 1)
        return change

    run = ew.solve(ew.model("\n".join(lines)), 10)
    assert run.y.sum(axis=1) == pytest.approx(start.sum(), rel=1e-10)
    assert run.y == pytest.approx(accurate(rates, start, run.t, "LSODA"), abs=2e-5)


def test_values_tolerances_and_times_never_recompile():
    model = ew.model(SEIR)
    ew.solve(model)
    events = compilations()
    ew.solve(model.set({"start": 3, "S(0)": 5}), np.linspace(2, 90, 3000), rtol=1e-9, atol=1e-3)
    ew.solve(ew.model(SEIR.replace("0.5 in", "0.7 in")), 17)
    assert not events
    ew.solve(ew.model("never_seen' = 1"))
    assert events


@pytest.mark.parametrize(
    "text", [SEIR, ROBERTSON.text, WINDOW, "y' = cos(t)*y^2; y(0) = 0.5"], ids=["SEIR", "Robertson", "window", "forced"]
)
def test_the_preview_is_close_to_scipy(text):
    rough, fine = preview(ew.model(text)), ew.solve(ew.model(text), method="LSODA", rtol=1e-10)
    assert (abs(rough.y - fine.y) <= 2e-3 * abs(fine.y).max(axis=0)).all()


def test_many_output_times_give_the_same_curve():
    few, many = (ew.solve(ew.model(SEIR), np.linspace(0, 200, n)) for n in (201, 2001))
    assert many.y[::10] == pytest.approx(few.y, rel=1e-12)
    assert list(few.to_frame().columns) == ["t", "S", "E", "I", "R", "C"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "rk44"}, "Did you mean"),
        ({"times": [0, 2, 1]}, "increasing"),
        ({"times": -1}, "after the start"),
        ({"times": [3]}, "later time"),
        ({"times": "soon"}, "number"),
        ({"rtol": 0}, "rtol"),
        ({"step": -1}, "step"),
        ({"step": 1e-12}, "limit"),
        ({"tolerance": 1}, "rtol"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ew.ModelError, match=message):
        ew.solve(ew.model(SIR), **options)


def test_an_ignored_step_is_warned_of():
    with pytest.warns(ew.EpiWarning, match="ignored"):
        ew.solve(ew.model(SIR), method="RK45", step=0.1)


def test_a_users_xla_flags_are_kept():
    assert with_loop_flag("--xla_dump_to=x").startswith("--xla_dump_to=x --xla_backend_extra_options=")
    assert with_loop_flag("--xla_backend_extra_options=a=1").endswith("=1000000000,a=1")
    own = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=5"
    assert with_loop_flag(own) == own


def test_right_where_jax_is_already_running_and_the_cache_is_damaged(tmp_path, monkeypatch):
    script = """import jax.numpy as jnp; jnp.ones(2) + 1
import epiwidgets as ew; print(ew.solve(ew.model("y' = 1; y(0) = 6e7"), 1)["y"][-1])"""
    monkeypatch.setenv("EPIWIDGETS_CACHE", str(tmp_path))
    monkeypatch.delenv("XLA_FLAGS", raising=False)
    for _ in range(2):
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
        assert (float(done.stdout), done.stderr) == (pytest.approx(6e7 + 1, abs=1e-6), "")
        assert [entry.write_bytes(b"damaged") for entry in tmp_path.glob("*/*")]


def test_the_preview_of_a_large_model_is_right_or_gives_up_early():
    plain = towns(300)
    run = preview(ew.model(plain.text))
    exact = solve_ivp(lambda t, y: plain.rates(y, t), run.t[[0, -1]], plain.start, rtol=1e-9, atol=1e-9).y[:, -1]
    assert sorted(run.y[-1]) == pytest.approx(sorted(exact), abs=1)
    with pytest.raises(ew.SolveError) as failure:
        preview(ew.model(towns(300, stiff=True).text))
    assert failure.value.partial.stats["evaluations"] < 1000
