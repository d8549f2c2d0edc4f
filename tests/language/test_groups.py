import random

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.layered import depths_in
from epiwidgets.programs.matrices import matrices_in
from epiwidgets.programs.program import rates_program
from tests.language.typed import assert_reference_curves, read, reference_model, refusal
from tests.reference import each, reference
from tests.texts import compilations

CASES = reference("language")
AGES = "group age: child, adult, old\n"
DECAY = AGES + "X[age] -> : k[age]*X[age]; X[age](0) = 1\n"


def rates_at(model, state):
    return evaluate(rates_program(model.structure), Point(1.5, state, model.values))


@each(CASES["groups"])
def test_reference_cases(case, tmp_path):
    model = reference_model(case, tmp_path)
    assert list(model.states) == case.get("states", list(model.states))
    assert_reference_curves(ew.solve(model, case["times"], rtol=1e-8), case)
    assert ew.r0(model) == pytest.approx(case["r0"], rel=1e-7)


@each(CASES["refused"])
def test_reference_refusals(case, tmp_path):
    with pytest.raises(ew.ModelError if case["call"] == "model" else ew.SolveError) as caught:
        ew.solve(reference_model(case, tmp_path), method="LSODA")
    assert all(word in str(caught.value) for word in case["mentions"])


def grouped_and_written_out(seed):
    """A random model twice: with groups, and entry by entry in plain names, by loops that share no code with ours."""
    pick, draw = random.Random(seed), np.random.default_rng(seed)
    n, stages = pick.choice([1, 2, 3, 13, 17]), pick.randint(1, 3)
    ages, last = range(n), n - 1
    members = pick.choice([[f"a{i}" for i in ages], [f'"{5 * i}-{5 * i + 4}"' for i in ages]])
    contacts, travel, people = (draw.uniform(0.1, 2, shape).round(2) for shape in ((n, n), (n, n), n))
    special, is_transposed = pick.randrange(n), pick.random() < 0.5
    grouped = [
        f"group age: {', '.join(members)}; group stage: 1 to {stages}",
        f"C[age, age] = {contacts.tolist()}; N[age] = {people.tolist()}; b = 0.3",
        f"S[age] -> I[age, first] : b*S[age]*sum(C[{'j, age' if is_transposed else 'age, j'}]*I[j, k]/N[j] "
        "for j in age, k in stage)",
        "I[age, stage] -> I[age, stage + 1] : g[age]*stage*I[age, stage]",
        "I[age, last] -> R : g[age]*I[age, last]",
        f"g[{members[special]}] = 0.9; g[age] = 0.2",
        "S[age](0) = N[age] - I[age, 1](0); I[last, 1](0) = 0.01",
    ]
    plain = ["b = 0.3", f"I{last}_1(0) = 0.01"]
    for i in ages:
        row = contacts[:, i] if is_transposed else contacts[i]
        force = " + ".join(f"{row[j]}*I{j}_{k + 1}/{people[j]}" for j in ages for k in range(stages))
        g = 0.9 if i == special else 0.2
        plain += [f"S{i} -> I{i}_1 : b*S{i}*({force})", f"S{i}(0) = {people[i]} - I{i}_1(0)"]
        plain += [f"I{i}_{k} -> I{i}_{k + 1} : {g}*{k}*I{i}_{k}" for k in range(1, stages)]
        plain += [f"I{i}_{stages} -> R : {g}*I{i}_{stages}"]
    everyone = " + ".join(f"I{i}_{k + 1}" for i in ages for k in range(stages))
    options = [
        ("S[age] -> S[age + 1] : S[age]/age", [f"S{i} -> S{i + 1} : S{i}/{i + 1}" for i in range(last)]),
        ("S[age] -> S[age - 1] : 0.1*S[age]", [f"S{i + 1} -> S{i} : 0.1*S{i + 1}" for i in range(last)]),
        (
            f"S[age] -> S[k] : M[age, k]*S[age] for k in age; M[age, age] = {travel.tolist()}",
            [f"S{i} -> S{k} : {travel[i, k]}*S{i}" for i in ages for k in ages if i != k],
        ),
        ("R -> S[first] : R*sum(I)/(1 + t)", [f"R -> S0 : R*({everyone})/(1 + t)"]),
        ("S[age] + R -> 2 R : w[age]*R; w[age] = S[age]/N[age]", [f"S{i} -> R : S{i}/{people[i]}*R" for i in ages]),
        ("every 0.4: S[age] -> R : 0.1*S[age]", [f"every 0.4: S{i} -> R : 0.1*S{i}" for i in ages]),
    ]
    for line, lines in pick.sample(options, 3):
        grouped.append(line)
        plain += lines
    pick.shuffle(grouped)
    keys = [member.strip('"') for member in members]
    names = {f"S[{keys[i]}]": f"S{i}" for i in ages} | {"R": "R"}
    names |= {f"I[{keys[i]},{k + 1}]": f"I{i}_{k + 1}" for i in ages for k in range(stages)}
    return read("\n".join(grouped))[0], read("\n".join(plain))[0], names


