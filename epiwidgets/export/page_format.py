"""The JSON that a page's script reads, and that an explorer leaves in a notebook that is being exported."""

from typing import TypedDict

from epiwidgets.basics.types import Json


class AxisData(TypedDict):
    name: str
    integer: bool
    low: float
    high: float
    log: bool
    ticks: tuple[float, ...]
    least: float
    most: float


class MapData(TypedDict):
    size: int
    x: AxisData
    y: AxisData
    cells: list[dict[str, str]]
    lines: list[dict[str, str]]
    notes: list[str]


class PageData(TypedDict):
    title: str
    model: dict[str, Json]
    controls: list[dict[str, Json]]
    series: list[dict[str, Json]]
    shown: list[str]
    # The group that the totals are split by at first, or "".
    split: str
    matrices: list[dict[str, Json]]
    log: bool
    map: MapData | None
    # What the kind's script needs for R0, or None for a page without it.
    r0: Json
    # The values of each pinned run.
    pins: list[dict[str, float]]
    table: dict[str, Json]


class TabPicture(TypedDict):
    title: str
    # In base 64.
    png: str


class LessonOutput(TypedDict, total=False):
    """An explorer's `page`, or the `reason` for none."""

    page: PageData
    reason: str
    warnings: list[str]
    tab: TabPicture
