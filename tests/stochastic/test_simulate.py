import threading
import time

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import epiwidgets as ew
from epiwidgets.cli import main
from epiwidgets.stochastic.kernel import kernel_for
from epiwidgets.widgets.worker import Worker
from tests.clusters import dask_executor
from tests.reference import each, reference

SIR = ew.model(
    "S -> I : beta*S*I/N; I -> R : gamma*I; N = S + I + R; beta = 2; gamma = 1; S(0) = 999; I(0) = 1; t in [0, 40]"
)
SEASONS = "S -> I : (1 + {})*S*I/50; I -> S : I; -> I : 0.2; I -> : 0.01*I; S(0) = 45; I(0) = 5; every 3 : I -> S : I/3"


@each(reference("stochastic")["cases"])
def test_against_exact_distributions(case):
    runs = ew.simulate(ew.model("\n".join(case["model"])), case["times"], seed=1, **case["options"])
    for check in case["checks"]:
        at, what = case["times"].index(check["time"]), check["what"]
        if what == "quantile":
            assert check["between"][0] <= runs.quantile(check["of"], check["q"])[at] <= check["between"][1]
            continue
        if what == "probability":
            values = runs[check["of"]][:, at]
            found = np.mean(values == check["equals"] if "equals" in check else values <= check["at_most"])
        else:
            found = (
                runs.extinction if what == "extinction" else getattr(runs[check["of"]], what.replace("sd", "std"))(0)
            )[at]
        assert found == approx(check["value"], abs=check["tolerance"]), check


@pytest.mark.parametrize("forcing", ["0.5", "sin(t)", "(cos(t) > 0.3)", "(mod(t, 2) < 1)"])
def test_a_run_rests_on_the_seed_and_its_number_alone(forcing):
    model = ew.model(SEASONS.format(forcing))
    runs = ew.simulate(model, [0, 6, 7.5], runs=40, seed=3)
    other = ew.simulate(model, np.arange(0, 20, 0.5), runs=7, seed=3)
    assert (other.y[:, [0, 12, 15]] == runs.y[:7]).all() and len(np.unique(runs.y[:, -1], axis=0)) > 10
    assert (ew.simulate(model, [0, 6, 7.5], runs=40, seed=4).y != runs.y).any()


def test_a_drawn_seed_is_reported_and_nothing_compiles_again(monkeypatch):
    first = ew.simulate(SIR, runs=5)
    assert (ew.simulate(SIR, runs=5, seed=first.stats["seed"]).y == first.y).all()
    monkeypatch.setattr(kernel_for(SIR.structure, "exact", 2).walker, "stepped", None)
    assert ew.simulate(SIR.set({"beta": 3, "S(0)": 50}), [2, 3, 9], runs=3000, seed=2**80, max_events=999).y.shape == (
        3000,
        3,
        3,
    )


def test_the_result():
    runs = ew.simulate(SIR, [0, 10, 40], runs=2000, seed=1)
    assert (runs["N"] == 1000).all() and (runs.final_sizes == 1000 - runs["S"][:, -1]).all()
    assert runs.stats["events"] == (999 - runs["S"][:, -1] + runs["R"][:, -1]).sum()
    assert (runs.run(3)["I"] == runs["I"][3]).all() and runs.run(-1)["N"].tolist() == [1000] * 3
    assert runs.quantile("R", [0.1, 0.9]).shape == (2, 3) and runs.quantile("R", 0.9)[-1] in runs["R"][:, -1]
    assert runs.mean("I")[0] == 1 and runs.extinction[0] == 0 and runs.extinction[-1] > 0.99
    frame = runs.to_frame()
    assert list(frame) == ["run", "t", "S", "I", "R"] and frame.iloc[4].tolist() == [1, 10, *runs.y[1, 1]]
    assert runs.minor_outbreaks.low < 0.5 < runs.minor_outbreaks.high and runs.branching_extinction == approx(0.5)
    assert [axes.get_ylabel() for axes in runs.plot().axes] == ["I"]
    for call, words in [
        (lambda: runs.run(2000), "to 1,999"),
        (lambda: runs["i"], "Did you mean"),
        (lambda: runs.quantile("I", 5), "0 to 1"),
    ]:
        with pytest.raises(ew.ModelError, match=words):
            call()


@pytest.mark.parametrize(
    ("text", "chance"),
    [
        ("S -> E : 3*S*I/1000; E -> I : E/2; I -> R : I; E(0) = 1; I(0) = 1", 1 / 9),
        # Bartlett's result for a host and a vector: (1 + R_v)/(R_v (1 + R_h)), from one host.
        ("S -> I : 2*S*W/1000; I -> R : I; V -> W : 3*V*I/1000; W -> : W; V(0) = 1000; I(0) = 1", 3 / (2 * 4)),
        ("S -> I : 0.5*S*I/1000; I -> R : I; I(0) = 2", 1),
    ],
)
def test_the_branching_process_agrees_with_its_formula_and_with_runs(text, chance):
    runs = ew.simulate(ew.model(f"{text}; S(0) = 1000"), [0, 200], runs=2000, seed=1)
    assert runs.branching_extinction == approx(chance, rel=5e-3) and runs.minor_outbreaks.value == approx(
        chance, abs=0.045
    )


