"""The test problems, each as model text and as the Python function that a SciPy user would write."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Problem(NamedTuple):
    name: str
    text: str
    rates: Callable[[Any, float], Any]
    start: list[float]
    times: np.ndarray
    atol: float


def _sir(y: Any, t: float) -> Any:
    s, i, r = y
    return (-25 * s * i + 0.001 * (1 - s), 25 * s * i - 0.351 * i, 0.35 * i - 0.001 * r)


def _robertson(y: Any, t: float) -> Any:
    a, b, c = y
    return (-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b)


def _hires(y: Any, t: float) -> Any:
    a, b, c, d, e, f, g, h = y
    return (
        -1.71 * a + 0.43 * b + 8.32 * c + 0.0007,
        1.71 * a - 8.75 * b,
        -10.03 * c + 0.43 * d + 0.035 * e,
        8.32 * b + 1.71 * c - 1.12 * d,
        -1.745 * e + 0.43 * f + 0.43 * g,
        -280 * f * h + 0.69 * d + 1.71 * e - 0.43 * f + 0.69 * g,
        280 * f * h - 1.81 * g,
        -280 * f * h + 1.81 * g,
    )


def _oregonator(y: Any, t: float) -> Any:
    a, b, c = y
    return (77.27 * (b + a * (1 - 8.375e-6 * a - b)), (c - (1 + a) * b) / 77.27, 0.161 * (a - c))


def _van_der_pol(y: Any, t: float) -> Any:
    x, v = y
    return (v, 1000 * (1 - x * x) * v - x)


SIR = Problem(
    "SIR, beta 25",
    """S' = -beta*S*I + mu*(1 - S); I' = beta*S*I - (gamma + mu)*I; R' = gamma*I - mu*R
    beta = 25; gamma = 0.35; mu = 0.001; S(0) = 0.9; I(0) = 0.1""",
    _sir,
    [0.9, 0.1, 0.0],
    np.linspace(0, 20, 201),
    1e-9,
)
# The next four are from Hairer and Wanner, Solving Ordinary Differential Equations II.
ROBERTSON = Problem(
    "Robertson",
    "A -> B : k1*A; B -> A : k3*B*C; B -> C : k2*B^2; k1 = 0.04; k2 = 3e7; k3 = 1e4; A(0) = 1",
    _robertson,
    [1.0, 0.0, 0.0],
    np.append(0, np.geomspace(1e-5, 1e5, 200)),
    1e-11,
)
HIRES = Problem(
    "HIRES",
    """a' = -1.71*a + 0.43*b + 8.32*c + 0.0007; b' = 1.71*a - 8.75*b; c' = -10.03*c + 0.43*d + 0.035*e
    d' = 8.32*b + 1.71*c - 1.12*d; e' = -1.745*e + 0.43*f + 0.43*g
    f' = -280*f*h + 0.69*d + 1.71*e - 0.43*f + 0.69*g; g' = 280*f*h - 1.81*g; h' = -280*f*h + 1.81*g
    a(0) = 1; h(0) = 0.0057""",
    _hires,
    [1.0, 0, 0, 0, 0, 0, 0, 0.0057],
    np.linspace(0, 321.8122, 201),
    1e-9,
)
OREGONATOR = Problem(
    "Oregonator",
    """a' = 77.27*(b + a*(1 - 8.375e-6*a - b)); b' = (c - (1 + a)*b)/77.27; c' = 0.161*(a - c)
    a(0) = 1; b(0) = 2; c(0) = 3""",
    _oregonator,
    [1.0, 2.0, 3.0],
    np.linspace(0, 360, 201),
    1e-8,
)
VAN_DER_POL = Problem(
    "Van der Pol, mu 1000",
    "x' = v; v' = mu*(1 - x^2)*v - x; mu = 1000; x(0) = 2",
    _van_der_pol,
    [2.0, 0.0],
    np.linspace(0, 3000, 201),
    1e-8,
)
SMALL = (SIR, ROBERTSON, HIRES, OREGONATOR, VAN_DER_POL)


def _seirs(y: Any, t: float) -> Any:
    s, e, i, r = y
    n, mu = s + e + i + r, 4e-5
    new = 0.5 * s * i / n
    return (mu * (n - s) - new + 0.005 * r, new - (0.2 + mu) * e, 0.2 * e - (0.1 + mu) * i, 0.1 * i - (0.005 + mu) * r)


SEIRS = Problem(
    "SEIRS with births",
    """S -> E : beta*S*I/N; E -> I : sigma*E; I -> R : gamma*I; R -> S : omega*R; N = S + E + I + R
    -> S : mu*N; S -> : mu*S; E -> : mu*E; I -> : mu*I; R -> : mu*R
    beta = 0.5; sigma = 0.2; gamma = 0.1; omega = 0.005; mu = 4e-5; S(0) = 990; I(0) = 10; t in [0, 365]""",
    _seirs,
    [990.0, 0.0, 10.0, 0.0],
    np.linspace(0, 365, 401),
    1e-9,
)


def towns(states: int, stiff: bool = False) -> Problem:
    """A ring of SIR towns, each infected by itself and its neighbours. In the stiff one, they trade cases fast."""
    count = states // 3
    extra, travel = states - 3 * count, 1000.0 * stiff
    lines = ["beta = 0.4; gamma = 0.1; near = 0.05; I0(0) = 10", *["travel = 1000"] * stiff]
    for k in range(count):
        left, right = (k - 1) % count, (k + 1) % count
        lines += [
            f"S{k} -> I{k} : S{k}*(beta*I{k} + near*(I{left} + I{right}))/(S{k} + I{k} + R{k})",
            f"I{k} -> R{k} : gamma*I{k}; S{k}(0) = 1000",
            *([f"I{k} -> I{left} : travel*I{k}; I{k} -> I{right} : travel*I{k}"] if stiff and k % 2 == 0 else []),
            *(
                [f"I{left} -> I{k} : travel*I{left}; I{right} -> I{k} : travel*I{right}"]
                if stiff and k % 2 == 0
                else []
            ),
        ]
    first = [f"S{k} -> I{k} : 0; I{k} -> R{k} : 0" for k in range(count)]  # fixes the order of the states
    lines = first + lines + ["C' = gamma*I0"] * extra
    left, right = np.roll(np.arange(count), 1), np.roll(np.arange(count), -1)
    even = np.arange(count) % 2 == 0
    to_left, to_right = travel * (even + 0.0 + even[left]), travel * (even + 0.0 + even[right])

    def rates(y: Any, t: float) -> Any:
        s, i, r = y[0 : 3 * count : 3], y[1 : 3 * count : 3], y[2 : 3 * count : 3]
        new = s * (0.4 * i + 0.05 * (i[left] + i[right])) / (s + i + r)
        change = np.empty(states)
        change[0 : 3 * count : 3], change[2 : 3 * count : 3] = -new, 0.1 * i
        moved = to_left * (i[left] - i) + to_right * (i[right] - i) if stiff else 0.0
        change[1 : 3 * count : 3] = new - 0.1 * i + moved
        change[3 * count :] = 0.1 * i[0]
        return change

    start = [1000.0, 0.0, 0.0] * count + [0.0] * extra
    start[1] = 10.0
    name = f"{states} states{', stiff' if stiff else ''}"
    return Problem(name, "\n".join(lines), rates, start, np.linspace(0, 200, 201), 1e-8)


def well_mixed(states: int) -> Problem:
    """Every group feels the prevalence of the whole population."""
    count = states // 4
    risks = np.linspace(0.2, 0.8, count)
    totals = [
        f"cases = {' + '.join(f'I{k}' for k in range(count))}",
        f"N = {' + '.join(f'{name}{k}' for k in range(count) for name in 'SIRW')}",
    ]
    forces = [f"{risk}*cases/N" for risk in risks]
    return _waning("well mixed", forces, totals, lambda y: risks * (y[:, 1].sum() / y.sum()))


def contact_matrix(states: int) -> Problem:
    """Every group meets every other, at a rate of its own."""
    count = states // 4
    contacts = (np.random.default_rng(0).uniform(0.1, 0.9, (count, count)) / count).round(6)
    forces = [f"({' + '.join(f'{rate}*x{k}' for k, rate in enumerate(row))})" for row in contacts]
    shares = [f"x{k} = I{k}/(S{k} + I{k} + R{k} + W{k})" for k in range(count)]
    return _waning("with a contact matrix", forces, shares, lambda y: contacts @ (y[:, 1] / y.sum(axis=1)))


def _waning(how: str, forces: list[str], definitions: list[str], force: Callable[[Any], Any]) -> Problem:
    """Groups with a full Jacobian, made stiff by a last stage of immunity that takes a thousandth of a day."""
    count = len(forces)
    lines = [
        f"S{k} -> I{k} : S{k}*{text}; I{k} -> R{k} : 0.1*I{k}; R{k} -> W{k} : 0.01*R{k}; "
        f"W{k} -> S{k} : 1000*W{k}; S{k}(0) = 1000"
        for k, text in enumerate(forces)
    ]

    def rates(y: Any, t: float) -> Any:
        groups = y.reshape(count, 4)
        s, i, r, w = groups.T
        new = s * force(groups)
        return np.column_stack([1000 * w - new, new - 0.1 * i, 0.1 * i - 0.01 * r, 0.01 * r - 1000 * w]).ravel()

    start = [1000.0, 10.0, 0.0, 0.0] + [1000.0, 0.0, 0.0, 0.0] * (count - 1)
    text = "\n".join([*lines, *definitions, "I0(0) = 10"])
    return Problem(f"{4 * count} states, stiff, {how}", text, rates, start, np.linspace(0, 200, 201), 1e-8)
