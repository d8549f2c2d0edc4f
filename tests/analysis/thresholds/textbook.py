"""Textbook models, each with its R0 worked out by hand, and the ways in which the same model can be typed."""

import math
import re
from typing import NamedTuple

import numpy as np
import sympy as sp

import epiwidgets as ew
from epiwidgets.language.printing import TextPrinter

b, b2, g, g2, s, mu, d, p, e, w, v, a, xi = 0.9, 0.55, 0.2, 0.35, 0.25, 0.01, 0.05, 0.4, 0.3, 0.03, 0.02, 1.7, 0.6
VALUES = {
    "b": b,
    "b2": b2,
    "g": g,
    "g2": g2,
    "s": s,
    "mu": mu,
    "d": d,
    "p": p,
    "e": e,
    "w": w,
    "v": v,
    "a": a,
    "xi": xi,
}


class Textbook(NamedTuple):
    text: str
    r0: float
    infected: str
    # States whose sum is constant, so that the first of them can be eliminated.
    total: str = ""

    @property
    def model(self):
        used = set(re.findall(r"\w+", self.text))
        return ew.model("; ".join(f"{n} = {value}" for n, value in VALUES.items() if n in used) + "\n" + self.text)


def radius(matrix):
    return max(abs(np.linalg.eigvals(matrix)))


