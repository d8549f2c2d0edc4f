import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.renewal import example
from epiwidgets.renewal.examples import EXAMPLES

AXIS = np.linspace(0, 2, 50)
PAPER = {
    "example3": lambda x, y: [[0.54, x], [y, 0.15]],
    "example4": lambda x, y: [[0.54, 0.15], [x, y]],
    "example5": lambda x, y: [[x, y], [1.2, 0.15]],
    "example6": lambda x, y: [[x, 0.15], [0.46, y]],
}


@pytest.mark.parametrize("kernel, mass", [("histogram", 1), ("gamma", 0.9937678049)])
@pytest.mark.parametrize("name", PAPER)
def test_the_papers_maps_follow_the_spectral_radius(name, kernel, mass):
    radius = mass * abs(np.linalg.eigvals([[PAPER[name](x, y) for x in AXIS] for y in AXIS])).max(axis=-1)
    x, y = ((entry, AXIS) for entry in EXAMPLES[name].axes)
    for method in ("spectrum", "lyapunov"):
        region = ew.stability_region(example(name, kernel), x, y, method=method)
        assert np.array_equal(region.stable, radius < 1 - 1e-12)
        assert np.array_equal(region.regime == "undetermined", abs(radius - 1) < 1e-12)
        assert region.r0 == pytest.approx(radius)


@pytest.mark.parametrize("general", [False, True])
def test_negative_entries_agree_with_single_cells(general):
    kernel = ew.Kernel.from_delays([[[0.2, 0.1], [0, 0.3]], [[0.1, 0.1], [0.2, -0.1]]], [1, 3]) if general else None
    model, W = ew.Renewal([[0.54, 0], [0, -0.4]], kernel or example("stable").kernel), [[2, 1], [1, 3]]
    axis = np.linspace(-3, 3, 24)
    spectral, tested = (
        ew.stability_region(model, ("R12", axis), ("R21", axis), **o) for o in ({}, {"order": 3, "W": W})
    )
    assert 0.1 < spectral.stable.mean() < 0.9 and tested.stable[spectral.stable].all()
    for iy, ix in np.random.default_rng(2).integers(24, size=(12, 2)):
        cell = model.set(R12=axis[ix], R21=axis[iy])
        assert spectral.stable[iy, ix] == (ew.growth_rate(cell) < 0)
        exact = ew.lyapunov_matrix(cell, W).smallest_eigenvalue(3)
        assert tested.smallest_eigenvalue[iy, ix] == pytest.approx(exact, rel=2e-3, abs=1e-3)


def test_a_misleading_pass_is_marked():
    model, axes = (
        ew.Renewal(np.diag([0, 0.5]), example("stable").kernel),
        [("R11", [-7, -6.665, -6.663]), ("R12", [0, 1])],
    )
    assert ew.stability_region(model, *axes).stable[1].tolist() == [False, False, True]
    low, high = (ew.stability_region(model, *axes, order=order) for order in (1, 3))
    assert (low.regime[0, 0], high.regime[0, 0], high.regime[0, 2]) == ("passes, yet unstable", "fails", "passes")
    assert "no proof" in low.notes[0]


@pytest.mark.parametrize("method", ["spectrum", "lyapunov"])
def test_boundary_and_defective_cells(method):
    model = ew.Renewal([[0, 1], [0, 0]], example("stable").kernel)
    region = ew.stability_region(model, ("R11", [0, 0.5, 1, 1.5]), ("R22", [0, 0.5, 1]), method=method)
    assert region.stable.tolist() == [[True, True, False, False]] * 2 + [[False] * 4]
    assert set(region.regime[:, 2]) == {"undetermined"}
    assert len(region.to_frame()) == 12


def test_three_groups():
    model = ew.Renewal([[0.3, 0.2, 0], [0.1, 0.3, 0.4], [0.5, 0, 0.2]], example("stable", "gamma").kernel)
    region = ew.stability_region(model, ("R13", AXIS[::2]), ("R32", AXIS[::2]), order=2)
    assert np.array_equal(region.stable, region.r0 < 1) and region.stable.any()


@pytest.mark.parametrize("options", [{"method": "roots"}, {"method": "spectrum", "order": 2}, {"ordre": 2}, {"W": -1}])
def test_bad_options(options):
    with pytest.raises(ew.ModelError):
        ew.stability_region(example("example3"), ("R12", AXIS), ("R21", AXIS), **options)
