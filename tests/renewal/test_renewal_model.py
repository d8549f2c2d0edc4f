import json
import pickle

import numpy as np
import pytest

import epiwidgets as ew

HISTOGRAM = ew.renewal.example("stable").kernel
MODELS = [
    ew.Renewal(1.67, HISTOGRAM),
    ew.Renewal([[1, 2], [0.1, 0]], ew.Kernel.gamma(2.5, 1, 12), [1, 0], [1e3, 1e4], (5, 70), "Two <towns>"),
    ew.Renewal(2, ew.Kernel.from_function(lambda a: np.exp(-a), 6), history=lambda t: np.exp(t / 3)),
    ew.Renewal(1, ew.Kernel.from_delays([np.eye(2), [[0, -0.1], [0.2, 0]]], [0.3, 2]), history=[[1, 2], [3, 4]]),
]


@pytest.mark.parametrize("model", MODELS)
def test_saving_and_pickling_give_an_equal_model(model):
    for twin in (ew.Renewal.from_dict(json.loads(json.dumps(model.to_dict()))), pickle.loads(pickle.dumps(model))):
        assert (twin, hash(twin), twin.title) == (model, hash(model), model.title)
        assert twin.kernel.pieces == model.kernel.pieces
    assert model != model.set(R11=0.123) and model != model.with_span(0, 3)


def test_set_makes_a_new_model():
    model = MODELS[1]
    changed = model.set({"R21": 0.7, "history2": 3}, population1=500)
    assert dict(changed.parameters) == {"R11": 1, "R12": 2, "R21": 0.7, "R22": 0}
    assert (changed.history.levels, changed.population, model.R[1, 0]) == ((1, 3), (500, 1e4), 0.1)
    assert model.set(kernel=HISTOGRAM, R=np.eye(2)).parameters["R12"] == 0
    with pytest.raises(AttributeError):
        model.R = 3
    with pytest.raises(ValueError, match="read-only"):
        model.R[0, 0] = 3


def test_entries_of_a_large_matrix_have_distinct_names():
    model = ew.Renewal(np.zeros((11, 11)), HISTOGRAM).set(R1_11=2, R11_1=3)
    assert (len(model.parameters), model.R[0, 10], model.R[10, 0]) == (121, 2, 3)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"R": [[1, 2, 3], [4, 5, 6]]}, "square"),
        ({"R": [1, 2]}, "square"),
        ({"R": [[1, 2], [3]]}, "square"),
        ({"R": "2"}, "finite"),
        ({"R": -1, "population": 100}, "negative"),
        ({"population": 0}, "above zero"),
        ({"population": 5}, "more cases"),
        ({"population": [100, 100]}, "each group"),
        ({"history": [[1, 2]]}, "history must"),
        ({"history": {"levels": [1]}}, "lacks"),
        ({"span": [3, 1]}, "after the start"),
        ({"title": 3}, "text"),
        ({"kernal": 1}, "Did you mean 'kernel'"),
        ({"kernel": [1, 2]}, "names and values"),
        ({"kernel": {"type": "gama"}}, "Did you mean 'gamma'"),
        ({"kernel": {"type": "gamma", "shape": 2}}, "lacks its entry 'scale'"),
        ({"kernel": {"type": "function", "edges": [0, 1], "legendre": [1]}}, "each piece"),
    ],
)
def test_bad_content(changes, message):
    with pytest.raises(ew.EpiError, match=message):
        ew.Renewal.from_dict(MODELS[0].to_dict() | changes)


def test_unknown_names_and_other_models():
    with pytest.raises(ew.ModelError, match="R13"):
        MODELS[1].set(R13=1)
    with pytest.raises(ew.ModelError, match="needs a renewal model"):
        ew.growth_rate(HISTOGRAM)
