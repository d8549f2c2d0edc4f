import pytest

import epiwidgets as ew


def test_each_result_gets_its_title_as_plain_text():
    run = ew.solve(ew.catalog.get("sir"))
    picture = ew.figure(run, run, titles=["costs $1", "or $2"])
    assert [axes.get_title("left") for axes in picture.axes] == ["costs $1", "or $2"]
    with pytest.raises(ew.ModelError, match="Give one for each"):
        ew.figure(run, run, titles="only one")


@pytest.mark.parametrize("columns", ["a", None, 1.5])
def test_a_figure_needs_a_whole_number_of_columns(columns):
    run = ew.solve(ew.catalog.get("sir"))
    with pytest.raises(ew.ModelError, match="whole number"):
        ew.figure(run, run, columns=columns)


def test_a_result_without_a_picture_is_refused():
    with pytest.raises(ew.ModelError, match="no picture"):
        ew.run_crystal("print 1;").plot()
