"""Model texts that several tests use."""

import re

SIR = """S -> I : beta*S*I/N
I -> R : gamma*I
N = S + I + R
beta = 0.5; gamma = 0.1
S(0) = 999; I(0) = 1
"""
SEIR = """# SEIR with a lockdown
S -> E : lambda*S
E -> I : sigma*E
I -> R : gamma*I
  -> S : mu*N  # from outside
S ->   : mu*S
C' = sigma*E
N = S + E + I + R
lambda = if(t >= start and t < start + 30, 0.4*beta, beta)*I/N
beta = 0.5 in [0, 2] "Transmission rate"
sigma = 1/5.2; gamma = 0.1; start = 40
mu = 1e-4 in [1e-6, 1e-2] log
S(0) = 1000 - I(0); I(0) = 1
at 90: S -> R : 0.3*S
infected E, I
t in [0, 200]
"""
# The numbers of Figure 4 in the Crystal paper.
PROGRAM = """contact = 0.42; deaths = 0.001; fatal = 0.01; cure = 0.7;
model flu(s, i, r) {
  new = contact*s*i;
  return 0 - new - deaths*s, new - cure*i - fatal*i, cure*i - deaths*r;
}
rows = flu.solve('RK45', 0, 20, 5, 1, 0);
print(rows);
plot("flu", rows, 0, 20, 'S', 'I', 'R');
"""
_PIECES = [
    *"()[]{},;:=+-*/^<>'\"#.\n\0é²",
    "->",
    " and ",
    " not ",
    "if(",
    "0",
    "1e308",
    "t",
    "pi",
    " in ",
    " at ",
    "log(",
    "sqrt(-",
    "0^",
]


def mutants(text, count, random, more_pieces=()):
    """The text with a few tokens dropped, repeated, swapped or replaced."""
    tokens, pieces = re.findall(r"\w+|\s+|.", text), [*_PIECES, *more_pieces]
    for _ in range(count):
        changed = list(tokens)
        for _ in range(random.randint(1, 3)):
            k = random.randrange(len(changed))
            changed[k] = random.choice(
                ["", changed[k] * 2, random.choice(tokens), random.choice(pieces), changed[k] + random.choice(pieces)]
            )
        yield "".join(changed)


def compilations():
    """A list that grows by one whenever JAX traces or compiles a function."""
    import jax.monitoring

    events = []
    jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: "mlir" in name and events.append(name))
    return events


def without_jax(error="RuntimeError"):
    """Code after which JAX fails halfway through its import, as on a processor without AVX."""
    return f"""import sys
class Broken:
    def find_spec(name, *_):
        if name == "jaxlib":
            raise {error}("This version of jaxlib was built using AVX instructions, which your CPU does not support.")
sys.meta_path.insert(0, Broken)
"""


QUADRATIC = """S -> I : k*S*I^2; I -> R : I; R -> S : w*R
k = 30 in [5, 80]; w = 0.3 in [0.15, 1]; S(0) = 0.7; I(0) = 0.2; R(0) = 0.1; t in [0, 200]"""
BOOSTING = """-> S : mu; S -> I : beta*S*I; I -> R : gamma*I; R -> W : 2*kappa*R; W -> S : 2*kappa*W
W -> R : nu*beta*I*W; S -> : mu*S; I -> : mu*I; R -> : mu*R; W -> : mu*W
nu = 5 in [1, 20]; beta = 260; gamma = 17; kappa = 0.1; mu = 1/80
S(0) = 0.065; I(0) = 0.002; R(0) = 0.8; W(0) = 0.133; t in [0, 30]"""
