import numpy as np
import pytest

import epiwidgets as ew

SIR = "S -> I : β*S*I; I -> R : γ*I; β = 0.4; γ = 0.1; S(0) = 0.99; I(0) = 0.01\n"


@pytest.mark.parametrize("text", [SIR, "S' = -β*S*I; I' = (β*S - γ)*I; β = 0.4; γ = 0.1; S(0) = 0.99; I(0) = 0.01"])
def test_new_cases_and_rt_of_a_typed_model(text):
    run = ew.solve(ew.model(text))
    assert "new cases" in run and "Rt" in run
    assert run["new cases"] == pytest.approx(0.4 * run["S"] * run["I"])
    assert run["Rt"] == pytest.approx(4 * run["S"])


def test_passing_from_exposed_to_infectious_is_no_new_case():
    run = ew.solve(ew.catalog.get("seir"), np.linspace(0, 200, 4001))
    assert np.trapezoid(run["new cases"], run.t) == pytest.approx(run["S"][0] - run["S"][-1], rel=1e-4)


@pytest.mark.parametrize("own", ["Rt = 7 + 0.5*S - S/2 + 1e-12*I", "Rt = 7\nX = Rt*I"])
def test_a_models_own_rt_wins(own):
    assert ew.solve(ew.model(SIR + own))["Rt"] == pytest.approx(7)


def test_tables_and_files_keep_their_columns(tmp_path):
    run = ew.solve(ew.model(SIR))
    peak = run.peak("new cases")
    assert list(run.to_frame(derived=True)) == ["t", *run.model.series] == ["t", "S", "I", "R"]
    ew.save(run, tmp_path / "run.json")
    assert "new cases" not in (tmp_path / "run.json").read_text("utf-8") and peak.height > 0


def test_a_model_with_no_disease_has_neither():
    run = ew.solve(ew.model("x' = -x; x(0) = 1"))
    assert "new cases" not in run and "Rt" not in run
    with pytest.raises(ew.ModelError, match="No disease was found"):
        run["new cases"]


def test_the_other_kinds():
    run = ew.solve(ew.Adaptive())
    assert run["new cases"].sum() == pytest.approx(run["cases"][-1], rel=0.02)
    assert run["Rt"] == pytest.approx(ew.effective_r(run)["Rt"])
    run = ew.solve(ew.Renewal([[1.2, 0.3], [0.2, 0.9]], ew.Kernel.gamma(5, 2, 20)))
    assert run["new cases"] == pytest.approx(run["incidence1"] + run["incidence2"])
    assert run["Rt"] == pytest.approx(ew.effective_r(run)["Rt"])
