"""Warm `ew.optimal_policy`, its last run under error control included, beside CasADi and IPOPT. The peer has the same
pieces and four Runge-Kutta steps to each, by multiple shooting with exact second derivatives, at tolerance 1e-8. It
starts from the run with the typed values; its problem is built once, and only the solve is timed. First calls include
compiling with no cache, or building the problem. Without CasADi, its figures are left out."""

import os
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np

import epiwidgets as ew
from benchmarks.timing import Row, once, warm

STEPS = 4


class Case(NamedTuple):
    """`rates(y, u)` has the running cost last. The limit is on the second state, and the budget on `spending`."""

    name: str
    text: str
    options: dict[str, Any]
    rates: Callable[[Any, Any], list[Any]]
    final: Callable[[Any], Any] = lambda y: 0
    spending: Callable[[Any, Any], Any] | None = None


def sir(most: float, end: int = 100, beta: float = 0.5, gamma: float = 0.25) -> str:
    flows = f"S -> I : (1 - u)*{beta}*S*I; I -> R : {gamma}*I"
    return f"{flows}; u = 0 in [0, {most}]; S(0) = 0.99; I(0) = 0.01; t in [0, {end}]"


def sir_rates(cost: float, beta: float = 0.5, gamma: float = 0.25) -> Callable[[Any, Any], list[Any]]:
    def rates(y: Any, u: Any) -> list[Any]:
        new = (1 - u) * beta * y[0] * y[1]
        return [-new, new - gamma * y[1], gamma * y[1], cost * u]

    return rates


def seir_rates(y: Any, u: Any) -> list[Any]:
    s, e, i, r = (y[k] for k in range(4))
    births, new = 0.525 * (s + e + i + r), 0.001 * s * i
    return [births - new - (0.5 + u) * s, new - e, 0.5 * e - 0.8 * i, 0.1 * i + u * s - 0.5 * r, 0.1 * i + u**2]


SEIR = """-> S : 0.525*N; S -> E : 0.001*S*I; E -> I : 0.5*E; I -> R : 0.1*I; S -> R : u*S; N = S + E + I + R
S -> : 0.5*S; E -> : 0.5*E; I -> : 0.7*I; R -> : 0.5*R
u = 0 in [0, 0.9]; S(0) = 1000; E(0) = 100; I(0) = 50; R(0) = 15; t in [0, 20]"""
LINEAR = "x' = u; u = 0 in [-5, 5]; x(0) = 1; t in [0, 2]"
FLAT = {"cost": "u", "limits": {"I": 0.1}}
CASES = [
    Case("Linear, with a quadratic cost", LINEAR, {"cost": "x^2 + u^2"}, lambda y, u: [u, y[0] ** 2 + u**2]),
    Case(
        "One lockdown, on a budget",
        sir(0.5),
        {"final_cost": "1 - S", "budgets": {"u": 10}},
        sir_rates(0),
        lambda y: 1 - y[0],
        lambda y, u: u,
    ),
    Case("Flatten the curve", sir(0.8), FLAT, sir_rates(1)),
    Case("SEIR with vaccination", SEIR, {"cost": "0.1*I + u^2"}, seir_rates),
    Case("Flatten the curve, 365 pieces", sir(0.8, 365), {**FLAT, "pieces": 365}, sir_rates(1)),
    Case(
        "The limit held for most of a year, 365 pieces",
        sir(0.8, 365, 0.3, 0.1),
        {"cost": "u", "limits": {"I": 0.02}, "pieces": 365},
        sir_rates(1, 0.3, 0.1),
    ),
]


def by_ipopt(case: Case, model: ew.Model) -> Callable[[], float]:
    import casadi

    pieces, size, control = case.options.get("pieces", 100), len(model.states), model.controls["u"]
    h, y, u = model.span[1] / pieces / STEPS, casadi.SX.sym("y", size), casadi.SX.sym("u")

    def slope(z: Any) -> Any:
        return casadi.vertcat(*case.rates(z, u), case.spending(z, u) if case.spending else 0)

    z, path = casadi.vertcat(y, 0, 0), []
    for _ in range(STEPS):
        k1 = slope(z)
        k2 = slope(z + h / 2 * k1)
        k3 = slope(z + h / 2 * k2)
        z += h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(z + h * k3))
        path.append(z[min(1, size - 1)])
    piece = casadi.Function("piece", [y, u], [z[:size], z[size], z[size + 1], casadi.vertcat(*path)]).map(pieces)
    ys, us = casadi.SX.sym("y", size, pieces), casadi.SX.sym("u", 1, pieces)
    ends, costs, spent, limited = piece(casadi.horzcat(model.start, ys[:, :-1]), us)
    rows = [(casadi.vec(ends - ys), 0, 0)]
    rows += [(casadi.sum2(spent), -np.inf, most) for most in case.options.get("budgets", {}).values()]
    rows += [(casadi.vec(limited), -np.inf, most) for most in case.options.get("limits", {}).values()]
    problem = {
        "x": casadi.vertcat(casadi.vec(us), casadi.vec(ys)),
        "f": casadi.sum2(costs) + case.final(ys[:, -1]),
        "g": casadi.vertcat(*(row for row, _, _ in rows)),
    }
    solver = casadi.nlpsol("ipopt", "ipopt", problem, {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}})
    typed = ew.solve(model, np.linspace(*model.span, pieces + 1), method="LSODA").y[1:].ravel()
    inputs = {
        "x0": np.append(np.zeros(pieces), typed),
        "lbx": np.append(np.full(pieces, control.low), np.full(len(typed), -np.inf)),
        "ubx": np.append(np.full(pieces, control.high), np.full(len(typed), np.inf)),
        "lbg": np.concatenate([np.full(row.numel(), low) for row, low, _ in rows]),
        "ubg": np.concatenate([np.full(row.numel(), high) for row, _, high in rows]),
    }
    return lambda: float(solver(**inputs)["f"])


def contest(case: Case) -> Row:
    model, peers = ew.model(case.text), []

    def ours() -> float:
        return ew.optimal_policy(model, "u", **case.options).cost

    first = once(ours)
    if not find_spec("casadi"):
        return Row(case.name, *warm(ours), remark=f"cost {ours():.7g}; first call {first:.1f} s")
    built = once(lambda: peers.append(by_ipopt(case, model)) or peers[0]())
    mine, theirs = warm(ours, peers[0], seconds=0.5)
    remark = f"costs {ours():.7g} and {peers[0]():.7g}; first calls {first:.1f} and {built:.1f} s"
    return Row(case.name, mine, "IPOPT", theirs, remark=remark)


def rows() -> Iterator[Row]:
    os.environ["EPIWIDGETS_CACHE"] = ""
    ew.solve(ew.model("x' = 1"))
    done = []
    for case in CASES:
        done.append(contest(case))
        yield done[-1]
    if find_spec("casadi"):
        ours, theirs = geometric_mean(row.ours for row in done), geometric_mean(row.theirs for row in done)
        yield Row("Geometric mean", ours, "IPOPT", theirs, 1)
