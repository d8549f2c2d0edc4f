import pytest

import epiwidgets as ew


@pytest.fixture(scope="module")
def shared_tab(browser):
    from tests.browser.page_tab import new_tab

    with new_tab(browser) as tab:
        yield tab


@pytest.fixture
def show(shared_tab, tmp_path):
    """Exports a model and opens it. No test may cause a request or a page error."""
    shared_tab.requests.clear()
    shared_tab.errors.clear()
    yield lambda model, fragment="", **options: shared_tab.open(
        ew.export_html(model, tmp_path / "page.html", **options), fragment
    )
    assert shared_tab.requests == [] and shared_tab.errors == []
