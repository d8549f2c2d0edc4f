"""Groups of tabs, the epidemic's own series, and panels."""

import pytest
from ipywidgets.widgets.widget import _instances as live_widgets

import epiwidgets as ew

SIR = ew.catalog.get("sir")


def towns(count):
    """SEIR in a ring of towns, with all the susceptible states named first."""
    lines = [f"S{k}(0) = 10000" for k in range(count)] + ["I0(0) = 1; beta = 0.4; sigma = 0.3; gamma = 0.2"]
    lines += [f"S{k}' = -S{k}*beta*(I{k} + 0.1*I{(k + 1) % count})/10000" for k in range(count)]
    for k in range(count):
        lines += [f"E{k}' = S{k}*beta*(I{k} + 0.1*I{(k + 1) % count})/10000 - sigma*E{k}"]
        lines += [f"I{k}' = sigma*E{k} - gamma*I{k}", f"R{k}' = gamma*I{k}"]
    return "\n".join(lines)


def plots(app):
    """The names of the curves in each plot."""
    return [[line.label for line in view.chart.layers if line.label] for view in app.tab.chart_views]


def titles(buttons):
    return [title for title, _ in buttons.options]


def test_tabs_stand_in_groups_which_remember_their_tab(explore):
    app = explore(SIR)
    bar = app._bar
    assert titles(bar.groups) == ["Outbreak", "Model", "Stability", "Data", "Methods", "Keep"]
    assert app.tab_names.index("fit") < app.tab_names.index("symmetry")
    app.show("diagram")
    assert (bar.groups.label, titles(bar.members)) == ("Model", ["Equations", "Diagram", "Editor"])
    bar.groups.value = "outbreak"
    assert app.tab.name == "curves"
    bar.groups.value = "model"
    assert app.tab.name == "diagram" and "equations" not in app.tabs
    app.replace(ew.catalog.get("seir"))
    assert app.tab.name == bar.members.value == "diagram"


def test_a_few_chosen_tabs_are_one_row_in_their_order(explore):
    bar = explore(SIR, tabs=["diagram", "curves", "r0"])._bar
    assert titles(bar.members) == ["Diagram", "Curves", "R₀"] and not bar.groups.options


@pytest.mark.parametrize(
    ("make", "tab"),
    [
        (lambda: ew.catalog.get("measles"), "eigenvalues"),
        (lambda: ew.catalog.get("si"), "regions"),
        (lambda: ew.model("x' = y; y' = -a*x - b*y; a = 1; b = 0.1; x(0) = 1; y(0) = 0"), "regions"),
    ],
)
def test_a_question_that_does_not_arise_is_no_error(explore, make, tab):
    message = explore(make(), tabs=[tab]).tab.message.value
    assert "epi-note" in message and "epi-error" not in message


@pytest.mark.parametrize("make", [lambda: SIR, ew.Adaptive, lambda: ew.Renewal(2, ew.Kernel.gamma(5, 2, 20))])
def test_rt_has_its_own_plot_with_the_threshold(explore, make):
    app = explore(make(), tabs=["curves"], series=["new cases", "Rt"])
    assert plots(app) == [["new cases"], ["Rt"]]
    assert list(app.tab.chart_views[1].chart.layers[0].y) == [1, 1]


def test_a_model_with_no_disease_is_offered_neither(explore):
    decay = ew.model("x' = -x; x(0) = 1")
    assert list(explore(decay).tab.switches) == ["x"]
    with pytest.raises(ew.ModelError, match="no series called 'Rt'"):
        ew.explore(decay, series=["Rt"])


def test_panels_open_only_where_the_infected_would_be_flat(explore):
    measles = ew.catalog.get("measles")
    app = explore(measles)
    assert plots(app) == [["S"], ["E"], ["I"], ["R"]]
    spare = app.tab.chart_views[-1].model_id
    app.tab.panels.value = False
    app.set(mu=0.03)
    assert plots(app) == [["S", "E", "I", "R"]] and spare not in live_widgets
    for other in explore(SIR), explore(measles, log=True), explore(measles, series=["E", "I"]):
        assert len(plots(other)) == 1


def test_a_large_model_shows_its_infected_first(explore):
    app = explore(ew.model(towns(16)), tabs=["curves"])
    app.tab.panels.value = True
    assert len(app.model.states) == 64 and len(plots(app)) == 12 and plots(app)[0][0].startswith("I")


def test_a_diagram_too_large_to_draw_is_no_error(explore):
    message = explore(ew.model(towns(11)), tabs=["diagram"]).tab.message.value
    assert "cannot be read" in message and "epi-error" not in message
