import os

import pytest

from tests.browser.lab import CHROMIUM, Lab, chromium


def pytest_configure(config):
    if config.getoption("numprocesses", None):  # a worker has one core, on which BLAS's threads would spin and wait
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def browser():
    if CHROMIUM is None:
        reason = "no chromium on PATH, so the browser tests cannot run"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    with chromium() as started:
        yield started


@pytest.fixture(scope="session")
def lab(browser, tmp_path_factory):
    with Lab(browser, tmp_path_factory.mktemp("lab")) as started:
        yield started


@pytest.fixture
def explore():
    """`ew.explore`, with background work finished on return and the explorer closed after the test."""
    import epiwidgets as ew

    opened = []

    def open_explorer(*args, **options):
        opened.append(ew.explore(*args, **options))
        return opened[-1].wait()

    yield open_explorer
    for explorer in opened:
        explorer.wait().close()


def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker(pytest.mark.browser)
