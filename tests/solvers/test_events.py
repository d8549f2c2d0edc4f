import math

import jax
import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.solvers.solve import preview
from tests.language.typed import assert_reference_curves, read, reference_model
from tests.reference import each, reference
from tests.texts import compilations

CASES = reference("language")["events"]
BOTH = pytest.mark.parametrize("method", ["auto", "DOP853"])


def run(text, times, method="DOP853", **options):
    return ew.solve(read(text)[0], times, method=method, **options)


def firing_times(solution):
    return [time for time, _ in solution.events]


@BOTH
@each(CASES)
def test_reference_cases(case, method, tmp_path):
    solution = ew.solve(reference_model(case, tmp_path), case["times"], method=method)
    assert_reference_curves(solution, case)
    if "switch_times" in case:
        assert [t for t in firing_times(solution) if t > 0] == pytest.approx(
            [t for t in case["switch_times"] if t > 0], rel=1e-5
        )


def test_a_threshold_has_a_gradient():
    case = CASES[0]
    wanted, model = case["gradient"], ew.model(case["text"])
    curve = ew.as_jax(model, [0, wanted["time"]], [wanted["of"]])
    found = jax.grad(lambda values: curve(values)[-1, 0])({name: model.parameters[name] for name in wanted["by"]})
    assert {name: float(slope) for name, slope in found.items()} == pytest.approx(wanted["by"], rel=1e-5)


def test_gradients_through_periods_remembered_times_and_assigned_values():
    text = """
        x' = 1; y' = open; z' = mod(t, width) < 1
        when x > level: open = 1, began = t
        when t > began + 2*level: open = 0
        every period from 1: count = count + t
        open = 0; began = 1000; count = 0; level = 1.5; period = 3; width = 4.75
    """
    curves = ew.as_jax(ew.model(text), [0, 9.9], ["y", "began", "count", "z"])
    slopes = jax.jacfwd(lambda values: curves(values)[-1])({"level": 1.5, "period": 3.0, "width": 4.75})
    assert curves()[-1] == pytest.approx([3, 1.5, 1 + 4 + 7, 2.4])
    assert np.array([slopes[name] for name in ("level", "period", "width")]) == pytest.approx(
        np.array([[2, 1, 0, 0], [0, 0, 3, 0], [0, 0, 0, -2]]), abs=1e-7
    )


def test_other_values_compile_nothing_though_they_change_the_firings():
    model = ew.model(CASES[0]["text"])
    few, compiled = ew.solve(model, 300), compilations()
    many = ew.solve(model.set(high=21), np.linspace(0, 600, 1500))
    assert not compiled
    assert len(many.events) > 256 > len(few.events)  # more than one call can log, and more outputs than it can save
    assert [line for _, line in many.events] == ([4, 3] * 1000)[: len(many.events)]
    assert many["count"][-1] == len(many.events) // 2
    assert many["I"][100:].min() > 20 - 1e-6 and many["I"].max() < 21 + 1e-6


@BOTH
def test_schedules(method):
    text = "x' = 0; every p from a to b: x = x + 1; p = 0.1; a = 0.1; b = 0.7"
    model, times = ew.model(text), np.round(np.linspace(0, 1, 11), 1)

    def counts(**values):
        return ew.solve(model.set(**values), times, method=method)["x"].round(12).tolist()

    assert counts() == [0, 1, 2, 3, 4, 5, 6, 7, 7, 7, 7]  # 0.1 + 2*0.1 is just after 0.3, and 0.1 + 6*0.1 after 0.7
    assert counts(a=-1, p=0.5, b=5) == [1] * 5 + [2] * 5 + [3]
    assert counts(a=-0.3, b=0) == counts(a=-0.9, p=0.3, b=0.1) == [1] * 11
    assert counts(a=2, b=3) == counts(a=0.5, b=0.4) == [0] * 11
    assert len(ew.solve(model.set(b=100), 100, method=method).events) == 1000


def test_a_schedule_keeps_the_starting_values():
    assert firing_times(run("x' = 0; every p: p = 2*p; p = 1", 4)) == [1, 2, 3, 4]


@BOTH
def test_all_that_fires_together_reads_the_values_from_before(method):
    text = """
        A -> B : 0*A; A(0) = 8; k = 1
        at 1: A -> B : A/2, k = 2
        at 1: A = 100, k = 3
        every 1 to 1: B -> : k
    """
    solution = run(text, [0, 1], method)
    assert (solution["A"][1], solution["B"][1], solution["k"][1]) == (96, 3, 3)
    assert solution.events == [(1, 3), (1, 4), (1, 5)]


def test_the_last_of_a_thousand_lines_wins():
    lines = "\n".join(f"at {1 + k // 500}: a = {k}" for k in range(1000))
    assert run(f"x' = a; a = 0\n{lines}", [0, 1, 2, 3])["x"] == pytest.approx([0, 0, 499, 499 + 999])


