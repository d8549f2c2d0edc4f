import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.renewal import example


def opened(explorer, name):
    tab = explorer.show(name)
    explorer.wait()
    return tab


def test_dragging_a_bar_changes_the_kernel_and_reset_restores_it(explore):
    model = example("unstable")
    explorer = explore(model)
    tab = opened(explorer, "kernel")
    assert [layer.label[:12] for layer in tab.bars.chart.layers] == ["histogram", "fitted gamma"]
    heights = model.kernel.frequencies + 0.25 * (np.arange(9) == 0)
    tab.bars.handles.y = heights
    assert explorer.model.kernel.frequencies == pytest.approx(heights / 1.25)
    assert explorer.solution.y[-1] > ew.solve(model).y[-1]
    assert "sum to 1.250" in tab.caption.value
    tab.bars.handles.y = -heights
    assert "above zero" in tab.message.value and explorer.model.kernel.mass == pytest.approx(1)
    explorer.reset()
    assert explorer.model == model and tab.bars.handles.y == pytest.approx(model.kernel.frequencies)


def test_presets_and_kernels(explore):
    model = ew.Renewal(2, ew.Kernel.histogram([0.2, 0.5, 0.3]), population=1000)
    explorer = explore(model)
    menus = opened(explorer, "kernel").choosers
    menus.kernel.value = "fitted gamma"
    assert explorer.model.kernel == model.kernel.fit_gamma()
    menus.preset.value = "example5"
    menus.kernel.value = "the paper's gamma"
    assert explorer.model == example("example5", "gamma")
    tab = opened(explorer, "regions")
    assert (tab.x.value, tab.y.value, tab.choosers.preset.value) == ("R11", "R12", "example5")
    tab.choosers.preset.value = "own"
    assert explorer.model == model


def test_roots_and_both_lyapunov_matrices(explore):
    explorer = explore(example("stable", "gamma"))
    assert "-0.1923" in opened(explorer, "roots").summary.value
    tab = opened(explorer, "lyapunov")
    assert [line.y[36] for line in tab.plot.chart.layers] == pytest.approx([-10.93854, -11.45112], rel=1e-5)
    explorer.set(R11=1 / explorer.model.kernel.mass)
    explorer.wait()
    assert "undetermined" in tab.message.value and not tab.plot.chart.layers


def test_a_click_on_the_map_sets_the_entries(explore):
    explorer = explore(example("example3"))
    tab = opened(explorer, "regions")
    tab.test_order.value = 2
    explorer.wait()
    cells, boundary = tab.map.chart.layers
    assert "order 2" in tab.map.chart.title and set(cells.category.ravel()) == {"passes", "fails"}
    assert boundary.x * boundary.y == pytest.approx(0.46 * 0.85, rel=0.01)
    tab.map._clicked(None, {"data": {"click_x": 1.5, "click_y": 0.9}})
    assert explorer.model.R.tolist() == [[0.54, 1.5], [0.9, 0.15]]


@pytest.mark.parametrize(
    "R", [[[1.5, 0.3], [0.3, 1.2]], [[50, 0.1], [0.1, 20]], [[0.99, 0.3], [0.3, 0.99]], np.diag([0.2, 3, 1.5]), 100]
)
def test_the_map_opens_across_the_edge(explore, R):
    tab = opened(explore(ew.Renewal(R, example("stable").kernel).with_span(0, 5), tabs=["regions"]), "regions")
    cells, _ = tab.map.chart.layers
    assert 0.05 < (cells.category == "fails").mean() < 0.95 and not tab.no_edge.value


def test_a_map_that_no_axes_can_help_says_so(explore):
    tab = opened(explore(ew.Renewal(2 * np.eye(3), example("stable").kernel), tabs=["regions"]), "regions")
    assert "not on this map" in tab.no_edge.value


def test_the_views_say_that_a_pass_is_no_proof(explore):
    explorer = explore(example("negative"))
    assert "The pass at order 1 is no proof" in opened(explorer, "lyapunov").summary.value
    tab = opened(explorer, "regions")
    cells = tab.map.chart.layers[0]
    assert cells.category[:3, abs(cells.x + 7).argmin()].tolist() == ["passes, yet unstable"] * 2 + ["fails"]
    assert "no proof" in tab.caution.value


def test_a_kernel_of_matrices_has_every_view(explore):
    explorer = explore(ew.Renewal(1, ew.Kernel.from_delays([[[0.2, -0.1], [0.3, 0.1]]], [2])))
    for name, view in (("kernel", "bars"), ("roots", "plot"), ("lyapunov", "plot"), ("regions", "map")):
        tab = opened(explorer, name)
        assert getattr(tab, view).chart.layers and not tab.message.value


def test_a_dot_below_the_axis_follows_the_pointer_and_then_returns_to_its_bar(explore):
    dots = opened(explore(example("unstable")), "kernel").bars.handles

    def move_to(height):
        dots.set_state({"y": [height, *dots.y[1:].tolist()]})
        return dots.y[0]

    dots._handle_custom_msg({"event": "drag_start"}, [])
    assert move_to(-0.02) == -0.02
    dots._handle_custom_msg({"event": "drag_end"}, [])
    assert dots.y[0] == 0
    assert move_to(-0.07) == 0  # the last move of a quick drag arrives after its end
