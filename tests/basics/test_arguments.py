import pandas as pd
import pytest

import epiwidgets as ew

SIR = ew.catalog.get("sir")
CASES = pd.DataFrame({"t": [1, 2, 3, 4], "I": [1, 2, 3, 4]})
AXES = ("beta", [0.1, 0.2]), ("gamma", [0.1, 0.2])


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: ew.sweep(SIR, ["beta"], samples=4, seed="a"), "seed must be a whole number"),
        (lambda: ew.fit(SIR, CASES, seed=-1), "seed must be a whole number"),
        (lambda: ew.stability_region(SIR, *AXES, order=2), "Leave out order"),
        (lambda: ew.stability_region(ew.Adaptive(), *AXES, order=2), "Leave out order"),
        (lambda: ew.stability_region(SIR, ([1], [2]), AXES[1]), "x takes a name and its values"),
        (lambda: ew.as_jax(SIR, 10, rtl=1e-3), "Did you mean 'rtol'"),
        (lambda: ew.solve(ew.Adaptive(), 10, rtl=1e-3), "Did you mean 'rtol'"),
        (lambda: ew.explore(SIR, tabs=3), "Name each tab in a list"),
        (lambda: ew.fit(SIR, CASES, free=3), "Name each parameter in a list"),
        (lambda: ew.sweep(SIR, {"beta": [1]}, outputs=[["I"]]), "Name each output in a list"),
        (lambda: ew.compare_methods(SIR, methods=3), "Name each method in a list"),
        (lambda: ew.feasible_steps(SIR, AXES[0], "small"), "steps must be numbers above zero"),
        (lambda: ew.bifurcation(SIR, "beta", "01"), "must be two numbers"),
    ],
)
def test_an_argument_of_the_wrong_form_is_refused_with_a_remedy(call, remedy):
    with pytest.raises(ew.ModelError, match=remedy):
        call()