START = "\nS(0) = 0.9; I(0) = 0.1"
COUNTS = "\nS(0) = 900; I(0) = 100"
MODELS = {
    "SIR": Textbook("S' = -b*S*I; I' = b*S*I - g*I; R' = g*I" + START, b / g, "I", "S I R"),
    "SIR with some immune": Textbook(
        "S -> I : b*S*I/N; I -> R : g*I; N = S + I + R; S(0) = 600; I(0) = 100; R(0) = 300", 0.7 * b / g, "I", "S I R"
    ),
    "SIR without dimensions": Textbook("S' = -a*S*I; I' = (a*S - 1)*I; R' = I" + START, a, "I", "S I R"),
    "SIR by its R0": Textbook("S' = -beta*S*I; I' = beta*S*I - g*I; R' = g*I; beta = a*g" + START, a, "I", "S I R"),
    "SIS": Textbook("S' = g*I - b*S*I/N; I' = b*S*I/N - g*I; N = S + I" + COUNTS, b / g, "I", "S I"),
    "SIRS with births": Textbook(
        "S' = mu*N - b*S*I/N + w*R - mu*S; I' = b*S*I/N - (g + mu)*I; R' = g*I - (w + mu)*R; N = S + I + R" + COUNTS,
        b / (g + mu),
        "I",
        "S I R",
    ),
    "SEIR with deaths from disease": Textbook(
        "S' = a - b*S*I/N - mu*S; E' = b*S*I/N - (s + mu)*E; I' = s*E - (g + mu + d)*I; R' = g*I - mu*R\n"
        "N = S + E + I + R" + COUNTS,
        b * s / (s + mu) / (g + mu + d),
        "E I",
    ),
    "SEIR, infectious when exposed": Textbook(
        "S' = -b*S*(I + e*E); E' = b*S*(I + e*E) - s*E; I' = s*E - g*I; R' = g*I" + START,
        b * (e / s + 1 / g),
        "E I",
        "S E I R",
    ),
    "asymptomatic": Textbook(
        "S' = -L*S; E' = L*S - s*E; A' = (1 - p)*s*E - g2*A; I' = p*s*E - g*I; R' = g2*A + g*I\n"
        "L = b*(I + e*A)/N; N = S + E + A + I + R" + COUNTS,
        b * (p / g + e * (1 - p) / g2),
        "E A I",
        "S E A I R",
    ),
    "stages": Textbook(
        "S' = -b*S*(I + J + K); I' = b*S*(I + J + K) - 3*g*I; J' = 3*g*(I - J); K' = 3*g*(J - K); R' = 3*g*K" + START,
        b / g,
        "I J K",
        "S I J K R",
    ),
    "stages in a population of any size": Textbook(
        "S' = -b*S*(I + J)/N; E' = b*S*(I + J)/N - g*E; I' = g*(E - I); J' = g*(I - J); R' = g*J\n"
        "N = S + E + I + J + R" + COUNTS,
        2 * b / g,
        "E I J",
        "S E I J R",
    ),
    "two kinds of case, masks and a vaccine": Textbook(
        "S' = w*V - v*S - L*S; V' = v*S - w*V - (1 - xi)*L*V; A' = (1 - p)*L*S + (1 - xi)*L*V - g2*A\n"
        "I' = p*L*S - g*I; R' = g2*A + g*I; L = (1 - e)*b*(I + (1 - s)*A)" + START,
        (1 - e) * b * (p * w / g + (1 - s) * ((1 - p) * w + (1 - xi) * v) / g2) / (v + w),
        "A I",
        "S V A I R",
    ),
    "nearly everyone is infectious": Textbook(
        "S' = g*K - L*S; I' = p*L*S - g*I; J' = (1 - p)*L*S + g*(I - J); K' = g*(J - K)\n"
        "L = b*(I + J + K)/(S + I + J + K)" + COUNTS,
        b * (2 + p) / g,
        "I J K",
        "S I J K",
    ),
    "masks": Textbook(
        "S' = -(1 - e*p)*b*S*I; I' = (1 - e*p)*b*S*I - g*I; R' = g*I" + START, (1 - e * p) * b / g, "I", "S I R"
    ),
    "a rate less another": Textbook(
        "S' = mu - (b - b2)*S*I - mu*S; E' = (b - b2)*S*I - (s + mu)*E; I' = s*E - (g + mu)*I" + START,
        (b - b2) * s / (s + mu) / (g + mu),
        "E I",
    ),
    "vaccination at birth": Textbook(
        "S' = (1 - p)*mu - b*S*I - mu*S; I' = b*S*I - (g + mu)*I; R' = p*mu + g*I - mu*R" + START,
        (1 - p) * b / (g + mu),
        "I",
        "S I R",
    ),
    "leaky vaccine": Textbook(
        "S' = mu - b*S*I - (mu + v)*S + w*V + g*I; V' = v*S - (1 - e)*b*V*I - (mu + w)*V\n"
        "I' = b*(S + (1 - e)*V)*I - (g + mu)*I" + START,
        b * (mu + w + (1 - e) * v) / (mu + w + v) / (g + mu),
        "I",
        "S V I",
    ),
    "vaccinated beforehand": Textbook(
        "S' = -b*S*I; V' = -e*b*V*I; I' = b*(S + e*V)*I - g*I; R' = g*I; S(0) = 0.3; V(0) = 0.6; I(0) = 0.1",
        b * (0.4 + 0.6 * e) / g,
        "I",
        "S V I R",
    ),
    "vaccination campaign": Textbook(
        "S' = -b*S*I - v*S; V' = v*S - e*b*V*I; I' = b*(S + e*V)*I - g*I; R' = g*I" + START, b / g, "I", "S V I R"
    ),
    "reinfection": Textbook("S' = -b*S*I; I' = b*S*I + a*b*R*I - g*I; R' = g*I - a*b*R*I" + START, b / g, "I", "S I R"),
    "relapse": Textbook(
        "S' = mu - b*S*I - mu*S; I' = b*S*I - (g + mu)*I + d*R; R' = g*I - (d + mu)*R" + START,
        b * (mu + d) / (mu * (mu + d + g)),
        "I R",
        "S I R",
    ),
    "tuberculosis": Textbook(
        "S' = mu - b*S*I - mu*S; L' = (1 - p)*b*S*I - (v + mu)*L - e*b*L*I\n"
        "I' = p*b*S*I + v*L + e*b*L*I - (g + mu)*I; T' = g*I - mu*T" + START,
        b * (p + (1 - p) * v / (v + mu)) / (g + mu),
        "L I",
        "S L I T",
    ),
    "treatment that may fail": Textbook(
        "S' = mu - b*S*I - mu*S; E' = b*S*I - (s + mu)*E + p*g*I; I' = s*E - (g + mu)*I; R' = (1 - p)*g*I - mu*R"
        + START,
        b * s / ((s + mu) * (g + mu) - s * p * g),
        "E I",
        "S E I R",
    ),
    "a share is isolated": Textbook(
        "S' = -b*S*I; I' = b*S*I - (1 - p)*g*I - p*g2*I; Q' = p*g2*I - g*Q; R' = (1 - p)*g*I + g*Q" + START,
        b / ((1 - p) * g + p * g2),
        "I",
        "S I Q R",
    ),
    "quarantine-adjusted": Textbook(
        "S' = mu*N - b*S*I/(N - Q) - mu*S; I' = b*S*I/(N - Q) - (g + d + mu)*I; Q' = d*I - (g2 + mu)*Q\n"
        "R' = g*I + g2*Q - mu*R; N = S + I + Q + R" + COUNTS,
        b / (g + d + mu),
        "I",
        "S I Q R",
    ),
    "tracing": Textbook(
        "S' = -(p*b + e*b*(1 - p))*S*I + w*T; T' = (1 - p)*e*b*S*I - w*T; I' = p*b*(1 - e)*S*I - g*I\n"
        "Q' = p*b*e*S*I - g*Q; R' = g*(I + Q)" + START,
        p * b * (1 - e) / g,
        "I",
        "S T I Q R",
    ),
    "vertical": Textbook(
        "S' = mu*(N - p*I) - b*S*I/N - mu*S; I' = b*S*I/N + p*mu*I - (g + mu)*I; R' = g*I - mu*R; N = S + I + R"
        + COUNTS,
        (b + p * mu) / (g + mu),
        "I",
        "S I R",
    ),
    "vertical into the exposed": Textbook(
        "S' = mu - p*mu*I - b*S*I - mu*S; E' = b*S*I + p*mu*I - (s + mu)*E; I' = s*E - (g + mu)*I; R' = g*I - mu*R"
        + START,
        (b + p * mu) * s / (s + mu) / (g + mu),
        "E I",
        "S E I R",
    ),
    "saturating incidence": Textbook(
        "S' = mu - b*S*I/(1 + a*I) - mu*S; I' = b*S*I/(1 + a*I) - (g + mu)*I; R' = g*I - mu*R" + START,
        b / (g + mu),
        "I",
        "S I R",
    ),
    "Beddington and DeAngelis": Textbook(
        "S' = mu - b*S*I/(1 + a*S + e*I) - mu*S; I' = b*S*I/(1 + a*S + e*I) - (g + mu)*I; R' = g*I - mu*R" + START,
        b / (1 + a) / (g + mu),
        "I",
        "S I R",
    ),
    "escape by chance": Textbook(
        "S' = w*R - S*(1 - exp(-b*I)); I' = S*(1 - exp(-b*I)) - g*I; R' = g*I - w*R" + START, b / g, "I", "S I R"
    ),
    "media": Textbook("S' = -B*S*I; I' = B*S*I - g*I; R' = g*I; B = b - b2*I/(e + I)" + START, b / g, "I", "S I R"),
    "alarm": Textbook("S' = -b*exp(-a*I)*S*I; I' = b*exp(-a*I)*S*I - g*I; R' = g*I" + START, b / g, "I", "S I R"),
    "hospital beds": Textbook(
        "S' = mu - b*S*I - mu*S; I' = b*S*I - mu*I - G*I; R' = G*I - mu*R; G = g + (g2 - g)*e/(e + I)" + START,
        b / (g2 + mu),
        "I",
        "S I R",
    ),
    "limited treatment": Textbook(
        "S' = mu - b*S*I - mu*S; I' = b*S*I - (g + mu)*I - g2*min(I, d); R' = g*I + g2*min(I, d) - mu*R" + START,
        b / (g + g2 + mu),
        "I",
        "S I R",
    ),
    "water": Textbook(
        "S' = -(b*I + b2*W)*S; I' = (b*I + b2*W)*S - g*I; W' = xi*(I - W); R' = g*I; W(0) = 0.2" + START,
        (b + b2) / g,
        "I W",
        "S I R",
    ),
    "cholera": Textbook(
        "S' = mu*(1000 - S) - a*S*B/(B + 5000); I' = a*S*B/(B + 5000) - (g + mu)*I; R' = g*I - mu*R\n"
        "B' = B*(d - g2) + xi*I" + COUNTS,
        a * 1000 * xi / (5000 * (g + mu) * (g2 - d)),
        "I B",
        "S I R",
    ),
    "Ross and Macdonald": Textbook(
        "S' = g*I - a*b*S*Z; I' = a*b*S*Z - g*I; Z' = b2*I*(1 - Z) - g2*Z" + START,
        math.sqrt(a * b * b2 / (g * g2)),
        "I Z",
        "S I",
    ),
    "dengue": Textbook(
        "S' = mu*(N - S) - b*S*Z/N; I' = b*S*Z/N - (g + mu)*I; R' = g*I - mu*R; N = S + I + R\n"
        "X' = 600*g2 - b2*X*I/N - g2*X; Y' = b2*X*I/N - (s + g2)*Y; Z' = s*Y - g2*Z; X(0) = 50" + COUNTS,
        math.sqrt(b * b2 * 0.6 * s / ((s + g2) * g2 * (g + mu))),
        "I Y Z",
        "S I R",
    ),
    "mosquitoes with larvae": Textbook(
        "S' = g*I - b*S*Z; I' = b*S*Z - g*I; L' = a*(X + Z)*(1 - L/4) - (s + d)*L\n"
        "X' = s*L - b2*X*I - g2*X; Z' = b2*X*I - g2*Z; X(0) = 1" + START,
        math.sqrt(b * b2 * (s / g2) * 4 * (1 - (s + d) * g2 / (a * s)) / (g * g2)),
        "I Z",
        "S I",
    ),
    "core group": Textbook(
        "S' = g*I - S*(b2*I + e*J); I' = S*(b2*I + e*J) - g*I; J' = (0.02 - J)*(e*I + 40*b*J) - g*J\n"
        "S(0) = 0.97; I(0) = 0.01; J(0) = 0.001",
        radius(np.array([[0.98 * b2, 0.98 * e], [0.02 * e, 0.8 * b]]) / g),
        "I J",
        "S I",
    ),
    "two towns with travel": Textbook(
        "S' = -b*S*I + g*I + w*(T - S); I' = b*S*I - g*I + w*(J - I)\n"
        "T' = -b2*T*J + g*J + w*(S - T); J' = b2*T*J - g*J + w*(I - J); T(0) = 0.4" + START,
        radius(0.7 * np.diag([b, b2]) @ np.linalg.inv([[g + w, -w], [-w, g + w]])),
        "I J",
        "S I T J",
    ),
    "two strains": Textbook(
        "S' = mu - (b2*I + b*J)*S - mu*S; I' = b2*S*I - (g + mu)*I; J' = b*S*J - (g2 + mu)*J\n"
        "R' = g*I + g2*J - mu*R; S(0) = 0.8; I(0) = 0.1; J(0) = 0.1",
        max(b2 / (g + mu), b / (g2 + mu)),
        "I J",
        "S I J R",
    ),
    "superinfection": Textbook(
        "S' = g*I + g2*J - b*S*I - b2*S*J; I' = b*S*I - g*I - e*b2*I*J; J' = b2*S*J + e*b2*I*J - g2*J\n"
        "S(0) = 0.8; I(0) = 0.1; J(0) = 0.1",
        b / g,
        "I J",
        "S I J",
    ),
    "resistance": Textbook(
        "S' = -S*(b*I + b2*J); I' = b*S*I - (g + d)*I; J' = b2*S*J + p*d*I - d*J; R' = (g + (1 - p)*d)*I + d*J" + START,
        b2 / d,
        "I J",
        "S I J R",
    ),
    "two infections at once": Textbook(
        "S' = g*I + g2*J - S*(b*(I + D) + b2*(J + D)); I' = b*S*(I + D) - b2*I*(J + D) - g*I + g2*D\n"
        "J' = b2*S*(J + D) - b*J*(I + D) - g2*J + g*D; D' = b2*I*(J + D) + b*J*(I + D) - (g + g2)*D" + START,
        b / g,
        "I J D",
    ),
    "virus in a host": Textbook(
        "T' = a - d*T - mu*T*V; I' = mu*T*V - g*I; V' = 50*xi*g*I - g2*V; T(0) = 20; V(0) = 3",
        mu * (a / d) * 50 * xi / g2,
        "I V",
    ),
    "virus that is used up": Textbook(
        "V' = a*I - g2*V - mu*T*V; T' = a - d*T - mu*T*V; I' = mu*T*V - g*I; T(0) = 20; V(0) = 3",
        mu * (a / d) * a / (g * (g2 + mu * a / d)),
        "V I",
    ),
    "virus and killer cells": Textbook(
        "T' = a - d*T - mu*T*V; I' = mu*T*V - g*I - p*I*Z; V' = xi*I - g2*V; Z' = e*I*Z - w*Z\n"
        "T(0) = 20; V(0) = 3; Z(0) = 1",
        mu * (a / d) * xi / (g * g2),
        "I V",
    ),
    "fox rabies": Textbook(
        "S' = (b - g)*S - d*S*N - e*S*I; E' = e*S*I - (s + g + d*N)*E; I' = s*E - (a + g + d*N)*I; N = S + E + I\n"
        "S(0) = 5; I(0) = 0.1",
        e * ((b - g) / d) * s / ((s + b) * (a + b)),
        "E I",
    ),
    "crowding": Textbook(
        "S' = b*N - (g + d*N)*S - e*S*I; I' = e*S*I - (g + d*N + a)*I; N = S + I; S(0) = 5; I(0) = 0.1",
        e * ((b - g) / d) / (b + a),
        "I",
    ),
    "logistic births": Textbook(
        "S' = b*N*(1 - N/50) - d*S - mu*S*I; I' = mu*S*I - (g + d)*I; R' = g*I - d*R\n"
        "N = S + I + R; S(0) = 5; I(0) = 1",
        mu * 50 * (1 - d / b) / (g + d),
        "I",
    ),
    "prey with a predator": Textbook(
        "S' = b*S*(1 - (S + I)/100) - d*S*I - v*S*P; I' = d*S*I - a*I - w*I*P; P' = p*v*S*P - g*P\n"
        "S(0) = 10; I(0) = 1; P(0) = 20",
        d * (g / (p * v)) / (a + w * b * (1 - g / (p * v) / 100) / v),
        "I",
    ),
    "disease of a predator": Textbook(
        "X' = b*X*(1 - X/100) - v*X*(S + I); S' = p*v*X*(S + I) - g*S - d*S*I; I' = d*S*I - a*I\n"
        "X(0) = 10; S(0) = 20; I(0) = 1",
        d * (b * (1 - g / (p * v) / 100) / v) / a,
        "I",
    ),
    "vaccinating by imitation": Textbook(
        "S' = mu*(1 - x) - b*S*I - mu*S; I' = b*S*I - (g + mu)*I; x' = a*x*(1 - x)*(xi*I - w); x(0) = 0.5" + START,
        b / (g + mu),
        "I",
    ),
    "awareness": Textbook(
        "S' = -b*S*I - a*S*M + w*A + g*I; A' = a*S*M - w*A - e*b*A*I; I' = b*(S + e*A)*I - g*I; M' = xi*I - d*M"
        + START,
        b / g,
        "I",
        "S A I",
    ),
    "cases from outside": Textbook(
        "S' = mu - (b*I + 0.01*v)*S - mu*S; I' = (b*I + 0.01*v)*S - (g + mu)*I; R' = g*I - mu*R" + START,
        b / (g + mu),
        "I",
        "S I R",
    ),
    "lockdown": Textbook(
        "S' = -if(t < 20, b, b2)*S*I; I' = if(t < 20, b, b2)*S*I - g*I; R' = g*I" + START, b / g, "I", "S I R"
    ),
    "seasons": Textbook(
        "S' = mu - B*S*I - mu*S; I' = B*S*I - (g + mu)*I; R' = g*I - mu*R; B = b*(1 - e*cos(t))" + START,
        b * (1 - e) / (g + mu),
        "I",
        "S I R",
    ),
}


