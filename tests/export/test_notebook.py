"""A notebook as one offline page."""

import subprocess
import sys

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

import epiwidgets as ew
from epiwidgets import cli
from epiwidgets.basics.display import as_text
from epiwidgets.export.markup import latex_html, markdown_html, output_html
from epiwidgets.export.notebook import notebook_html
from tests.texts import SEIR


def parsed(html):
    return BeautifulSoup(html, "html.parser")


def test_formulas_become_mathml_wherever_mathjax_would_read_them(tmp_path):
    text = "$R_0 < 1$ and `$x$`\n\n$$\\frac{a}{b}$$\n\n<details><summary>Answer</summary>$\\beta > y'$</details>"
    page = parsed(markdown_html(text, tmp_path))
    assert [formula.text for formula in page.select("math")] == ["R0<1", "ab", "β>y′"]
    assert page.code.text == "$x$" and page.select("math")[1]["display"] == "block"


def test_a_models_equations_are_set_in_rows():
    rows = [row.text for row in parsed(latex_html(ew.model(SEIR)._repr_latex_())).select("mtr")]
    assert rows[0].startswith("dSdt=") and not any("\\" in row or "3pt" in row or "&" in row for row in rows)


def test_a_formula_stays_text_and_a_bad_one_stays_readable():
    assert parsed(latex_html(r"$\text{<img src=x>}$")).img is None
    for bad in (r"\frac{", r"\nosuch x"):
        with pytest.warns(ew.EpiWarning, match="its LaTeX is shown"):
            assert parsed(latex_html(f"${bad}$")).code.text == bad


def test_pictures_come_inside_and_the_network_stays_out(tmp_path):
    (tmp_path / "a b.png").write_bytes(b"abc")
    text = (
        "![](a%20b.png) ![](attachment:p.png) ![far](https://example.invalid/c.png)\n\n"
        '<script src="x.js"></script><link rel="preconnect" href="//example.invalid">'
        '<p style="background: url(//example.invalid/d.png)" onclick="go()">e</p><iframe src="f.html"></iframe>'
    )
    with pytest.warns(ew.EpiWarning, match="left as a link"):
        page = parsed(markdown_html(text, tmp_path, {"p.png": {"image/png": "ZGVm"}}))
    assert [img["src"] for img in page.select("img")] == ["data:image/png;base64,YWJj", "data:image/png;base64,ZGVm"]
    assert [link.text for link in page.select("a")] == ["far", "f.html"]
    assert not page.select("script, link, iframe, [onclick]") and "d.png" not in str(page)


def test_outputs_tags_and_hidden_code(tmp_path):
    table = new_output("display_data", {"text/html": "<table><tr><td>1</td></tr></table>", "image/png": "YWJj"})
    printed = [new_output("stream", text=text) for text in ("10%\r", "100%\n<b>")]
    cells = [
        new_markdown_cell("# A <b>&amp;</b> B"),
        new_code_cell("shown()", outputs=[table, *printed]),
        new_code_cell("secret()", metadata={"tags": ["remove-cell"]}),
    ]
    page = parsed(notebook_html(new_notebook(cells=cells), tmp_path))
    assert page.title.text == "A & B" and page.td and page.img and page.select_one(".epi-printed").text == "100%\n<b>"
    assert "shown()" in page.main.text and "secret" not in page.main.text
    assert "shown()" not in parsed(notebook_html(new_notebook(cells=cells), tmp_path, hide_code=True)).main.text


def test_a_failing_cell_or_a_damaged_file_leaves_the_old_page(tmp_path, capsys):
    (page := tmp_path / "lesson.html").write_text("mine")
    (tmp_path / "beside.txt").write_text("0")
    cells = [new_markdown_cell("Text"), new_code_cell("1 / int(open('beside.txt').read())")]
    elsewhere = {"kernelspec": {"name": "on-another-computer", "display_name": "Other"}}
    nbformat.write(new_notebook(cells=cells, metadata=elsewhere), source := tmp_path / "lesson.ipynb")
    assert cli.main(["export", str(source)]) == 1
    assert "Cell 2 failed" in (message := capsys.readouterr().err) and "ZeroDivisionError" in message
    assert cli.main(["export", str(source), "--set", "a=1"]) == 1
    source.write_text("[1]")
    assert cli.main(["export", str(source)]) == 1
    assert "not a notebook" in capsys.readouterr().err and page.read_text() == "mine"


def test_nbconvert_without_widget_state_shows_the_picture(tmp_path):
    cell = new_code_cell("import epiwidgets as ew\new.explore(ew.catalog.get('sir'), method='LSODA')")
    nbformat.write(new_notebook(cells=[cell]), source := tmp_path / "plain.ipynb")
    command = ["nbconvert", "--execute", "--to", "html", "--ExecutePreprocessor.store_widget_state=False", str(source)]
    subprocess.run([sys.executable, "-m", *command], check=True, capture_output=True)
    page = parsed(source.with_suffix(".html").read_text("utf-8"))
    assert page.select_one(".epi-still img")["src"].startswith("data:image/svg+xml")


def test_formulas_in_an_html_output_are_set_and_text_stays_text(tmp_path):
    html = output_html(ew.exact_solution(ew.catalog.get("sis")).steps._repr_html_() + as_text(r"\(x\)"), tmp_path)
    assert html.count("<math") == 3 and html.count("\\(") == 1
