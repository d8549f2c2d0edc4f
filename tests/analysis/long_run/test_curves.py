from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import epiwidgets as ew
from epiwidgets.analysis.long_run.curves import loci
from tests.texts import QUADRATIC

SIRS = ew.catalog.get("sirs")
STRAINS = """-> S : 0.1; S -> I : a*S*I; S -> J : b*S*J; I -> J : 0.5*I*J; S -> : 0.1*S; I -> : 0.3*I; J -> : 0.5*J
a = 1; b = 1; S(0) = 0.9; I(0) = 0.05; J(0) = 0.05"""


def test_quadratic_incidence_has_its_closed_forms():
    found = ew.bifurcation_curves(ew.model(QUADRATIC), x=("w", (0.15, 1)), y=("k", (5, 80)))
    fold, hopf = sorted(found.curves, key=lambda curve: curve.kind)
    golden = (5**0.5 - 1) / 2
    assert fold.y == approx(4 * (1 + 1 / fold.x)) and sorted(fold.x[[0, -1]]) == approx([0.15, 1])
    assert hopf.y == approx((1 + (1 - hopf.x**2) / hopf.x) ** 2 / (1 - hopf.x)) and hopf.x.max() == approx(golden)
    assert fold.states["S"] == approx(0.5)
    assert {p.kind: (p.x, p.y) for p in found.points} == {
        "bogdanov-takens": approx((golden, 4 * (1 + 1 / golden))),
        "bautin": approx(((13**0.5 - 3) / 2, 22.9481367346)),
    }
    assert len(found.points) == 2 and len(found.to_frame()) == len(fold.x) + len(hopf.x)
    assert list(replace(found, names=("kind", "k")).to_frame())[:4] == ["curve", "kind_", "kind", "k"]


def test_relapse_has_a_cusp_and_no_hopf_curve():
    relapse = ew.catalog.get("relapse_mixing").set(Cs=3.75, Ci=3, Cz=6.375, gamma=0.0027, mu=0.00015)
    region = ew.stability_region(relapse, ("beta", [0.0006, 0.0012]), ("phi", [0.002, 0.008]), curves=True)
    (cusp,), (branch, fold) = region.curves.points, sorted(region.curves.curves, key=lambda curve: curve.kind)
    # There the first two slopes of beta in i vanish along the endemic branch, by mpmath at 25 digits.
    assert (cusp.kind, cusp.x, cusp.y, cusp.state["i"]) == (
        "cusp",
        *map(approx, (0.0010255653924, 0.0037984676101, 0.0487745836)),
    )
    assert branch.x == approx(0.00285 / 3) and fold.kind == "fold" and (fold.states["i"] >= 0).all()
    labels = [layer.label for layer in region.charts()[0].layers[1:]]
    assert sorted(labels) == ["R₀ = 1", "cusp", "fold"] and "Cusp: two folds meet" in region.curves.explanation


def test_each_strain_has_a_threshold_and_can_invade_the_other():
    model = ew.model(STRAINS)
    found = ew.bifurcation_curves(model, ("a", (0.01, 2)), ("b", (0, 2)))
    formulas = {
        (False, False): lambda c: np.minimum(abs(c.x - 0.3), abs(c.y - 0.5)),
        (True, False): lambda c: c.y * 0.3 / c.x + 0.5 * (1 / 3 - 0.1 / c.x) - 0.5,
        (False, True): lambda c: c.x * 0.5 / c.y - 0.5 * (0.2 - 0.1 / c.y) - 0.3,
    }
    faces = [(bool(c.states["I"].any()), bool(c.states["J"].any())) for c in found.curves]
    assert sorted(faces) == [(False, False), (False, False), (False, True), (True, False)] and not found.notes
    for face, curve in zip(faces, found.curves, strict=True):
        assert curve.kind == "branch" and formulas[face](curve) == approx(0, abs=1e-7)
    assert {point.kind for point in ew.bifurcation(model, "a", (0, 2)).points} == {"branch"}


def test_a_closed_curve_is_followed_once_round():
    text = "x' = g*(x - 2) - (y - 2); y' = (x - 2) + g*(y - 2); g = 1 - a^2 - b^2 - (x - 2)^2 - (y - 2)^2"
    (curve,) = ew.bifurcation_curves(
        ew.model(f"{text}; a = 0; b = 0; x(0) = 1"), ("a", (-2, 2.1)), ("b", (-2, 2.1))
    ).curves
    turned = np.unwrap(np.arctan2(curve.y, curve.x))
    assert np.hypot(curve.x, curve.y) == approx(1) and abs(turned[-1] - turned[0]) == approx(2 * np.pi)


def test_a_threshold_into_the_corner_where_nothing_happens_is_complete():
    (curve,) = ew.bifurcation_curves(SIRS, ("beta", (0, 2)), ("gamma", (0, 1))).curves
    assert curve.x == approx(curve.y, abs=1e-7) and not curve.lost and np.ptp(curve.y) == approx(1, abs=1e-4)


def test_what_is_lost_or_left_out_says_so(monkeypatch):
    text = "-> S : 0.02; S -> I : b*S*I; I -> : 0.12*I + r*min(I, 0.01); S -> : 0.02*S; b = 0.3; r = 0.5; I(0) = 0.1"
    with pytest.warns(ew.EpiWarning, match="fold at a corner.*left out"):
        ew.bifurcation_curves(ew.model(text), ("b", (0.1, 1)), ("r", (0.1, 1)))
    monkeypatch.setattr(loci, "MAX_EVALUATIONS", 100)
    with pytest.warns(ew.EpiWarning, match="could not be followed past"):
        found = ew.bifurcation_curves(SIRS, ("beta", (0.1, 1)), ("gamma", (0.1, 1.1)))
    assert found.curves[0].lost and "not complete" in found.charts()[0].layers[0].label


@pytest.mark.parametrize(
    ("model", "x", "words"),
    [
        (SIRS, ("beta", (1, 0)), "the lower first"),
        (SIRS, ("beta", np.linspace(0, 1, 5)), "two numbers"),
        (SIRS, "beta", "a name and its range"),
        (SIRS, ("bta", (0, 1)), "Did you mean"),
        (SIRS, ("gamma", (0, 1)), "two different"),
        (ew.catalog.get("measles"), ("beta0", (1, 9)), "change with time"),
        (ew.Adaptive(), ("beta", (0, 1)), "typed model"),
    ],
)
def test_refusals(model, x, words):
    with pytest.raises(ew.ModelError, match=words):
        ew.bifurcation_curves(model, x, ("gamma", (0.1, 1)))
