"""An exported page in a tab of Chromium, opened from a file with every request blocked."""

import io
from contextlib import contextmanager

import pandas as pd
import pytest
from playwright.sync_api import expect

import epiwidgets as ew
from epiwidgets.analysis.thresholds.reproduction import r0_or_nan
from epiwidgets.basics.errors import collect_warnings
from epiwidgets.models.epidemic_series import all_series


class Tab:
    def __init__(self, page):
        self.page, self.requests, self.errors = page, [], []
        page.on("request", lambda r: r.url.startswith(("file:", "data:", "blob:")) or self.requests.append(r.url))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        page.route(lambda url: not url.startswith("file:"), lambda route: route.abort())

    def open(self, path, fragment=""):
        self.page.goto("about:blank")
        self.page.goto(path.as_uri() + fragment)
        self.root = self.page.locator(".epi-page").first
        return self

    def slider(self, name):
        """Its fold is opened first."""
        fold = name.partition("[")[0] + "(0)" * name.endswith("(0)")
        if "[" in name and (shut := self.root.locator(f'[data-fold="{fold}"]:not([open]) summary')).count():
            shut.click()
        return self.root.locator(f'input[data-name="{name}"]')

    def box(self, name):
        return self.slider(name).locator("..").locator("[type=text]")

    def type(self, name, value):
        self.box(name).fill(str(value))
        self.box(name).press("Enter")

    def slide(self, name, share):
        """Moves a slider by a share of its range, and returns the value that the page then shows."""
        self.slider(name).evaluate(
            """(s, share) => { const move = share * (s.max - s.min);
                s.value = +s.value + (+s.value + move > s.max ? -move : move);
                s.dispatchEvent(new Event("input")); }""",
            share,
        )
        return float(self.box(name).input_value())

    def settle(self):
        expect(self.root).to_have_attribute("aria-busy", "false", timeout=60_000)

    def message(self):
        self.settle()
        return self.root.get_by_role("alert", include_hidden=True).text_content()

    def run(self, names, every=1):
        """The page's own numbers, or None."""
        self.settle()
        return self.root.evaluate(
            """({run}, [names, every]) => run && JSON.stringify([run.t, ...names.map(run.series)].map(
                column => [...column].filter((_, k) => k % every == 0)))""",
            [list(names), every],
        )

    def assert_matches(self, model, tolerance=1e-4, names=None, **options):
        names = names or [name for name in all_series(model) if name != "Rt" or name in model.series]
        text = self.run(names, 5 if model.kind == "compartments" else 1)
        assert text is not None, self.message()
        t, *columns = pd.read_json(io.StringIO(text), precise_float=True).to_numpy(float)
        assert (t[0], t[-1]) == model.span
        if model.kind == "compartments" and not options:  # which spares compiling every model
            options = {"method": "LSODA", "rtol": 1e-10}
        with collect_warnings():
            solution = ew.solve(model, t, **options)
        for name, column in zip(names, columns, strict=True):
            assert abs(column - solution[name]).max() <= tolerance * abs(solution[name]).max() + 1e-25, name
        if solution.events or self.events():
            times, lines = zip(*self.events(), strict=True)
            assert list(lines) == [line for _, line in solution.events]
            assert times == pytest.approx([time for time, _ in solution.events], abs=1e-6 * (t[-1] - t[0]))
        assert self.r0() in (None, pytest.approx(r0_or_nan(model), rel=1e-6))

    def events(self):
        self.settle()
        return self.root.evaluate("({run}) => (run.events ?? []).map(({time, line}) => [time, line])")

    def ends(self, names):
        """The first and the last value of each series."""
        self.settle()
        ends = "({run}, names) => names.map(run.series).map((y) => [y[0], y.at(-1)])"
        return dict(zip(names, self.root.evaluate(ends, list(names)), strict=True))

    def curves(self):
        return self.root.locator("tbody th")

    def r0(self):
        """The page's own number, or None."""
        self.settle()
        return self.root.evaluate("({r0}) => Number.isNaN(r0) ? null : r0")


@contextmanager
def new_tab(browser, **options):
    context = browser.new_context(offline=True, **options)
    try:
        yield Tab(context.new_page())
    finally:
        context.close()


def moved(tab, model, shares):
    values = {name: tab.slide(name, share) for name, share in shares.items()}
    end = values.pop("t", model.span[1])
    return model.set(values).with_span(model.span[0], end)
