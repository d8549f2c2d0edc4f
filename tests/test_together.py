"""Features in pairs, as docs/together.md lists them."""

import numpy as np
import pytest

import epiwidgets as ew
from tests.files.test_sbml import decay

TOWNS = ew.model("""
    group town: north, south
    S[town] -> I[town] : beta*(1 - shut[town])*S[town]*I[town]/500; I[town] -> R[town] : 0.2*I[town]
    when I[town] > 50: shut[town] = 1
    every 20: S[town] -> R[town] : 0.1*S[town]
    shut[town] = 0; beta = 0.6; S[town](0) = 480; I[town](0) = 20; t in [0, 30]
""")
MODELS = {
    "events": TOWNS,
    "delays": ew.catalog.get("fixed_latent"),
    "adapted": ew.catalog.get("adaptive_sir"),
    "renewal": ew.Renewal(2, ew.Kernel.gamma(3, 1, 20), changes={5: 0.5}),
}
CALLS = {
    "equilibria": (lambda model, _: ew.equilibria(model), "events delays renewal"),
    "cycle": (lambda model, _: ew.cycle(model), "delays adapted renewal"),
    "chance": (lambda model, _: ew.simulate(model), "delays adapted renewal"),
    "policy": (lambda model, _: ew.optimal_policy(model, "beta", "beta", bounds={"beta": (0, 1)}), " ".join(MODELS)),
    "symmetries": (lambda model, _: ew.symmetries(model), " ".join(MODELS)),
    "sbml": (lambda model, folder: ew.save(model, folder / "m.xml"), "delays adapted renewal"),
    "page": (lambda model, folder: ew.export_html(model, folder / "m.html"), "delays adapted renewal"),
}
CAUSES = {"events": "when", "delays": "delay", "adapted": "adapt|choose", "renewal": "[Rr]enewal"}


@pytest.mark.parametrize(
    ("call", "kind"), [(call, kind) for call, (_, kinds) in CALLS.items() for kind in kinds.split()]
)
def test_a_pair_that_does_not_work_is_refused_by_its_cause(call, kind, tmp_path):
    with pytest.raises(ew.EpiError, match=CAUSES[kind]):
        CALLS[call][0](MODELS[kind], tmp_path)


def test_groups_with_events_by_chance():
    """A town shuts on its 51st case, and can then have no more."""
    runs = ew.simulate(TOWNS, runs=50, seed=1)
    assert runs["I[north]"].max() == runs["I[south]"].max() == 51 and (runs.y.sum(axis=2) == 1000).all()


def test_a_policy_for_an_imported_model(tmp_path):
    """With no cost of acting, the best course empties A as fast as it may, and the cost is an integral by hand."""
    (file := tmp_path / "decay.xml").write_text(decay())
    best = ew.optimal_policy(ew.load(file).with_span(0, 4), "pair_k", "A", bounds={"pair_k": (0, 0.5)}, pieces=4)
    assert best.cost == pytest.approx(10 * (1 - np.exp(-4)), rel=1e-4)
