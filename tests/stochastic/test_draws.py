import numpy as np
import pytest
from scipy import stats

import epiwidgets as ew
from epiwidgets.programs.evaluation import Point, evaluate
from epiwidgets.programs.operations import operation_table
from epiwidgets.programs.program import rates_program
from epiwidgets.solvers.compiling.runtime import compiled, jax, jnp
from epiwidgets.stochastic import bounds, draws
from epiwidgets.stochastic.generator import key_of, next_word, stream_of, uniform

COUNT = 200_000


def many(draw):
    def run(key, *arguments):
        return jax.lax.scan(
            lambda stream, _: draw(*arguments, stream)[::-1], stream_of(key, jnp.asarray(0)), length=COUNT
        )[1]

    return lambda *arguments, call=compiled(run): call(key_of(1), *map(float, arguments))  # noqa: B008


BINOMIALS, POISSONS = many(draws.binomial), many(draws.poisson)


def test_the_generator_gives_its_published_words():
    stream, words = tuple(map(np.uint64, (1, 2, 3, 4))), []
    with np.errstate(over="ignore"):
        for _ in range(6):
            word, stream = next_word(stream)
            words.append(int(word))
    # From Blackman and Vigna's reference implementation of xoshiro256+.
    assert words == [
        5,
        211106232532999,
        211106635186183,
        9223759065350669058,
        9250833439874351877,
        13862484359527728515,
    ]


@pytest.mark.parametrize("word", [0, 2**64 - 1])
def test_a_uniform_draw_is_never_an_end(word):
    assert 0 < uniform(tuple(map(np.uint64, (word, 0, 0, 0))))[0] < 1


def assert_follows(found, law):
    edges = np.unique(law.ppf(np.linspace(0, 1, 41)[1:-1]))
    expected = np.diff([0, *law.cdf(edges), 1]) * COUNT
    counts = np.bincount(edges.searchsorted(found), minlength=len(expected))
    assert stats.chisquare(counts[expected > 0], expected[expected > 0]).pvalue > 1e-4


@pytest.mark.parametrize(
    ("n", "p"), [(5, 0.3), (1e9, 3e-9), (20, 0.5), (40, 0.26), (100, 0.97), (300, 0.8), (1e12, 0.01)]
)
def test_binomials(n, p):
    assert_follows(BINOMIALS(n, p), stats.binom(n, p))


@pytest.mark.parametrize("mean", [0.2, 9.9, 10, 14.7, 300, 1e9])
def test_poissons(mean):
    assert_follows(POISSONS(mean), stats.poisson(mean))


def test_certain_draws():
    assert [set(BINOMIALS(n, p)) for n, p in ((7, 0), (7, 1), (0, 0.5))] == [{0}, {7}, {0}] and not POISSONS(0).any()


def test_bounds_hold_every_value_in_their_window():
    formulas = [
        "sin(3*t)*cos(t + x) - t^2 + (t - 2)^3",
        "exp(-t)/(2 + cos(t)) + log(1 + t) - sqrt(t)*x",
        "tan(t/4) + asin(t/9) - acos(t/9) + atan(t - 2)*sinh(t - 3) + cosh(t - 1)*tanh(2 - t)",
        "abs(t - 2) - min(t, x, 3 - t) + max(sin(t), 0) + t^t + (x*t)^0.7 + 1/(t - 2.5)",
        "if(cos(5*t) > 0.2, t, -t) + if(x*t <= 2, 1, 3) + (t == 2) + floor(t*t) - ceil(x*t) + mod(t*t, 2)",
        "interpolate(t*t, [1, 2, 7], [x, -1, 3]) + stepwise(t*x, [1, 2, 3], [0, 5, -2])",
    ]
    model = ew.model("; ".join(f"y{k}' = {text}" for k, text in enumerate(formulas)) + "; x' = 0; x(0) = 1.3")
    program, random = rates_program(model.structure), np.random.default_rng(0)
    assert {*bounds._OTHERS, *bounds._RISING, "interpolate", "stepwise"} == set(operation_table(np))
    within = bounds.Bounds(program, ("time", "clock"))
    spans = compiled(lambda a, b: jnp.array(within(Point(a, model.start, model.values), b)))
    for start, width in zip(random.uniform(0.1, 4, 200), 10 ** random.uniform(-4, 0.3, 200), strict=True):
        values = evaluate(program, Point(start + np.linspace(0, width, 300), model.start, model.values))
        low, high = spans(start, start + width)
        assert (low <= values.min(axis=1) + 1e-12).all() and (values.max(axis=1) <= high + 1e-12).all()
        assert width > 1e-3 or (high - low)[:3].max() < 0.1
