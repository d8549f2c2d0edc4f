import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (script := tmp_path / "examples.py").write_text("\n".join(examples(page)), "utf-8")
    assert "ew" in runpy.run_path(str(script))


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        prose = re.sub(r"(?s)```.*?```|`[^`]*`", "code", page.read_text("utf-8"))  # I[old](0) is no link
        for file, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^):\s]+)\)", prose)):
            target = page.parent / file if file else page
            headings = (
                re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if anchor and target.exists() else []
            )
            if not target.exists() or (anchor and anchor not in [h.lower().replace(" ", "-") for h in headings]):
                broken.append((page.name, file, anchor))
    assert broken == []
