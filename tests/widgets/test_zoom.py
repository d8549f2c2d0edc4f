import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.charts.axes import chart_axes
from epiwidgets.charts.chart import Chart, Line
from epiwidgets.widgets.plots.marks import mark_traits


def drag(view, start, end):
    brush = view.figure.interaction
    brush.brushing, brush.selected = True, np.array([start, end], float)
    brush.brushing = False


def frame(view):
    return [(axis.scale.min, axis.scale.max) for axis in view.figure.axes]


def test_a_zoom_fits_what_is_in_view_and_outlasts_sliders_and_the_log_scale(explore):
    app = explore(ew.catalog.get("sir"), tabs=["curves"], series=["I"])
    plot = app.tab.plot
    whole = frame(plot)
    drag(plot, 2, 2.1)
    assert frame(plot) == whole
    for beta in (0.5, 0.3):
        drag(plot, 2, 8)
        app.set(beta=beta)
        top = np.interp(8, app.solution.t, app.solution["I"])
        assert frame(plot)[0] == (2, 8) and top <= frame(plot)[1][1] < 1.5 * top
    app.tab.log.value = True
    assert frame(plot) == [(2, 8), (1, 10)] and plot.figure.interaction.selected is None
    app.set(t=1)
    assert frame(plot)[0] == (0, 1)
    app.reset()
    app.tab.log.value = False
    next(part for part in plot.children if getattr(part, "description", "") == "Zoom out").click()
    assert frame(plot) == whole


def test_the_time_plots_of_a_tab_zoom_together(explore):
    tab = explore(ew.Adaptive(tau=3), tabs=["contacts"]).tab
    drag(tab.contacts, 10, 30)
    assert frame(tab.prevalence)[0] == (10, 30)


def test_a_plot_that_takes_clicks_does_not_zoom(explore):
    model = ew.model("time' = 1; x' = -k*x; time(0) = 0; x(0) = 1; k = 0.1")
    tab = explore(model, tabs=["phase"]).tab
    tab.x.value = "time"
    assert tab.plot.chart.x_label == "time" and tab.plot.figure.interaction is None


@pytest.mark.parametrize("y", [[1, 2, np.nan], [1, 2, 0], [np.nan] * 3, []])
def test_no_line_ends_in_a_gap_and_the_point_that_closes_it_draws_nothing(y):
    x = np.arange(len(y))
    chart = Chart((Line(x, y), Line(x, x + 1)), y_log=True)
    ((_, traits),) = mark_traits(chart, chart_axes(chart))
    assert np.isfinite(traits["y"][:, -1]).all() and np.isnan(traits["y"][0, -2])


@pytest.mark.parametrize("zoom", [(30, 10), (1e6, 2e6), 5, ("a", "b")])
def test_a_picture_refuses_a_zoom_that_shows_nothing(zoom):
    with pytest.raises(ew.ModelError, match="zoom must"):
        ew.charts.picture(Chart((Line([0, 100], [1, 2]),)), zoom=zoom)
