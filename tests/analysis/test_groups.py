"""Each analysis on a model with groups: entries, totals and whole families by name."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epiwidgets as ew
from epiwidgets.analysis.controls import chosen_controls
from epiwidgets.analysis.fits.box import make_box
from epiwidgets.analysis.observables import choices, main_series, observables

C, N = np.array([[9, 2.0], [1, 4]]), np.array([2000.0, 5000])
TEXT = f"""
group age: "a,b", "65+"
S[age] -> I[age] : beta*S[age]*sum(C[age, j]*I[j]/N[j] for j in age)
I[age] -> S[age] : gamma[age]*I[age]
C[age, age] = {C.tolist()}; N[age] = {N.tolist()}
beta = 0.05; gamma[age] = 0.2 in [0.05, 1]
S[age](0) = N[age] - I[age](0); I[age](0) = 5; t in [0, 30]
"""
SIS = ew.model(TEXT)
RADIUS = max(np.linalg.eigvals(C).real)
DAYS = np.arange(0.0, 31, 2)


def infectious(gamma=0.2, start=5.0):
    """[age, day], by SciPy."""

    def rates(t, i):
        return 0.05 * (N - i) * (C @ (i / N)) - np.multiply(gamma, i)

    return solve_ivp(rates, (0, 30), np.full(2, start), "DOP853", DAYS, rtol=1e-11, atol=1e-9).y


def seir(count, sizes="N[j]"):
    random = np.random.default_rng(count)
    contacts, people = random.uniform(0.1, 2, (count, count)).round(2), random.integers(1000, 9000, count)
    model = ew.model(f"""
        group age: 1 to {count}
        S[age] -> E[age] : beta*S[age]*sum(C[age, j]*I[j]/{sizes} for j in age)
        E[age] -> I[age] : sigma*E[age]; I[age] -> R[age] : gamma[age]*I[age]
        C[age, age] = {contacts.tolist()}; N[age] = {people.tolist()}
        beta = {0.5 / count}; sigma = 0.3; gamma[age] = 0.2; S[age](0) = N[age] - I[age](0); I[1](0) = 5
    """)
    return model, 0.5 / count * contacts / people / 0.2, people


@pytest.mark.parametrize(("count", "sizes"), [(16, "(S[j] + E[j] + I[j] + R[j])"), (85, "N[j]")])
def test_reproduction_numbers_are_the_spectral_radius(count, sizes):
    model, per_susceptible, people = seir(count, sizes)

    def radius(susceptible):
        return abs(np.linalg.eigvals(susceptible[:, None] * per_susceptible)).max()

    assert ew.r0(model) == pytest.approx(radius(people), rel=1e-10)
    run = ew.solve(model, [0, 40, 60], method="RK45")
    np.testing.assert_allclose(run["Rt"], [radius(row[:count]) for row in run.y], rtol=1e-8)
    with pytest.raises(ew.ModelError, match="no useful formula"):
        ew.r0(model, symbolic=True)


def test_default_lists_stay_short_beside_a_large_matrix():
    model = seir(24)[0]
    with pytest.warns(ew.EpiWarning, match=r"left out: C \(576 entries\), N \(24 entries\)"):
        names = [control.name for control in chosen_controls(model, None)]
    assert sorted(names) == sorted(["beta", "sigma", *(f"gamma[{k}]" for k in range(1, 25))])
    assert len(chosen_controls(SIS, None)) == len(SIS.parameters)
    assert sorted(make_box(SIS, None, None).names) == ["N[65+]", "N[a,b]", "beta", "gamma[65+]", "gamma[a,b]"]


@pytest.mark.parametrize(
    ("given", "chosen"),
    [
        (["gamma"], ["gamma"]),
        (["I(0)"], ["I(0)"]),
        (['gamma[ "65+" ]'], ["gamma[65+]"]),
        (["gamma[age]"], ["gamma[a,b]", "gamma[65+]"]),
        (["I[age](0)"], ["I[a,b](0)", "I[65+](0)"]),
        (["N"], ["N[a,b]", "N[65+]"]),
        (['C[age, "a,b"]'], ["C[a,b,a,b]", "C[65+,a,b]"]),
    ],
)
def test_what_a_name_frees(given, chosen):
    assert [control.name for control in chosen_controls(SIS, given)] == chosen


@pytest.mark.parametrize(
    ("given", "says"),
    [
        (["I"], "is a state"),
        (["gamma[old]"], "no parameter"),
        (["gamma", "gamma[age]"], "also named"),
        (["C[age]"], "no par"),
    ],
)
def test_names_that_free_nothing_are_refused(given, says):
    with pytest.raises(ew.ModelError, match=says):
        chosen_controls(SIS, given)


def test_bounds_reach_each_entry_and_the_narrower_name_wins():
    box = make_box(SIS, ["gamma[age]"], {'gamma["65+"]': (0, 3), "gamma": (0, 2)})
    assert box.high.tolist() == [2, 3]


def test_a_sweep_moves_a_family_and_reports_totals():
    runs = ew.sweep(SIS, {'gamma["65+"]': [0.3], "gamma": [0.1, 0.25]}, DAYS, rtol=1e-9)
    for k, gamma in enumerate([0.1, 0.25]):
        expected = infectious([gamma, 0.3])
        assert runs["final_I"][k] == pytest.approx(expected[:, -1].sum(), rel=1e-6)
        assert runs['peak_I["65+"]'][k] == pytest.approx(expected[1].max(), rel=1e-6)
        assert runs.to_frame(r0=True)["R0"][k] == pytest.approx(max(np.linalg.eigvals(0.05 * C / [gamma, 0.3])))
    drawn = ew.sweep(SIS, ["gamma[age]"], DAYS, samples=4)
    assert (drawn["gamma[a,b]"] != drawn["gamma[65+]"]).all()


def test_sensitivity_of_the_total_to_a_family():
    study = ew.sensitivity(SIS, DAYS, ["gamma", "C", "I(0)"])
    assert study.series == "I"
    by_differences = (infectious(0.2001) - infectious(0.1999)) / 2e-4
    np.testing.assert_allclose(study.derivative("I", "gamma"), by_differences.sum(axis=0), rtol=1e-4)
    np.testing.assert_allclose(study.derivative('I["65+"]', "gamma"), by_differences[1], rtol=1e-4)
    in_the_start = (infectious(start=5.01) - infectious(start=4.99)).sum(axis=0) / 0.02
    np.testing.assert_allclose(study.derivative("I", "I(0)"), in_the_start, rtol=1e-4)
    assert [study.elasticity("R0", name) for name in ("gamma", "C")] == pytest.approx([-1, 1])
    assert study.fan("gamma").title == "I as gamma varies"
    with pytest.raises(ew.ModelError, match="no parameter in this analysis"):
        study.derivative("peak", "gamma[65+]")


def test_a_fit_of_one_value_for_all_or_one_for_each():
    young, old = infectious([0.15, 0.3])
    each = ew.fit(SIS, {"t": DAYS, 'I["a,b"]': young, "I[65+]": old}, free=["gamma[age]"])
    assert each.parameters == pytest.approx({"gamma[a,b]": 0.15, "gamma[65+]": 0.3}, rel=1e-4)
    shared = ew.fit(SIS, {"t": DAYS, "ill": infectious(0.26).sum(axis=0)}, "I", ["gamma"])
    assert shared.parameters == pytest.approx({"gamma": 0.26}, rel=1e-4)
    assert shared.model == SIS.set(gamma=shared.parameters["gamma"])
    assert "The 2 entries of gamma were fitted as one value." in shared.notes
    assert shared.charts()[0].layers[0].y[-1] == pytest.approx(infectious(0.26)[:, -1].sum(), rel=1e-3)


def test_the_long_run_in_a_family():
    free, endemic = ew.equilibria(SIS)
    settled = ew.solve(SIS, 2000, method="LSODA", rtol=1e-9)
    assert (free.state["S"], endemic.state["I"]) == pytest.approx((7000, settled["I"][-1]))
    assert endemic.state['I["65+"]'] == endemic.state["I[65+]"]
    diagram = ew.bifurcation(SIS, "gamma")
    assert [point.value for point in diagram.points] == pytest.approx([0.05 * RADIUS])
    assert (diagram.direction, diagram.chart().y_label) == ("forward", "I at equilibrium")
    region = ew.stability_region(SIS, ("beta", [0.01, 0.1]), ("gamma", [0.2, 0.5]))
    np.testing.assert_allclose(region.r0, RADIUS * np.outer([5, 2], [0.01, 0.1]))
    assert region.regime.tolist() == [["disease-free", "endemic"]] * 2
    with pytest.raises(ew.ModelError, match="Both axes"):
        ew.stability_region(SIS, ("gamma[65+]", [1]), ('gamma["65+"]', [1]))


def test_the_plane_of_two_totals_has_the_totals_nullcline():
    stages = ew.catalog.get("stages")
    chart = ew.phase_plane(stages, "S", "I", method="LSODA").charts()[0]
    lines = {layer.label: layer for layer in chart.layers}
    run = ew.solve(stages, method="LSODA")
    np.testing.assert_array_equal(lines["this run"].y, run["I"])
    # beta*S*I/N = 4*gamma*I[last], and the last stage has its mean share of I.
    share = run["I[4]"].mean() / run["I"].mean()
    assert np.nanmedian(lines["I′ = 0"].x) == pytest.approx(4 * 0.1 * share * 1000 / 0.5, rel=1e-3)
    with pytest.raises(ew.ModelError, match="both I"):
        ew.phase_plane(stages, "I", "I[2]")


def test_methods_are_compared_on_the_total():
    found = ew.compare_methods(SIS, DAYS, methods=["LSODA"])
    np.testing.assert_allclose(found.series("LSODA"), infectious().sum(axis=0), rtol=1e-4)
    assert found.error("LSODA", 'I["65+"]').max < 0.1


def counted(model, names):
    counting, found = observables(model, names)
    run = ew.solve(counting, method="LSODA", rtol=1e-9)
    return run, [run[item.output][-1] for item in found]


def test_moves_between_entries_are_no_new_arrivals():
    stages = ew.catalog.get("stages")
    assert main_series(stages) == "I"
    assert {"new I", "new I[2]"} <= set(choices(stages))
    run, (new, caught, cases, recovered, second) = counted(
        stages, ["new I", "S->I", "new cases", "I -> R", "new I[ 2 ]"]
    )
    assert [new, caught, cases] == pytest.approx([999 - run["S"][-1]] * 3)
    assert (recovered, second) == pytest.approx((run["R"][-1], 1000 - run["S"][-1] - run["I[1]"][-1]))


def test_a_member_may_look_like_an_arrow():
    model = ew.model('group g: "a->b", c; X[g] -> Y[g] : X[g]; X[g](0) = [1, 2]; t in [0, 1]')
    _, amounts = counted(model, ['X["a->b"] -> Y["a->b"]', "X -> Y", 'new Y["a->b"]'])
    assert amounts == pytest.approx(np.array([1, 3, 1]) * (1 - np.exp(-1)))


def test_a_flow_with_several_ends_is_counted():
    model = ew.model("S + V -> I : S*V; I -> I + V : 2*I; V -> : V; I -> : I/2; S(0) = 1; V(0) = 0.1; t in [0, 5]")
    run, amounts = counted(model, ["S -> I", "new I", "new cases"])
    assert amounts == pytest.approx([1 - run["S"][-1]] * 3)


def test_algebra_takes_entries():
    chain = ew.model('group g: "a,b", "65+"; I[g] -> I[g + 1] : I[g]; I[last] -> : 2*I[last]; I[first](0) = 1')
    exact = ew.exact_solution(chain, [0, 1], keep='I["65+"]')
    assert exact["I"][-1] == pytest.approx(2 * np.exp(-1) - np.exp(-2))
    assert ew.symmetries(chain, 'I["65+"]').dimension == 8
    with pytest.raises(ew.ModelError, match="Name an entry"):
        ew.symmetries(chain, "I")
