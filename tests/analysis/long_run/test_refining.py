import numpy as np

import epiwidgets as ew
from epiwidgets.analysis.long_run.refining import refined
from epiwidgets.charts.chart import Cells


def test_only_cells_near_a_boundary_are_judged_and_the_map_is_exact():
    asked = []

    def judge(x, y):
        asked.append(len(x))
        return np.where(x**2 + y**2 < 0.5, "in", "outside")

    coarse, fine = ((np.arange(count) + 0.5) / count for count in (50, 100))
    cells = Cells(coarse, coarse, judge(*np.meshgrid(coarse, coarse)), {})
    asked.clear()
    found = refined(cells, fine, fine, judge)
    assert sum(asked) < 500 and (found.category == judge(*np.meshgrid(fine, fine))).all()


def test_the_adaptive_map_is_sharp_at_the_threshold(explore):
    app = explore(ew.Adaptive(), tabs=["regions"])
    cells = app.tab.map.chart.layers[0]
    r0 = np.array([ew.r0(app.model.set(beta=beta)) for beta in cells.x])
    assert cells.category.shape == (384, 384)
    assert (np.isin(cells.category, ["disease-free", "bistable"]) == (r0 < 1)).mean() > 0.999
