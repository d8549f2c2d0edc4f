import subprocess
import sys
import zipfile
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]


def test_the_wheel_holds_the_catalog_the_lessons_and_their_tiles(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = set(wheel.namelist())
        (tiles,) = (name for name in names if name.endswith("jp_app_launcher_epiwidgets.yaml"))
        sources = {f"{tiles.rpartition('/')[0]}/{tile['source']}" for tile in yaml.safe_load(wheel.read(tiles))}
    sources_in_clone = (path for path in (ROOT / "epiwidgets").rglob("*.*") if "__pycache__" not in path.parts)
    lessons = [path.name for path in (ROOT / "notebooks").glob("*.ipynb")]
    assert {path.relative_to(ROOT).as_posix() for path in sources_in_clone} <= names
    assert {f"epiwidgets/lessons/{name}" for name in lessons} <= names
    assert sources <= names and len(sources) == len(lessons) + 1


def test_the_launcher_can_read_the_notebooks_in_any_locale():
    # It opens them in the system's own encoding, which on Windows is not UTF-8.
    notebooks = [*(ROOT / "notebooks").glob("*.ipynb"), *(ROOT / "launcher").rglob("*.ipynb")]
    assert [path.name for path in notebooks if not path.read_bytes().isascii()] == []