def test_a_start_keeps_its_value_when_a_parameter_in_it_is_assigned():
    solution = run("x' = x(0); x(0) = n; n = 2; at 1: n = 10; both = x(0) + n", [0, 1, 3])
    assert solution["x"] == pytest.approx([2, 4, 8]) and solution["both"].tolist() == [4, 12, 12]


@pytest.mark.parametrize(
    ("condition", "times"),
    [
        ("x > 2", [2]),
        ("not x < 2", [2]),
        ("2 < x < 2.00001", [2]),
        ("x < 1 or x >= 7", [0, 7]),
        ("t >= 3 and x > 4", [4]),
        ("t >= 4 and x > 3", [4]),
        ("mod(t, 4) < 1", [0, 4, 8]),
        ("mod(x + 1, 4) < 1e-6", [3, 7]),
        ("floor(x/3) == 2", [6]),
        ("stepwise(x, [0, 5, 5.001], [0, 1, 0]) > 0.5", [5]),
        ("sin(t) > 0.5", [math.pi / 6, 13 * math.pi / 6]),
        ("(x - 5.01)^2 < 1e-10", [5.01 - 1e-5]),
        ("sin(5*x) > 1 - 1e-8", [(math.pi / 2 + 2 * math.pi * k - math.sqrt(2e-8)) / 5 for k in range(8)]),
        ("x(t - 2) > 3", [5]),
        ("x > 100", []),
    ],
)
def test_the_times_at_which_a_condition_turns_true(condition, times):
    solution = run(f"x' = 1; when {condition}: n = n + 1; n = 0", 10, "RK45")
    assert firing_times(solution) == pytest.approx(times, abs=1e-8)


def test_a_peak_that_only_just_tops_a_threshold_fires():
    sir = "S -> I : 0.5*S*I/1000; I -> R : 0.1*I; S(0) = 999; I(0) = 1; when I > top: n = n + 1; n = 0; top = 1"
    model, peak = ew.model(sir), 1000 - 200 * (1 + math.log(999 / 200))
    for end in (40, 100, 3000):
        counts = [ew.solve(model.set(top=peak * share), end, rtol=1e-9)["n"][-1] for share in (1 - 1e-7, 1 + 1e-7)]
        assert counts == [1, 0]


def test_a_bouncing_ball():
    solution = run("x' = v; v' = -2; x(0) = 1; when x < 0: v = -v/2", 2.95, "auto")
    assert firing_times(solution) == pytest.approx([3 - 2 / 2**k for k in range(6)], rel=1e-9)


def test_each_member_has_its_own_condition():
    text = "group g: a, b; x[g]' = v[g]; v[g] = [1, 2]; when x[g] > 4: v[g] = 0"
    solution = run(text, [0, 3, 5])
    assert solution.events == [(pytest.approx(2), 1), (pytest.approx(4), 1)]
    assert solution["v"].tolist() == [3, 1, 0] and solution["x"] == pytest.approx([0, 7, 8])


@pytest.mark.parametrize("method", ["euler", "rk4"])
def test_a_fixed_step_fires_at_its_end(method):
    solution = run("x' = 1; when x > 1.1: x = 0; every 1.75: n = n + 1; n = 0", 4, method, step=0.5)
    assert firing_times(solution) == [1.5, 1.75, 3, 3.5]


def test_the_first_curve_has_the_events_too():
    model = ew.catalog.get("lockdown")
    assert firing_times(preview(model)) == pytest.approx(firing_times(ew.solve(model, method="DOP853")), rel=1e-2)


@BOTH
def test_endless_rounds_name_their_lines(method):
    with pytest.raises(ew.SolveError, match=r"Lines 2 and 3: 'when'.*t = 1.*100 rounds.*two thresholds") as caught:
        run("X' = 1\nwhen X > 1 and a == 0: a = 1\nwhen a == 1: a = 0\na = 0", 5, method)
    assert caught.value.partial.stats["status"] == "failed"


def test_one_threshold_for_on_and_off_is_stopped():
    text = "I' = if(shut, -0.1, 0.2)*I; I(0) = 1\nwhen I > 100: shut = 1\nwhen I < 100: shut = 0\nshut = 0"
    with pytest.raises(ew.SolveError, match=r"Lines 2 and 3: 'when' has fired 10,000 times by t = 23.*two thresholds"):
        run(text, 100, "auto")
    assert np.isnan(ew.as_jax(ew.model(text), 100)()).all()


@pytest.mark.parametrize(
    ("values", "error", "message"),
    [
        ({"p": 0}, ew.ModelError, "Line 2: The period after 'every' must be above zero"),
        ({"p": 1e-9}, ew.ModelError, "Line 2: this 'every' would fire .* times, and the limit is 100,000"),
        ({"a": 0}, ew.SolveError, "Line 2: .* value assigned, at t = 1 is not a finite number"),
    ],
)
def test_values_that_spoil_an_event(values, error, message):
    with pytest.raises(error, match=message):
        ew.solve(ew.model("x' = k\nevery p: k = 1/a\nk = 0; p = 1; a = 1").set(values), method="LSODA")