@pytest.mark.parametrize("seed", range(24))
def test_a_grouped_model_equals_its_text_written_out(seed):
    grouped, plain, names = grouped_and_written_out(seed)
    assert sorted(grouped.states) == sorted(names) and len(plain.states) == len(names)
    order = [plain.states.index(names[state]) for state in grouped.states]
    state = np.random.default_rng(seed).uniform(0, 1, len(order))
    assert grouped.start == pytest.approx(plain.start[order])
    assert rates_at(grouped, state[order]) == pytest.approx(rates_at(plain, state)[order], rel=1e-11, abs=1e-12)
    ours, theirs = (ew.solve(model, [0, 1], "RK45", rtol=1e-9).y[-1] for model in (grouped, plain))
    assert ours == pytest.approx(theirs[order], rel=1e-6, abs=1e-9)
    assert read(grouped.text)[0] == grouped


@pytest.mark.parametrize(
    ("term", "by_hand"),
    [
        ("C[g, j]*x[j]/N[j]", lambda c, n, x: c @ (x / n)),
        ("N[g]*C[j, g]*x[j]", lambda c, n, x: n * (c.T @ x)),
        ("x[j]/(C[g, j]*(1 + x[j]))", lambda c, n, x: (1 / c) @ (x / (1 + x))),
        ("(C[g, j] + if(t > 1, 2, 3)*C[j, g])*x[j]", lambda c, n, x: (c + 2 * c.T) @ x),
        ("-2*C[g, j]*x[j]", lambda c, n, x: -2 * c @ x),
    ],
    ids=["usual", "transposed", "divided", "two settings", "scaled"],
)
def test_a_matrix_runs_as_one_product(term, by_hand):
    draw = np.random.default_rng(1)
    c, n, x = draw.uniform(1, 2, (14, 14)), draw.uniform(1, 2, 14), draw.uniform(1, 2, 14)
    values = f"C[g, g] = {c.tolist()}; N[g] = {n.tolist()}; x[g](0) = {x.tolist()}"
    model = read(f"group g: 1 to 14; x[g]' = sum({term} for j in g); {values}")[0]
    program = rates_program(model.structure)
    assert [len(matrix.rows) for matrix in matrices_in(program, depths_in(program))] == [14]
    assert rates_at(model, x) == pytest.approx(by_hand(c, n, x))
    many = evaluate(program, Point(1.5, np.column_stack([x, 2 * x]), model.values))
    assert many[:, 1] == pytest.approx(by_hand(c, n, 2 * x))
    assert ew.solve(model, [1.5, 2.5], "euler", step=1).y[-1] == pytest.approx(x + by_hand(c, n, x))


def test_names_and_their_order():
    model = read('group age: "5 - 9", old; group dose: 0 to 1\nV[age, dose] -> D : k*V[age, dose]; k = 1')[0]
    assert model.states == ("V[5-9,0]", "V[5-9,1]", "V[old,0]", "V[old,1]", "D")
    assert model.groups == {"age": ("5 - 9", "old"), "dose": (0, 1)}
    solution = ew.solve(model.set({'V["5 - 9", 1](0)': 2, "V[old,0](0)": 1}), [0, 1], "LSODA")
    assert solution["V"] == pytest.approx([3, 3 / np.e], rel=1e-5) and solution["V[ '5 - 9' ,1]"][0] == 2


