import math

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.solvers.system import system_of

# A rate, the end of the span, its integral, and whether its break points have a formula.
RATES = [
    ("floor(t)", 4.5, 8, True),
    ("ceil(t/2)", 5, 9, True),
    ("floor(3 - t)", 5, 0, True),
    ("mod(t, 2)", 5, 4.5, True),
    ("mod(t + 2000.3, 7) < 1e-3", 70, 1e-2, True),
    ("mod(-t, 3) < 1", 9, 3, True),
    ("mod(t, 365) < 200 and mod(mod(t, 365), 7) >= 5", 730, 2 * 56, True),
    ("mod(floor(t), 7) == 6", 70, 10, True),
    ("abs(mod(t, 10) - 5) < 0.01", 100, 0.2, True),
    ("max(0, min(1, t - 3)) > 0.5", 10, 6.5, True),
    ("stepwise(t, [1, 2, 2.001], [3, 1000, 0])", 50, 7, True),
    ("stepwise(10 - t, [1, 2, 3], [0, 1, 0])", 50, 1, True),
    ("stepwise(mod(t, 7), [0, 5], [1, 0.5])", 70, 60, True),
    ("interpolate(t, [10, 10.01, 10.02], [0, 100, 0])", 100, 1, True),
    ("interpolate(t, [10, 20, 30], [0, 1, 0]) > 0.999", 100, 0.02, True),
    ("floor(t^2)", 2, 5 - math.sqrt(2) - math.sqrt(3), False),
    ("stepwise(t^2, [0, 1, 4], [0, 1, 0])", 5, 1, False),
    ("mod(t^2, 4) < 1", 3, 1 + math.sqrt(5) - 2 + 3 - math.sqrt(8), False),
]


@pytest.mark.parametrize(("rate", "end", "integral", "has_formula"), RATES, ids=[row[0] for row in RATES])
def test_no_jump_is_stepped_over(rate, end, integral, has_formula):
    model = ew.model(f"x' = r; r = {rate}")
    assert ew.solve(model, end, method="RK45", rtol=1e-9)["x"][-1] == pytest.approx(integral, rel=1e-8, abs=1e-9)
    assert has_formula == (not system_of(model.structure).switches.curves.outputs)


def test_compiled_they_are_the_same():
    model = ew.model(
        "\n".join(f"x{k}' = (t < {end})*({rate})" for k, (rate, end, _, plain) in enumerate(RATES) if plain)
    )
    wanted = [integral for _, _, integral, plain in RATES if plain]
    assert ew.solve(model, 730).y[-1] == pytest.approx(wanted, rel=1e-7, abs=1e-8)


def test_fifty_years_of_weekends():
    solution = ew.solve(ew.model("x' = mod(t, 7) >= 5"), 7 * 2600)
    assert solution["x"][-1] == pytest.approx(5200, rel=1e-12)
    assert solution.stats["steps"] < 2 * 5200


def test_a_long_table_is_one_operation():
    xs, ys = np.arange(2000.0), np.random.default_rng(0).uniform(0, 1, 2000).round(3)
    model = ew.model(f"x' = interpolate(t, {xs.tolist()}, {ys.tolist()})")
    assert len(system_of(model.structure).rates.operations) == 2
    assert ew.solve(model, 1999)["x"][-1] == pytest.approx((ys[1:] + ys[:-1]).sum() / 2, rel=1e-9)


@pytest.mark.parametrize("method", ["auto", "RK45"])
def test_an_event_moves_break_points(method):
    model = ew.model("x' = mod(t, p) < 1; y' = t^2 > level; p = 2; level = 1e6; at 4: p = 4, level = 49")
    assert ew.solve(model, 12, method=method).y[-1] == pytest.approx([4, 5], rel=1e-8)


def test_whole_multiples_round_to_themselves():
    solution = ew.solve(ew.model("x' = 0; n = floor(t/49); m = mod(t, 49)"), 49 * np.arange(50), method="RK45")
    assert solution["n"].tolist() == list(range(50)) and not solution["m"].any()


def test_tables_hold_their_ends_and_take_parameters_and_states():
    text = "x' = 1; a = interpolate(x, [1, 3], [low, 2*low]); b = stepwise(x, [1, 3], [low, 7]); low = 2"
    solution = ew.solve(ew.model(text), [0, 2, 2.9, 3.1, 9], method="RK45")
    assert solution["a"] == pytest.approx([2, 3, 3.9, 4, 4]) and solution["b"].tolist() == [2, 2, 2, 7, 7]


def test_the_other_functions():
    names = ["tan", "asin", "acos", "atan", "sinh", "cosh"]
    model = ew.model("; ".join(f"x_{name}' = {name}(t)" for name in names))
    root = math.sqrt(0.75)
    wanted = [-math.log(math.cos(0.5)), math.pi / 12 + root - 1, math.pi / 6 - root + 1]
    wanted += [0.5 * math.atan(0.5) - math.log(1.25) / 2, math.cosh(0.5) - 1, math.sinh(0.5)]
    assert ew.solve(model, 0.5).y[-1] == pytest.approx(wanted, rel=1e-7)
