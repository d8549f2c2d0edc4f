import random

import pytest

import epiwidgets as ew
from tests.language.typed import PLAIN, mended, read, refusal
from tests.texts import mutants

EVERYTHING = """group age: child, "20-64", old; group stage: 1 to 2
S[age] + I[age, first] -> 2 I[age, first] : school*S[age]*sum(C[age, j]*I[j, k] for j in age, k in stage)/N
I[age, stage] -> I[age, stage + 1] : new[age](t - tau)
I[age, last] -> R : g[age]*I[age, last]
S[age] -> S[k] : m*S[age] for k in age
new[age] = g[age]*I[age, 1]; N = sum(S) + sum(I) + R
C[age, age] = [[1, 2, 3], [4, 5, 6], [7, 8, 9]] in [0, 10] "Contacts"
g[age] = table("g.csv", "g"); g["20-64"] = 0.3
m = stepwise(t, "m.csv", "m")*interpolate(floor(t), [0, 5], [1, tau])
school = 7 <= mod(t, 365) < 200 and not shut
when sum(I) > 100: shut = 1, S[old] -> R : 1
every 30 from tau to 90: shut = 0
at 9: tau2 = tau2 + t
shut = 0; tau = 2; tau2 = 1
S[age](0) = [10, 20, 30]; I[child, 1](0) = 1; I[age, stage](t < 0) = 0
infected I
"""
NEW_PIECES = [
    " for ",
    " to ",
    " from ",
    "sum(",
    "[age]",
    "[[",
    "group ",
    "when ",
    "every ",
    "+ 1]",
    "(t - 1)",
    "999999",
]


@pytest.mark.filterwarnings("ignore::epiwidgets.EpiWarning")
def test_mutated_text_gives_a_model_or_a_model_error(tmp_path):
    (tmp_path / "g.csv").write_text("age,g\nchild,0.1\n20-64,0.2\nold,0.3\n")
    (tmp_path / "m.csv").write_text("day,m\n0,0.1\n10,0.2\n")
    ew.model(EVERYTHING, tmp_path)
    models = []
    for text in mutants(EVERYTHING, 700, random.Random(0), NEW_PIECES):
        try:
            models.append(ew.model(text, tmp_path))
        except ew.ModelError:
            continue
    assert 20 < len(models) < 600
    for model in models:
        assert ew.model(model.text) == model


@pytest.mark.parametrize(
    ("lines", "says"),
    [
        ("when I == 0.1: beta = 0", "Use >="),
        ("when t == 5: beta = 0", "Use >="),
        ("when I > 0.1: shut = 1", "needs a first value, as in: shut = 0"),
        ("when I > 0.1: beta = 0, beta = 1", "twice"),
        ("when I > 0.1: beta = 0; gamma = 1", "put a comma before it"),
        ("when I > 0.1:\n  beta = 0\n  gamma = 1", "put a comma before it"),
        ("x' = (S*I)(t - 1)", "Only a name can be delayed"),
        ("group g: a, b; x[g]' = C @ x", "is a sum"),
        ("group g: a, b\nx[g]' = k[g]\nk[i] = 1", "for i in g"),
        ("group g: 0 to 1\n-> V[0] : gama", "Did you mean 'gamma'"),
        ("at 5: t = 0", "cannot change the time"),
        ("every 0: beta = 0", "above zero"),
        ("every I: beta = 0", "changes during the run"),
        ("x' = I(t - S)", "delay depends on S"),
        ("x' = I(t - beta); at 1: beta = 2", "delay depends on beta"),
        ("x' = I(t + 1)", "in the future"),
        ("x' = d(t - 1); d = I(t - 1)", "cannot be delayed itself"),
        ("x' = I(t - 1); I(t < 0) = S", "only t, parameters"),
        ("x' = interpolate(t, [1, 1], [2, 3])", "ris"),
        ("x' = interpolate(t, [1, 2], [2])", "2"),
        ("x' = stepwise(t, [1, beta], [2, 3])", "numbers"),
    ],
)
def test_refusals(lines, says):
    assert says in refusal(PLAIN + lines)


@pytest.mark.parametrize(
    "word", ["group", "for", "to", "from", "sum", "table", "first", "last", "when", "every", "floor", "mod", "stepwise"]
)
def test_the_new_words_are_still_names(word):
    as_state = read(f"{word} -> B : {word}; at 1: {word} -> B : {word}(0)/2; {word}(0) = 4")[0]
    as_value = read(f"x' = {word}; {word} = 2 in [0, 3]; at {word}: -> x2 : {word}")[0]
    assert as_state.initial[word] == 4 and as_value.parameters == {word: 2}
    assert ew.solve(as_value, 3, "RK45").final == pytest.approx({"x": 6, "x2": 2})


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("when I > 0.1 then beta = 0", "when I > 0.1: beta = 0"),
        ("IF I >= 0.1 THEN beta = 0", "when I >= 0.1: beta = 0"),
        ("When I > 0.1: beta = 0", "when I > 0.1: beta = 0"),
        ("when I > 0.1 and S < 1: beta = 0 and gamma = 1", "when I > 0.1 and S < 1: beta = 0, gamma = 1"),
        ("at 9: beta *= 1 - gamma, gamma += 1", "at 9: beta = beta*(1 - gamma), gamma = gamma + 1"),
        ("every 7 from 1 until 50: beta = true", "every 7 from 1 to 50: beta = 1"),
        ("at 5: S -> : 30%", "at 5: S -> : 0.3*S"),
        ("x' = delay(I, 5)", "x' = I(t - 5)"),
        ("x' = I[t - 5]", "x' = I(t - 5)"),
        ("group g: [a, b]\nx[g]' = k[g]\nk[g] = c(1, 2)", "group g: a, b; x[g]' = k[g]; k[g] = [1, 2]"),
        ("group g: a, b\nx[g]' = 1\nx(0)[g] = [1 2]", "group g: a, b; x[g]' = 1; x[g](0) = [1, 2]"),
        ("group g: a, b\nx[g]' = sum(x[j], j in g)", "group g: a, b; x[g]' = sum(x)"),
        ("group g: a, b\nx[g]' = sum([x[j] for j in g])", "group g: a, b; x[g]' = sum(x)"),
    ],
)
def test_following_the_advice_gives_what_was_meant(typed, meant):
    assert mended(PLAIN + typed) == read(PLAIN + meant)[0]
