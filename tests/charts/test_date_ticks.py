from datetime import datetime, timedelta

import pytest

from epiwidgets.charts.date_ticks import date_ticks


@pytest.mark.parametrize("days", [0.3, 1.9, 2, 9, 45, 71, 200, 1143, 30_000])
def test_each_label_names_the_date_at_its_place(days):
    zero = datetime(1968, 12, 30, 6)
    ticks = date_ticks(zero, -1, days - 1)
    assert 2 <= len(ticks) <= 6
    for place, label in ticks.items():
        at = zero + timedelta(place)
        assert -1 <= place <= days - 1
        assert label in (f"{at.day} {at:%b %H:%M}", f"{at.day} {at:%b}", f"{at:%b %Y}", f"{at:%Y}")