class Typing(NamedTuple):
    """A model as equations with its definitions written out, for SymPy to rearrange."""

    rates: dict
    start: dict
    values: dict

    @classmethod
    def of(cls, model):
        rates = {sp.Symbol(state): model.structure.expand(rate) for state, rate in model.equations.items()}
        return cls(rates, {sp.Symbol(state): value for state, value in model.initial.items()}, dict(model.parameters))

    @property
    def text(self):
        lines = [f"{state}' = {TextPrinter().doprint(rate)}" for state, rate in self.rates.items()]
        lines += [f"{state}(0) = {self.start[state]!r}" for state in self.rates]
        used = {symbol.name for rate in self.rates.values() for symbol in rate.free_symbols}
        return "\n".join(lines + [f"{name} = {value!r}" for name, value in self.values.items() if name in used])

    def each(self, change):
        return self._replace(rates={state: change(rate) for state, rate in self.rates.items()})

    def eliminated(self, total):
        first, *others = sp.symbols(total)
        size = sum(self.start[state] for state in (first, *others))
        rest = (1 if math.isclose(size, 1) else sp.Symbol("total")) - sum(others)
        rates = {state: rate.xreplace({first: rest}) for state, rate in self.rates.items() if state != first}
        return self._replace(rates=rates, values=self.values | {"total": size})


