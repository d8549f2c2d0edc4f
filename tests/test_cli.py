import math
import os
import subprocess
import sys

import numpy as np
import pytest
from IPython.core.interactiveshell import InteractiveShell

import epiwidgets as ew
from epiwidgets import cli
from tests.texts import SIR


def test_import_and_help_load_nothing_heavy():
    script = "import sys, epiwidgets.cli; print({'jax', 'sympy', 'numpy', 'ipywidgets'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
    assert "lab" in subprocess.check_output([sys.executable, "-m", "epiwidgets", "--help"], text=True)


def test_run_writes_csv_or_a_picture(tmp_path, capsys):
    (file := tmp_path / "m.epi").write_text("y' = -k*y; k = 1; y(0) = 1")
    assert cli.main(["run", str(file), "--set", "k=1/2", "--end", "2"]) == 0
    header, *rows = capsys.readouterr().out.split()
    assert header == "t,y" and np.array(rows[-1].split(","), float) == pytest.approx([2, np.exp(-1)])
    assert cli.main(["run", "sir", "-o", str(tmp_path / "m.png")]) == 0
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")


def test_a_failed_run_leaves_the_old_output(tmp_path, capsys):
    (file := tmp_path / "m.epi").write_text("y' = y^2; y(0) = 1")
    (output := tmp_path / "m.csv").write_text("mine")
    assert cli.main(["run", str(file), "-o", str(output)]) == 1
    assert "without bound" in capsys.readouterr().err and output.read_text() == "mine"
    assert cli.main(["run", str(tmp_path / "absent.epi")]) == 1
    assert "No such file" in capsys.readouterr().err


def test_lab_serves_a_copy_on_loopback_and_keeps_edits(tmp_path, monkeypatch):
    commands, real = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda command: commands.append(command) or real([sys.executable, "-V"]))
    assert cli.main(["lab", str(tmp_path), "--no-browser"]) == 0
    first = min(tmp_path.glob("*.ipynb"))
    first.write_text("my edits")
    cli.main(["lab", str(tmp_path)])
    assert first.read_text() == "my edits"
    assert {"--ServerApp.ip=127.0.0.1", "--no-browser"} <= set(commands[0]) and "token" not in str(commands)


def test_the_magic_binds_a_model():
    shell = InteractiveShell.instance()
    shell.run_line_magic("load_ext", "epiwidgets")
    app = shell.run_cell_magic("epimodel", "sir --tabs editor --sliders beta,I(0)", SIR)
    assert shell.user_ns["sir"] == ew.model(SIR) and list(app.sliders) == ["beta", "I(0)"]
    app.tab.text.value = "x' = 1"
    app.tab.run.click()
    assert shell.user_ns["sir"].states == ("x",)
    app.wait().close()
    with pytest.raises(ew.ModelError, match="Python variable"):
        shell.run_cell_magic("epimodel", "lambda", SIR)


def test_run_follows_a_scenarios_solver_settings_unless_told_otherwise(tmp_path, capsys):
    path = str(ew.save(ew.model("x' = -x; x(0) = 1; t in [0, 1]"), tmp_path / "decay.json", method="euler", step=0.5))

    def final(*options):
        assert cli.main(["run", path, *options]) == 0
        return float(capsys.readouterr().out.split(",")[-1])

    assert (final(), final("--step", "0.25")) == pytest.approx((0.5**2, 0.75**4))
    assert final("--method", "auto") == pytest.approx(math.exp(-1), rel=1e-5)


def test_printed_csv_is_utf8_whatever_the_systems_code_page(tmp_path):
    (path := tmp_path / "decay.epi").write_text("ψ' = -ψ; ψ(0) = 1", "utf-8")
    command = [sys.executable, "-m", "epiwidgets", "run", str(path), "--method", "LSODA"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert printed.decode().split()[:2] == ["t,ψ", "0.0,1.0"]


@pytest.mark.parametrize("command", ["run", "export"])
def test_a_name_that_is_too_long_is_told(command, capsys):
    assert cli.main([command, "m" * 300]) == 1
    assert "Check the name" in capsys.readouterr().err
