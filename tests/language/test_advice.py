import pytest

from tests.language.typed import (
    EQUATIONS,
    PLAIN,
    START,
    VALUES,
    assert_same_curves,
    cases,
    followed,
    mended,
    read,
    refusal,
)

NO_REWRITE = {"percent as modulo": "mod(a, b)", "pulse on condition": "write 'when'"}
MEANT = {
    "both ways": "S -> I : beta*S*I; I -> S : gamma*I\n" + VALUES + START,
    "pulse list": PLAIN + "at 200: S -> : 0.5*S; at 300: S -> : 0.5*S",
}


def with_rate(rate):
    return f"S' = -beta*S*I\nI' = {rate}\n{VALUES}{START}"


@pytest.mark.parametrize(("name", "text"), cases("hint"))
def test_following_the_advice_gives_the_model_that_was_meant(name, text):
    message = refusal(text)
    if name in NO_REWRITE:
        assert NO_REWRITE[name] in message and followed(text, message) == text
        return
    model, said = read(followed(text, message))
    assert not said
    assert len(model.structure.pulses) == 2 * (name == "pulse list")
    assert_same_curves(model, MEANT.get(name, PLAIN))


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("beta.S.I - gamma.I", "beta*S*I - gamma*I"),
        ("p.beta.*S.*I", "beta*S*I"),
        ("beta*[S - 1]*I", "beta*(S - 1)*I"),
        ("beta*S*I - gamma*I.", "beta*S*I - gamma*I"),
        ("beta*S*I - gamma*I, (2.1)", "beta*S*I - gamma*I"),
        ("If[t > 5, Exp[-t], I[t]]", "if(t > 5, exp(-t), I)"),
        ("np.where(t < 5, pmax(I, S), 0)", "if(t < 5, max(I, S), 0)"),
        ("if(t > 5 && t ~= 7 || t < 1, 1, 0)", "if(t > 5 and t != 7 or t < 1, 1, 0)"),
        ("if(t = 5, 1, 0)", "if(t == 5, 1, 0)"),
        ("IF TIME > 5 THEN beta ELSE 0", "if(t > 5, beta, 0)"),
        ("S*(t > 5 ? beta : 0) + 1", "S*if(t > 5, beta, 0) + 1"),
        ("2*S if t < 5 else I if t < 9 else 0", "if(t < 5, 2*S, if(t < 9, I, 0))"),
        ("if (t < 5) { S } else if (t < 9) { I } else { 0 }", "if(t < 5, S, if(t < 9, I, 0))"),
        ("√(I) + |I - S|", "sqrt(I) + abs(I - S)"),
        ("5% * I", "0.05*I"),
        ("gamma*I % those who recover", "gamma*I"),
        ("gamma*I // recovery", "gamma*I"),
        ("gamma*I  {recovery}", "gamma*I"),
        (r"\frac{\beta S I}{1 + I} - \gamma \cdot I^{2} S", "beta*S*I/(1 + I) - gamma*I^2*S"),
    ],
)
def test_rewritten_rates(typed, meant):
    assert mended(with_rate(typed) + "R' = gamma") == read(with_rate(meant) + "R' = gamma")[0]


@pytest.mark.parametrize(
    "text",
    [
        "dSdt = -beta*S*I\ndIdt = beta*S*I - gamma*I\n" + VALUES + START,
        "Ṡ = -beta*S*I\nI' = beta*S*I - gamma*I\n" + VALUES + START,
        "dS <- -beta*S*I\ndI <- -dS - gamma*I\n" + VALUES + "state <- c(S = 0.99, I = 0.01)",
        "S'[t] == -beta S[t] I[t],\nI'[t] == beta S[t] I[t] - gamma I[t],\nS[0] == 0.99, I[0] == 0.01\n" + VALUES,
        "diff(S(t), t) = -beta*S(t)*I(t)\ndiff(I,t) == beta*S*I - gamma*I\n" + VALUES + START,
        "\\dot{S} &= -\\beta SI \\\\\n\\dot I &= \\beta S I - \\gamma I\n" + VALUES + START,
        "I <- S : beta*S*I\nI -> : gamma*I\n" + VALUES + START,
        EQUATIONS + "beta, gamma = 0.3, 0.1\nS0, I0 = 0.99, 0.01\nt = np.linspace(0, 100, 160)",
        EQUATIONS + "parms <- c(beta = 0.3, gamma = 0.1)\ntimes <- seq(0, 100, by = 1)\n" + START,
        EQUATIONS + "beta <- user(0.3)\ngamma <- user(0.1)\ninitial(S) <- 0.99\ninitial(I) <- 0.01",
        EQUATIONS + "Parameters:\n• beta = 30%\n• gamma = 1/10 days\n0 <= t <= 100\n" + START,
        EQUATIONS + "% Kermack's rates\nbeta = 0.3; % contact\ngamma = 0.1;\ntspan = [0 100];\n" + START,
        EQUATIONS + VALUES + "INIT S = 0.99\nINIT I = 0.01\nSTOPTIME = 100",
    ],
)
def test_texts_from_other_systems(text):
    assert_same_curves(mended(text), PLAIN)


@pytest.mark.parametrize(
    ("text", "says", "never"),
    [
        (with_rate("I(5)"), "another time", "*"),
        (with_rate("I(beta*S - gamma)"), "write I*(beta*S - gamma)", "delay"),
        (with_rate("beta(t - 5)"), "write beta*(t - 5)", "delay"),
        (with_rate("log1p(I)"), "no function called 'log1p'", "mean"),
        (with_rate("log(I, 10)"), "log(x)/log(b)", "Write"),
        (with_rate("beta2*I"), "'beta2' is not defined", "mean"),
        (with_rate("betaH*I"), "'betaH' is not defined", "mean"),
        (with_rate("zeta*I"), "'zeta' is not defined", "mean"),
        (with_rate("β*I"), "Did you mean 'beta'", "= 1"),
        (with_rate("I/N"), "'N' is not defined", "S + I"),
        (with_rate("1/SI"), "write (S*I)", "write S*I"),
        (with_rate("I/2 S"), "brackets round", "2*S"),
        (with_rate("sin t"), "round brackets", "*"),
        (with_rate("-S' - I"), "derivative cannot be used", "Remove"),
        (with_rate("-dS/dt"), "derivative cannot be used", "define it"),
        (with_rate("I ± 1"), "not understood", "Remove"),
        (with_rate("S[age]"), "group age", "Write"),
        (with_rate("if(t > 5)then(1)else(0)*S"), "choice", "Write"),
        (PLAIN + "N = 1 million", "'million' is not understood", "*"),
        (PLAIN + "N = 1,000,000", "Write 1000000 if", "1.000"),
        (PLAIN + "a = 2 per day; b = 1 per week", "Convert", "Write"),
        (PLAIN + "a = 1 b = 2", "put ; before", "*"),
        (PLAIN + "import numpy as np", "program code", "Write"),
        ("x' = np.exp(x)*if(\n x == 1,\n 2, 3)", "prefix", "x = 1"),
        ("S(t + 1) = S(t)", "Steps", "Write"),
        ("dS = -S*dt", "no step dt", "write:"),
    ],
    ids=lambda text: text[-30:],
)
def test_what_cannot_be_known_is_not_guessed(text, says, never):
    message = refusal(text)
    assert says in message and never not in message
