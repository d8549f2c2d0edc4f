"""The Chance tab, under a real pointer."""

import re


def test_runs_follow_the_sliders_and_turn_to_leaps(lab):
    text = "S -> I : b*S*I/N; I -> R : I; b = 2 in [0, 8]; N = 1000 in [100, 1e7] log; S(0) = N - 1; I(0) = 1"
    with lab.notebook(["%load_ext epiwidgets", f"%%epimodel --tabs chance\n{text}; t in [0, 30]"]) as notebook:
        notebook.run_all()
        explorer = notebook.explorer()

        def words():
            notebook.settle()
            return explorer.inner_text().replace("\xa0", " ")

        first, curves = words(), notebook.curves(".epi-chance")
        assert "The branching process gives 50.0%" in first and "exact; seed 1" in first and len(curves) >= 3
        assert 35 < float(re.search(r"([\d.]+)% died out", first)[1]) < 65
        explorer.get_by_role("button", name="Roll again").click()
        assert "seed 2" in words() and notebook.curves(".epi-chance") != curves
        notebook.drag_slider("N", 300)
        assert "by leaps" in words() and "seed 2" in words()
        assert notebook.errors == notebook.cell_errors() == [] and not explorer.locator(".epi-error").count()
