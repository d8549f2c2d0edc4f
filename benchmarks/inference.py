"""The boarding school with negative binomial counts: the time for 1,000 effective draws of the worst-mixed value,
warm-up included. emcee has 16 walkers that start at our draws, runs `odeint` at our tolerance, and is judged by its own
autocorrelation time. The last row draws each outbreak's true values from the priors, so that 90% intervals should hold
them 90% of the time."""

from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import special
from scipy.integrate import odeint

import epiwidgets as ew
from benchmarks.timing import Row, once
from epiwidgets.basics.errors import collect_warnings

# British Medical Journal, 4 March 1978, p. 587; read from its figure.
IN_BED = np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])
SCHOOL = ew.model(
    "S -> I : beta*S*I/763; I -> R : gamma*I; beta = 1.7 in [0, 10]; gamma = 0.5 in [0, 5]; S(0) = 762; I(0) = 1"
)
PRIORS = {"beta": "normal(2, 1)", "gamma": "normal(0.4, 0.5)", "overdispersion": "exponential(0.2)"}
WALKERS, STEPS, OUTBREAKS = 16, 1500, 300


def ours(counts: Any, priors: dict[str, str], **options: Any) -> Any:
    data = {"day": range(1, 15), "in_bed": counts}
    return ew.posterior(SCHOOL, data, {"in_bed": "I"}, priors, "negative_binomial", **options)


def curve(beta: float, gamma: float) -> Any:
    def rates(y: Any, t: float) -> tuple[float, float]:
        return -beta * y[0] * y[1] / 763, beta * y[0] * y[1] / 763 - gamma * y[1]

    return np.maximum(odeint(rates, [762, 1], np.arange(15), rtol=1e-7)[1:, 1], 1e-9)


def log_density(x: Any) -> float:
    if x.min() <= 0:
        return -np.inf
    mean, k = curve(*x[:2]), 1 / x[2]
    counts = special.gammaln(IN_BED + k) - special.gammaln(k) - k * np.log1p(mean / k) - IN_BED * np.log1p(k / mean)
    return counts.sum() - (x[0] - 2) ** 2 / 2 - ((x[1] - 0.4) / 0.5) ** 2 / 2 - x[2] / 0.2


def coverage() -> str:
    random, held, failed = np.random.default_rng(1), [], 0
    priors = {"beta": "lognormal(1.7, 0.2)", "gamma": "lognormal(0.5, 0.2)", "overdispersion": "gamma(0.1, 0.05)"}
    for seed in range(OUTBREAKS):
        truth = *random.lognormal(np.log([1.7, 0.5]), 0.2), random.gamma(4, 0.025)
        counts = random.poisson(curve(*truth[:2]) * random.gamma(1 / truth[2], truth[2], 14))
        with collect_warnings():
            post = ours(counts, priors, draws=400, chains=2, seed=seed, level=0.9)
        held.append([low < x < high for x, (low, high) in zip(truth, post.intervals.values(), strict=True)])
        failed += max(post.rhat.values()) > 1.01
    shares = ", ".join(f"{name} {share:.0%}" for name, share in zip(priors, np.mean(held, axis=0), strict=True))
    return f"90% intervals held {shares}; R-hat over 1.01 in {failed}"


def rows() -> Iterator[Row]:
    yield Row("First call", once(lambda: ours(IN_BED, PRIORS)))
    found = []
    seconds = once(lambda: found.append(ours(IN_BED, PRIORS, seed=1)))
    rate = min(found[0].ess.values()) / seconds
    if find_spec("emcee"):
        import emcee

        sampler = emcee.EnsembleSampler(WALKERS, 3, log_density)
        start = np.transpose([draws[0, : WALKERS * 5 : 5] for draws in found[0].samples.values()])
        seconds = once(lambda: sampler.run_mcmc(start, STEPS))
        theirs = WALKERS * STEPS / sampler.get_autocorr_time(tol=0).max() / seconds
        yield Row("Warm", 1000 / rate, "emcee", 1000 / theirs, 10, f"{rate:,.0f} effective draws a second")
    remarks = []
    seconds = once(lambda: remarks.append(coverage()))
    yield Row(f"One of {OUTBREAKS} synthetic outbreaks", seconds / OUTBREAKS, remark=remarks[0])
