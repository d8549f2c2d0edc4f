"""Memory of the process and the count of live widgets, after each quarter of a long spell of use. Every editor run has
new equations, and is compiled. The time is for one action."""

import gc
import os
from collections.abc import Callable, Iterator

import psutil
from ipywidgets.widgets.widget import _instances as live_widgets

import epiwidgets as ew
from benchmarks.timing import Row, once


def spell(case: str, count: int, action: Callable[[int], object]) -> Row:
    seconds, memory, widgets = 0.0, [], []
    for k in range(count):
        seconds += once(lambda: action(k))  # noqa: B023
        if (k + 1) * 4 // count > len(memory):
            gc.collect()
            memory.append(f"{psutil.Process().memory_info().rss / 1e6:.0f}")
            widgets.append(str(len(live_widgets)))
    return Row(case, seconds / count, remark=f"{', '.join(memory)} MB; {', '.join(widgets)} widgets")


def rows() -> Iterator[Row]:
    os.environ["EPIWIDGETS_CACHE"] = ""
    sir = ew.catalog.get("sirs")
    app = ew.explore(sir).wait()

    def move(k: int) -> None:
        app.sliders["beta"].value = 0.1 + k % 190 / 100

    def edit(k: int) -> None:
        app.tab.text.value = f"{sir.text}\nR -> X{k} : rate{k}*R; rate{k} = 0.001"
        app.tab.run.click()
        app.wait()

    def open_and_close(k: int) -> None:
        other = ew.explore(sir.set(beta=0.3 + k / 100))
        for name in ("regions", "table"):
            other.show(name)
            other.wait()
        other.close()

    yield spell("2,000 slider moves", 2000, move)
    app.show("editor")
    yield spell("200 editor runs", 200, edit)
    app.close()
    yield spell("50 explorers opened and closed", 50, open_and_close)
