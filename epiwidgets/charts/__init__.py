"""Pictures as plain data, and their still renderings. A result's `.charts()` are of this form."""

from epiwidgets.charts.axes import with_marker_line
from epiwidgets.charts.chart import Chart, Line
from epiwidgets.charts.screen import picture

__all__ = ["Chart", "Line", "picture", "with_marker_line"]