@pytest.mark.parametrize("method", ["exact", "leap"])
def test_groups_follow_their_smooth_run(method):
    model = ew.model(
        """group age: 1 to 6
    S[age] -> E[age] : S[age]*(1 + cos(t)/2)*sum(C[age, j]*I[j] for j in age)/4e4
    E[age] -> I[age] : E[age]; I[age] -> R[age] : I[age]
    C[age, age] = MATRIX; S[age](0) = 1e4; I[age](0) = 200
    cases' = sum(E)
    at 2 : S[age] -> R[age] : S[age]/10""".replace("MATRIX", str((1 + np.eye(6)).tolist()))
    )
    runs, smooth = ew.simulate(model, [0, 2, 6], runs=12, seed=1, method=method), ew.solve(model, [0, 2, 6])
    for name in ("S", "I[3]", "cases"):
        assert runs.mean(name) == approx(smooth[name], rel=0.06)
    assert (runs["S"] + runs["E"] + runs["I"] + runs["R"] == 61200).all()


@pytest.mark.parametrize("seed", range(4))
def test_random_models_keep_their_total_and_stay_whole(seed):
    random, names = np.random.default_rng(seed), list("ABCDE")
    lines = [f"{name}(0) = {random.integers(0, 60)}" for name in names]
    for k in range(10):
        a, b, c = names[k % 5], *random.choice([name for name in names if name != names[k % 5]], 2, replace=False)
        ends = random.choice([f"{a} -> {b}", f"2 {a} -> {b} + {c}", f"{a} + {b} -> 2 {c}", f"3 {a} -> 3 {b}"])
        lines.append(f"{ends} : {random.choice([f'{a}', '5', f'{a}*{c}/30', f'{b}*(1 + sin(t))'])}")
    model = ew.model("\n".join([*lines, "every 2 : A + B -> 2 C : 25.5", "when C > 50 : C -> D : 80"]))
    for options in ({}, {"method": "leap"}, {"method": "leap", "step": 3}):
        y = ew.simulate(model, 9, runs=30, seed=seed, **options).y
        assert (y.sum(axis=2) == model.start.sum()).all() and (y >= 0).all() and (y % 1 == 0).all()


def test_counters_however_they_are_typed():
    runs = ew.simulate(
        ew.model("""S -> E : force*S; E -> I : p*k*E; E -> R : k*(1 - p)*E; -> I : if(60 < t < 61, 3, 0)
        force = b*I/50; b = 0.3; p = 0.4; k = 0.2; S(0) = 49; I(0) = 1; Z(0) = 0.5
        A' = S*I*b/50; B' = E*k; C' = k*p*E + if(60 < t < 61, 3, 0); Z' = 0"""),
        runs=50,
        seed=1,
    )
    assert (runs["A"] == 49 - runs["S"]).all() and (runs["B"] == runs["A"] - runs["E"]).all()
    assert (runs["C"] == runs["I"] - 1).all() and (runs["Z"] == 0.5).all() and runs["C"].any()


def test_flows_and_pulses_take_no_more_than_there_is():
    model = ew.model("X -> Y : 50; 2 Y -> Z : 50; at 5 : Z -> W : 99; at 6 : X = 2.25; X(0) = 7; t in [0, 6]")
    runs = ew.simulate(model, [0, 5, 6], runs=4000, seed=1)
    assert (runs.y[:, 1] == [0, 1, 0, 3]).all() and set(runs["X"][:, 2]) == {2, 3}
    assert runs.mean("X")[2] == approx(2.25, abs=0.03)
    dying = ew.simulate(ew.model("S -> I : S*I/(S + I); S -> : S; I -> : I; S(0) = 3; I(0) = 1"), [0, 99], seed=1)
    assert not dying.y[:, 1].any()


def test_leaps_follow_breeding_and_take_fractions():
    runs = ew.simulate(ew.model("-> X : X; X(0) = 1000"), [0, 2], runs=50, seed=1, method="leap")
    assert runs.mean("X")[1] == approx(1000 * np.exp(2), rel=0.04)
    halves = ew.simulate(ew.model("X -> 0.5 Y : X; X(0) = 101"), [0, 99], runs=2000, seed=1, method="leap", step=99)
    assert set(halves["Y"][:, 1]) == {50, 51} and halves.mean("Y")[1] == approx(50.5, abs=0.05)


