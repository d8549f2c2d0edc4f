import shutil
import subprocess
import sys
from pathlib import Path

import jedi
import pytest

import epiwidgets as ew

ROOT = Path(__file__).parents[1]
needs_make = pytest.mark.skipif(not shutil.which("make"), reason="no make on PATH")


def old_python(path):
    """Answers as Python 3.9 would."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text('#!/bin/sh\n[ "$1" = --version ] && echo Python 3.9.18 && exit\nexit 1\n')
    path.chmod(0o755)
    return path


def make(folder, *words):
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    return subprocess.run(["make", *words], cwd=folder, capture_output=True, text=True)


@needs_make
def test_an_old_python_is_named_before_anything_is_made(tmp_path):
    done = make(tmp_path, "lab", f"PYTHON={old_python(tmp_path / 'python')}")
    assert done.returncode and not (tmp_path / ".venv").exists()
    assert all(words in done.stderr for words in ("Python 3.11 or later", "Python 3.9.18", "make lab PYTHON="))


@needs_make
def test_what_an_old_python_left_does_not_spoil_the_retry(tmp_path):
    python, _ = (old_python(tmp_path / ".venv" / "bin" / name) for name in ("python", "pip"))
    assert make(tmp_path, "environment", f"PYTHON={sys.executable}").returncode == 0
    assert subprocess.check_output([python, "-c", "import sys; print(sys.version)"], text=True).strip() == sys.version


def test_an_editor_sees_the_public_names_without_running_anything():
    def script(code):
        return jedi.Script(f"import epiwidgets as ew\n{code}", project=jedi.Project(ROOT))

    assert {"solve", "Renewal", "catalog"} <= set(ew.__all__) <= {found.name for found in script("ew.").complete()}
    assert [parameter.name for parameter in script("ew.solve(").get_signatures()[0].params][:2] == ["model", "times"]


def test_importing_loads_nothing_heavy():
    program = "import sys, epiwidgets; print(*{'jax', 'sympy', 'numpy', 'ipywidgets'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).strip() == ""
