"""Totals and their split, folded sliders, heat maps, and the marks of events."""

import numpy as np
import pytest

import epiwidgets as ew
from epiwidgets.analysis import peaks
from epiwidgets.charts.axes import chart_axes
from epiwidgets.charts.chart import Line, Marks
from epiwidgets.charts.strokes import strokes_of
from tests.texts import SIR

AGES, LOCKDOWN = ew.catalog.get("seir_ages"), ew.catalog.get("lockdown")
TWO_GROUPS = """group age: young, "<b>$old$"
group place: 1 to 10
S[age, place] -> I[age, place] : beta*S[age, place]*sum(W[place, k]*I[j, k] for j in age, k in place)
I[age, place] -> : gamma*I[age, place]
W[place, k] = 0.1 for k in place in [0, 1]
beta = 0.4; gamma = 0.1
S[age, place](0) = 1; I[young, 1](0) = 0.01
"""


def lines(app):
    """For each plot, its named curves."""
    charts = [view.chart for view in app.tab.chart_views]
    return [{each.label: each for each in chart.layers if isinstance(each, Line) and each.label} for chart in charts]


def test_totals_are_drawn_and_split_on_request(explore):
    app = explore(AGES, series=["S", "R"])
    [totals] = lines(app)
    assert list(totals) == ["S", "R"] and totals["S"].y[0] == pytest.approx(123_000 - 10)
    app.tab.split.value = "age"
    assert [list(plot) for plot in lines(app)] == [[f"{x}[{age}]" for age in AGES.groups["age"]] for x in "SR"]
    np.testing.assert_allclose(sum(line.y for line in lines(app)[1].values()), totals["R"].y)


def test_a_split_sums_over_the_other_group_and_members_stay_text(explore):
    app = explore(ew.model(TWO_GROUPS), series=["S"], split="age")
    assert [line.y[0] for line in lines(app)[0].values()] == [10, 10]
    assert "&lt;b&gt;" in app.tab.key.value and "<b>$old" not in app.tab.key.value + app.tab.summary.value
    app.replace(ew.catalog.get("sir"))
    assert app.wait().split is None and "S" in lines(app)[0]


def test_sliders_are_made_when_their_fold_opens(explore):
    app = explore(AGES)
    assert list(app.sliders) == ["beta", "sigma", "gamma", "t"] and "C" not in app.panel.folds
    app.panel.folds["N"].heading.value = True
    assert [name for name in app.sliders if "[" in name] == ["N[0-4]", "N[5-19]", "N[20-64]", "N[65+]"]
    app.sliders['I["65+"](0)'].value = 7
    assert app.solution["I"][0] == 17 and app.solution["S[65+]"][0] == 24_000 - 7


def test_a_matrix_with_a_range_has_sliders_a_row_at_a_time(explore):
    app = explore(ew.model(TWO_GROUPS), sliders=["W"], tabs=["matrices"])
    app.panel.folds["W"].menu.value = 2
    assert list(app.sliders) == [f"W[3,{k}]" for k in range(1, 11)]
    app.sliders["W[3,1]"].value = 0.9
    chart = app.tab.plot.chart
    assert chart.layers[0].values[chart.y_names.index("3"), chart.x_names.index("1")] == 0.9


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sliders": ["C"]}, "matrix with no range"),
        ({"sliders": ["N[90+]"]}, "slider"),
        ({"split": "ages"}, "Did you mean 'age'"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ew.ModelError, match=words):
        ew.explore(AGES, **options)


def test_a_heat_map_has_the_first_row_at_the_top(explore):
    tab = explore(AGES, tabs=["matrices"]).tab
    assert tab.plot.chart.y_names[-1] == "0-4" and tab.plot.chart.layers[0].values[-1].tolist() == [2, 1.5, 5, 0.5]
    tab._clicked(2.2, 2.9)
    assert "C[0-4, 20-64] = 5" in tab.caption.value
    assert "matrices" not in explore(LOCKDOWN).tab_names
    with pytest.raises(ew.ModelError, match="no matrix"):
        LOCKDOWN.heat_map("C")


def test_the_phase_plane_takes_totals_but_not_beside_their_own_entries(explore):
    tab = explore(ew.catalog.get("stages"), tabs=["phase"]).tab
    assert (tab.x.value, tab.y.value) == ("S", "I") and "on average" in tab.caption.value
    tab.x.value = "I"
    assert tab.y.options == ("S", "R")


def test_events_are_marked_where_the_threshold_is_met_and_follow_its_slider(explore):
    app = explore(LOCKDOWN, series=["H", "lockdown"])
    app.sliders["full"].value = 150
    on, off = (layer for layer in app.wait().tab.plot.chart.layers if isinstance(layer, Marks))
    beds, flag = lines(app)[0]["H"], lines(app)[1]["lockdown"]
    np.testing.assert_allclose(np.interp(on.x, beds.x, beds.y), 150, rtol=1e-4)
    np.testing.assert_allclose(np.interp(off.x, beds.x, beds.y), [0, *[40] * len(on.x)], rtol=1e-4)
    assert np.diff(flag.x)[np.diff(flag.y) != 0].max() < 1e-3  # the jumps are upright
    assert "when H &gt; full" in app.tab.key.value


def test_a_peak_at_an_event_is_listed_in_full(explore):
    app = explore(ew.model("x' = 1; at 77.77: x = 0"))
    assert "<td>77.77</td><td>77.77</td>" in app.tab.summary.value


def test_thousands_of_firings_are_ticks_that_hide_no_curve():
    [chart] = ew.solve(ew.model("x' = 1; every 0.02: x = 0")).charts()
    [strokes] = strokes_of(chart, chart_axes(chart)[0])
    assert len(strokes.marks.x) == 5000 and len(strokes.x) < 400 and strokes.bottom > 0.9


def test_a_move_solves_once_each_for_the_bends_the_jumps_and_the_peaks(explore, monkeypatch):
    app = explore(ew.model(f"{SIR}at 2: S -> R : S/2").set(beta=20))
    app.tab.pin.click()
    solved = []
    monkeypatch.setattr(peaks, "solve", lambda model, *more: solved.append(model) or ew.solve(model, *more))
    app.set(gamma=0.25)
    assert solved == [app.model] * 3
    # The peak of SIR is N - (1 + log(R0*S(0)/N))*N/R0.
    assert f"<td>{1000 - 12.5 * (1 + np.log(80 * 0.999)):.1f}</td>" in app.tab.summary.value
