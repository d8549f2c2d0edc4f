import pytest

from epiwidgets.basics.display import number_text


@pytest.mark.parametrize(
    ("value", "text"),
    [(999.94, "999.9"), (999.9999999999, "1,000"), (1000.0, "1,000"), (-0.0, "0"), (float("nan"), "undefined")],
)
def test_a_number_reads_the_same_on_both_sides_of_rounding(value, text):
    assert number_text(value) == text