def test_initial_values_are_rounded_with_a_warning():
    with pytest.warns(ew.EpiWarning, match=r"S\(0\) was rounded from 99.6 to 100"):
        assert ew.simulate(SIR.set({"S(0)": 99.6}), runs=1).y[0, 0].tolist() == [100, 1, 0]


def test_equations_are_told_the_flows_to_paste():
    values = "b = 2; g = 1; S(0) = 99; I(0) = 1"
    equations = ew.model(f"S' = -b*S*I/100; I' = b*S*I/100 - g*I; R' = g*I; C' = b*S*I/100; {values}")
    with pytest.raises(ew.ModelError, match="needs flows") as refusal:
        ew.simulate(equations)
    pasted = ew.model(str(refusal.value).partition("\n\n")[2] + f"\n{values}")
    runs = ew.simulate(pasted, seed=1)
    assert ew.solve(pasted).final == approx(ew.solve(equations).final) and (runs["C"] == 99 - runs["S"]).all()


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("S -> I : 0.3*S*I; I -> R : 0.1*I; S(0) = 0.99; I(0) = 0.01", {}, "proportions.*counts"),
        ("E -> I : E/2; E -> R : E/2; C' = E/2; E(0) = 5", {}, "unclear.*E -> [IR] and E -> [IR]"),
        ("E -> I : E/2; C' = E/3; E(0) = 5", {}, "C has an equation"),
        ("X -> : X(t - 1); X(0) = 5", {}, "delay"),
        ("X -> 0.5 Y : X; X(0) = 5", {}, "whole people, and X -> 0.5 Y"),
        ("X -> : X; X(0) = -5", {}, "a count is from 0"),
        (SIR, {"method": "tau"}, "exact, leap"),
        (SIR, {"step": 1}, "no step"),
        (SIR, {"method": "leap", "step": 0}, "above zero"),
        (SIR, {"runs": 0}, "whole number from 1"),
        (SIR, {"runs": 10**6}, "GB"),
        (SIR, {"seed": -1}, "seed"),
        (ew.catalog.get("adaptive_sir"), {}, "model.plain"),
    ],
)
def test_refusals(model, options, words):
    with pytest.raises(ew.ModelError, match=words):
        ew.simulate(ew.model(model) if isinstance(model, str) else model, **options)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("-> X : 5; X -> Y : 3 - X", {}, "X -> Y has the negative rate -1 at t = .* in run 0"),
        ("-> X : 5; X -> Y : 3 - X", {"method": "leap", "step": 1}, "X -> Y has the negative rate"),
        ("-> X : 1e-3*sin(t)", {}, r"-> X has the negative rate .* at t = 3\.1"),
        ("-> X : sqrt(2 - t)", {}, "-> X is not a finite number at t = 2"),
        ("-> X : X; X(0) = 1", {"max_events": 1000}, '1,000 events.*method="leap"'),
        ("-> X : X; X(0) = 1", {"method": "leap"}, "passed 9e"),
        ("-> X : 1; at 3 : X = -1", {}, "negative, or no number, at t = 3"),
        ("-> X : 1; a = 0; when a < 1 : a = 1; when a > 0 : a = 0", {}, "set each other off"),
    ],
)
def test_failures_name_the_flow_the_time_and_the_run(text, options, words):
    with pytest.raises(ew.SolveError, match=words) as failure:
        ew.simulate(ew.model(text), seed=1, **options)
    assert failure.value.time >= 0


def test_a_long_run_can_be_stopped():
    model, worker, begun = ew.model("-> X : 1e12"), Worker(), threading.Event()
    ew.simulate(model, 1e-12, runs=1)
    worker.submit(lambda _: begun.set() or worker.unless_outdated(lambda: ew.simulate(model, max_events=10**15)))
    begun.wait(20)
    time.sleep(0.2)
    worker.cancel()
    worker.wait(30)
    assert not worker.busy


def test_a_dask_cluster_gives_the_same_runs(capsys):
    with dask_executor() as executor:
        found = ew.simulate(SIR, runs=50, seed=1, executor=executor, progress=True)
    assert (found.y == ew.simulate(SIR, runs=50, seed=1).y).all() and "50/50" in capsys.readouterr().err


def test_the_command_line_writes_the_runs(tmp_path, capsys):
    path, out = ew.save(SIR, tmp_path / "m.epi"), tmp_path / "runs.csv"
    assert main(["run", str(path), "--runs", "3", "--seed", "5", "-o", str(out)]) == 0
    assert pd.read_csv(out).to_numpy() == approx(ew.simulate(SIR, runs=3, seed=5).to_frame().to_numpy())
    assert out.read_text().splitlines()[:2] == ["run,t,S,I,R", "0,0.0,999,1,0"]
    assert main(["run", str(path), "--runs", "2", "--method", "leap"]) == 0 and "--seed" in capsys.readouterr().err
    assert main(["run", str(path), "--seed", "2"]) == 1 and "need --runs" in capsys.readouterr().err
