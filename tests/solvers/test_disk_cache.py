import subprocess
import sys

import pytest

SCRIPT = """import warnings
from epiwidgets.solvers.compiling.runtime import jax
warnings.simplefilter("error")
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
events = []
jax.monitoring.register_event_listener(lambda name, **_: events.append(name))
print([int(jax.jit(lambda x: x * k)(2.0)) for k in (2, 3, 4)], sum(name.endswith("cache_hits") for name in events))"""


def run():
    return subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).strip()


@pytest.fixture
def entries(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIWIDGETS_CACHE", str(tmp_path))
    assert run() == "[4, 6, 8] 0"
    return sorted(tmp_path.glob("*/*"))


def test_truncated_empty_and_garbled_entries_are_replaced(entries):
    cut, empty, garbled = entries
    cut.write_bytes(cut.read_bytes()[:-50])
    empty.write_bytes(b"")
    garbled.write_bytes(garbled.read_bytes()[::-1])
    assert [run(), run()] == ["[4, 6, 8] 0", "[4, 6, 8] 3"]
