"""What the Fit tab's menus come to, as its panels are told."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from epiwidgets.basics.literals import call
from epiwidgets.models.any_model import AnyModel
from epiwidgets.widgets.host import Host
from epiwidgets.widgets.tab import Tab

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Question:
    """`version` stands for the table, since tables do not compare."""

    series: "pd.DataFrame" = field(compare=False)
    version: int
    # The keywords of `fit` that say how the table is read.
    reading: dict[str, Any]
    share: float | None
    free: tuple[str, ...]
    loss: str

    @property
    def data_line(self) -> str:
        """It holds the points themselves, since an uploaded table is in no file that the line could read."""
        return f"data = {call('pd.DataFrame', self.series.to_dict('list'))}"


class Panel(Tab[AnyModel]):
    """It has a worker of its own, so that it neither waits for a fit nor ends one."""

    def __init__(self, explorer: Host[AnyModel], question: Question) -> None:
        self.question = question
        super().__init__(explorer)
