from xml.etree import ElementTree

import epiwidgets as ew
from epiwidgets.widgets.still.picture import still_bundle


def texts(app):
    return list(ElementTree.fromstring(app._repr_mimebundle_()["image/svg+xml"]).itertext())


def test_the_picture_has_the_plots_of_the_curves_tab(explore):
    assert texts(explore(ew.catalog.get("sir"), method="LSODA")).count("time") == 1
    assert texts(explore(ew.catalog.get("sir"), series=["I", "Rt"], method="LSODA")).count("time") == 2
    measles = ew.catalog.get("measles")
    assert texts(explore(measles, tabs=["table"], method="LSODA")).count("time") == len(measles.states)


def test_a_failed_run_leaves_its_values_and_its_reason_and_no_curves(explore):
    model = ew.model("# <b>x\ny' = k*y^2; k = 0; y(0) = 1")
    app = explore(model, method="LSODA")
    app.set(k=2)
    bundle = still_bundle(app, model, app.error)
    assert "k = 2" in bundle["text/plain"] and "There are no curves." in bundle["text/html"]
    assert "<img" not in bundle["text/html"] and "<b>x" not in bundle["text/html"]
