import threading

import epiwidgets as ew
from epiwidgets.basics.stopping import check_stop
from epiwidgets.widgets.worker import Worker
from tests.widgets.test_python_lines import check

# It repeats with period 4, but is typed as a table.
HIDDEN = "stepwise(t - 4*floor(sqrt(t^2)/4), [0, 1], [3, 1])"


def test_the_period_is_asked_for_where_the_text_shows_none(explore):
    text = f"S -> I : b*{HIDDEN}*S*I; I -> S : g*I; b = 1 in [0.5, 2]; g = 0.5; S(0) = 0.9; I(0) = 0.1; t in [0, 20]"
    app = explore(ew.model(text), tabs=["bifurcation", "regions"])
    tab = app.tab
    assert "shows no period" in tab.message.value and "at the start" in app.headline.value
    assert "epi-hidden" not in tab.period.widget._dom_classes and not tab.plot.chart.layers
    tab.period.widget.value = "3"
    app.wait()
    assert "do not repeat with period=3" in tab.message.value
    tab.period.widget.value = "4"
    app.wait()
    assert "R₀ = 3</b>" in app.headline.value and "over a period of 4" in app.headline.value and not tab.message.value
    check(tab.plot, app)
    assert app.show("regions").period.widget.value == "4"
    app.wait()


def test_seasons_come_and_go_with_their_amplitude(explore):
    app = explore(ew.catalog.get("measles").set(amplitude=0), tabs=["bifurcation"])
    assert (
        app.tab.diagrams and "period" not in app.headline.value and "epi-hidden" in app.tab.period.widget._dom_classes
    )
    app.set(amplitude=0.08)
    app.wait()
    assert (
        not app.tab.diagrams and "17.1" in app.headline.value and "doubles at beta0 = 1142.93" in app.tab.points.value
    )


def test_a_newer_job_ends_the_long_part_of_an_older_one():
    worker, begun, done = Worker(), threading.Event(), []

    def endless():
        begun.set()
        while not threading.Event().wait(0.001):
            check_stop()

    worker.submit(lambda outdated: done.append(worker.unless_outdated(endless)))
    assert begun.wait(20)
    worker.submit(lambda outdated: done.append(worker.unless_outdated(lambda: "newer")))
    worker.wait(20)
    assert done == ["newer"]