def test_setting_entries_compiles_nothing():
    model = ew.model(DECAY + "k[age] = 1")
    ew.solve(model, 1)
    compiled = compilations()
    for values, wanted in [({"k": 2}, [2, 2, 2]), ({"k": [1, 2, 3]}, [1, 2, 3]), ({"k[old]": 0}, [1, 1, 0])]:
        assert ew.solve(model.set(values), 1).y[-1] == pytest.approx(np.exp(-np.array(wanted)), rel=1e-5)
    assert not compiled


@pytest.mark.parametrize(
    ("lines", "wanted"),
    [
        ("k[old] = 9; k[age] = 1", [1, 1, 9]),
        ("k[age] = [1, 2, 3]; k[first] = 0", [0, 2, 3]),
        ("k[age] = age", [1, 2, 3]),
        ("k[age] = if(age == adult, 5, 0)", [0, 5, 0]),
        ("k[age] = [1/2, a, 2*a]; a = 3", [0.5, 3, 6]),
        ("k[first] = 1; k[age + 1] = 2*k[age]", [1, 2, 4]),
        ("k[age] = sum(M[age, j] for j in age); M[age, j] = age*j for j in age", [6, 12, 18]),
        ("k[age] = sum(w); w[age] = [1, 2, 4]", [7, 7, 7]),
    ],
)
def test_values_by_member(lines, wanted):
    assert rates_at(ew.model(DECAY + lines), np.ones(3)) == pytest.approx(-np.array(wanted))


def test_a_member_called_last_wins():
    model = ew.model("group rank: last, middle, end; x[rank]' = 0; x[last](0) = 1")
    assert model.start.tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (DECAY + "k[age] = 1; Y' = X[age]", "sum(X[j] for j in age)"),
        (DECAY + "k[age] = X[age + 1]", "lies outside its group when age is old"),
        (DECAY + "k[age] = 1; k[age] = 2", "also given on line 3"),
        (DECAY + "k[child] = 1", "k[adult]"),
        (DECAY + "k[age] = 1; M[age, age] = age", "Only a list or a table"),
        (DECAY + "k[age] = [[1], [2], [3]]", "too deep"),
        (DECAY + "k[age] = 1; age = 3", "group"),
        (DECAY + "k[age, age] = [[1, 2, 3], [1, 2, 3], [1, 2, 3]]", "k"),
        (DECAY + "k[place] = 1; group place: a, b", "place"),
        ("group age: a, a; x[age]' = 1", "twice"),
        ("group age: 3 to 1; x[age]' = 1", "the lower first"),
        ("x[age]' = 1", "group age"),
    ],
    ids=lambda text: text[-28:],
)
def test_refusals(text, says):
    assert says in refusal(text)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("group a: 1 to 999999999; x[a]' = 1", "1,000"),
        ("group a: 1 to 1000; group b: 1 to 1000; x[a, b]' = 1", "1,000 states"),
        ("group a: 1 to 1000; x' = sum(i*j*k for i in a, j in a, k in a)", "200,000 terms"),
        ("group a: 1 to 1000; x' = 1; M[a, j, k] = 1 for j in a, k in a", "200,000 terms"),
        ("group a: 1 to 900; x[a] -> x[j] : x[a] for j in a", "200,000 terms"),
        ("group a: 1 to 900; x[a]' = 1; when x[a] > 1: x[j] -> : 1 for j in a", "200,000 terms"),
    ],
)
def test_size_is_counted_before_anything_is_written_out(text, says, monkeypatch):
    monkeypatch.setattr("epiwidgets.language.groups.repeating.bindings", None)
    monkeypatch.setattr("epiwidgets.language.groups.templates.bindings", None)
    assert says in refusal(text)


@pytest.mark.parametrize(
    ("flow", "change"),
    [
        ("S + I -> 2 I", [-1, 1, 0]),
        ("2 S -> I", [-2, 1, 0]),
        ("S + I -> R", [-1, -1, 1]),
        ("I -> I + 3 R", [0, 0, 3]),
        ("S + S ->", [-2, 0, 0]),
        ("-> S + I", [1, 1, 0]),
    ],
)
def test_flows_with_several_ends(flow, change):
    model = read(f"S -> I : 0; I -> R : 0; {flow} : 7")[0]
    assert rates_at(model, np.ones(3)).tolist() == [7 * size for size in change]
