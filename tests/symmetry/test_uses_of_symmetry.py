import numpy as np
import pytest
import sympy as sp

import epiwidgets as ew

HIV, CORE, SIRI = map(ew.catalog.get, ("hiv", "core_group", "siri_special"))
t, u1 = sp.symbols("t u1")


@pytest.fixture(scope="module")
def hiv():
    return ew.symmetries(HIV, "u1")


def along_a_run(found, expr, run):
    rate = found.model.structure.expand(found.model.equations[found.variable])
    values = {sp.Symbol(name): value for name, value in found.model.parameters.items()}
    written = expr.xreplace({found.variables[2]: rate}).xreplace(values)
    return sp.lambdify([t, *map(sp.Symbol, run.columns)], written)(run.t, *run.y.T)


@pytest.mark.parametrize("subject", [HIV, "y'' = -y + 1/y^3", "y'' = y + y'", "y'' = y'^2/y", "y'' = a*y' - b*y"])
def test_commutators_agree_with_their_definition(subject):
    found = ew.symmetries(subject)
    plane, table, count = found.variables[:2], found.commutators, found.dimension
    point = dict(zip([*plane, *sp.symbols("a b")], [0.37, 1.61, 2.3, 0.7], strict=True))
    values = np.array(sp.Matrix(found.generators).xreplace(point), float)
    slopes = np.array([sp.Matrix(pair).jacobian(plane).xreplace(point) for pair in found.generators], float)
    for k in (0, 1):
        named = {sp.Symbol(f"X{n + 1}"): values[n, k] for n in range(count)}
        direct = values @ slopes[:, k].T
        np.testing.assert_allclose(np.array(table.xreplace(point | named), float), direct - direct.T, atol=1e-11)


def test_the_linearising_variables_are_the_papers(hiv):
    assert tuple(hiv.linearise()) == (sp.exp(-3 * t / 8), -sp.exp(-79 * t / 200) / u1)
    assert tuple(ew.symmetries(HIV.set(nu=0.5), "u1").linearise()) == (t, -sp.exp(-t / 50) / u1)


def test_a_change_of_variables_that_needs_combinations_of_generators():
    found = ew.symmetries("y'' = -3*y*y' - y^3")
    a, b = sp.symbols("a b")
    general = (2 * t + a) / (t**2 + a * t + b)
    new_t, new_u = (part.xreplace({found.variables[1]: general}) for part in found.linearise())
    assert not sp.cancel(new_u.diff(t) / new_t.diff(t)).has(t)


@pytest.mark.parametrize(("model", "keep"), [(HIV, "u1"), (CORE.set(beta=6, beta_t=6), "S")])
def test_a_run_becomes_the_line_that_its_start_predicts(model, keep):
    found = ew.symmetries(model, keep)
    line = found.straighten(ew.exact_solution(model, 4))
    np.testing.assert_allclose(line.U, line.intercept + line.slope * line.T, atol=1e-10 * abs(line.U).max())
    assert np.ptp(line.U) > 0.5 * abs(line.U).max()
    rough = found.straighten(ew.solve(model, method="LSODA"))
    assert np.nanmax(abs(rough.U - rough.intercept - rough.slope * rough.T)) < 0.02 * abs(line.U).max()


@pytest.mark.parametrize(("model", "keep"), [(CORE, "S"), (CORE, "I"), (SIRI, "i"), (SIRI, "s")])
def test_the_integral_of_the_reduced_order_is_constant_on_a_run(model, keep):
    found = ew.symmetries(model, keep)
    reduction = found.reduce_order()
    x, v = reduction.invariants
    assert reduction.slope.free_symbols <= {x, v} and reduction.integral.has(v)
    assert sp.cancel(reduction.integral.diff(x) + reduction.slope * reduction.integral.diff(v)) == 0
    values = along_a_run(found, reduction.integral.xreplace(reduction.invariants), ew.exact_solution(model, 5))
    np.testing.assert_allclose(values, values[0], rtol=1e-9)


def test_case_5_reduces_to_the_papers_equation():
    # The equation for u = beta*S - alpha*(1 - gamma), with m = mu + psi.
    reduction = ew.symmetries("u'' = u'^2/u + (u - m)*(u' + m*u)").reduce_order()
    (x, v), (u, p, m) = reduction.invariants, map(sp.Symbol, ("u", "u'", "m"))
    assert reduction.invariants == {x: u * sp.exp(m * t), v: (p + m * u) * sp.exp(2 * m * t)}
    assert sp.cancel(reduction.slope - (v + x**2) / x) == 0


def test_new_variables_avoid_the_users_names():
    assert not {"x", "v"} & set(map(str, ew.symmetries("x'' = v*x^2").reduce_order().invariants))
    assert "U1 = " in repr(ew.symmetries("U'' = 0").linearise())


def test_too_little_symmetry_is_explained():
    found = ew.symmetries(ew.catalog.get("sir"))
    with pytest.raises(ew.ModelError, match="fails Lie's test"):
        found.linearise()
    with pytest.raises(ew.ModelError, match="needs two generators"):
        found.reduce_order()


def test_scaling_carries_a_siri_solution_into_another():
    run = ew.exact_solution(SIRI)
    carried = ew.symmetries(SIRI, "i").carry(run, 1, 0.4)
    other = ew.exact_solution(SIRI.set({"s(0)": 0.6 * np.exp(-0.4), "i(0)": 0.3 * np.exp(-0.4)}), run.t * np.exp(0.4))
    np.testing.assert_allclose([carried.t, carried.y], [other.t, other["i"]], rtol=1e-8)


@pytest.mark.parametrize("index", range(8))
@pytest.mark.parametrize("sign", [-1, 1])
def test_every_carried_curve_is_a_solution(hiv, index, sign):
    from epiwidgets.symmetry.uses.carrying import visible_amount

    run = ew.exact_solution(HIV)
    carried = hiv.carry(run, index, sign * 0.3 * visible_amount(hiv.ode, hiv.generators[index], run))
    times, values = carried.check()
    assert len(times) > 10
    np.testing.assert_allclose(values, carried.y[np.isin(carried.t, times)], rtol=2e-3)


def test_a_run_of_another_model_is_refused(hiv):
    with pytest.raises(ew.ModelError, match="other parameters"):
        hiv.straighten(ew.exact_solution(HIV.set(nu=0.2)))
    with pytest.raises(ew.ModelError, match="same model"):
        hiv.carry(ew.exact_solution(SIRI), 0, 1)
    with pytest.raises(ew.ModelError, match="below 8"):
        hiv.carry(ew.exact_solution(HIV), 8, 1)