def factor(rate):
    """SymPy would take exp(50*I) for a 50th power, and search that for factors."""
    names = {power: sp.Dummy() for power in rate.atoms(sp.exp) if abs(power.args[0].as_coeff_Mul()[0]) != 1}
    return sp.factor(rate.xreplace(names)).xreplace({name: power for power, name in names.items()})


def expanded(typing, random):
    return typing.each(sp.expand)


def factored(typing, random):
    return typing.each(factor)


def over_one_denominator(typing, random):
    return typing.each(sp.together)


def collected(typing, random):
    states = random.sample(list(typing.rates), len(typing.rates))
    return typing.each(lambda rate: sp.collect(sp.expand(rate), states, factor))


def each_its_own_way(typing, random):
    ways = {state: random.choice([sp.expand, factor, sp.factor_terms, sp.together]) for state in typing.rates}
    return typing._replace(rates={state: ways[state](rate) for state, rate in typing.rates.items()})


def renamed_and_reordered(typing, random):
    states = list(typing.rates)
    names = dict(zip(states, random.sample(states, len(states)), strict=True))
    rates = {names[state]: typing.rates[state].xreplace(names) for state in random.sample(states, len(states))}
    return typing._replace(rates=rates, start={names[state]: typing.start[state] for state in states})


def in_another_unit(typing, random):
    size = random.choice([1e-4, 0.02, 1e3, 6e7])
    unit = random.choice([sp.Symbol("unit"), sp.Rational(repr(size))])
    scaled = {state: state / unit for state in typing.rates}
    rates = {
        state: sp.Add(*(unit * term for term in sp.Add.make_args(rate.xreplace(scaled))))
        for state, rate in typing.rates.items()
    }
    return Typing(rates, {state: size * value for state, value in typing.start.items()}, typing.values | {"unit": size})


def in_another_time(typing, random):
    days = random.choice([365.0, 0.125])
    unit = random.choice([sp.Symbol("days"), sp.Rational(repr(days))])
    changed = typing.each(lambda rate: unit * rate.xreplace({sp.Symbol("t"): unit * sp.Symbol("t")}))
    return changed._replace(values=typing.values | {"days": days})


ALGEBRA = [expanded, factored, over_one_denominator, collected, each_its_own_way]
RELABELLINGS = [renamed_and_reordered, in_another_unit, in_another_time]
