"""Expected values in tests/data. They were computed with SciPy, SymPy and mpmath, or are marked as published."""

import json
from pathlib import Path

import pytest

DATA = Path(__file__).parent / "data"


def reference(name):
    return json.loads((DATA / f"{name}.json").read_text("utf-8"))


def each(cases):
    return pytest.mark.parametrize("case", cases, ids=[case.get("name", str(k)) for k, case in enumerate(cases)])
