ENDLESS = """import epiwidgets as ew
seasons = ew.model("S -> I : 3*(1 + cos(9*t))*S*I; I -> S : I; S(0) = 0.9; I(0) = 0.1")
ew.solve(seasons, [0, 1e8], max_steps=10**11)"""


def test_a_long_run_shows_a_bar_and_the_stop_button_ends_it(lab):
    with lab.notebook([ENDLESS]) as notebook:
        notebook.page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
        notebook.page.locator(".jp-OutputArea .progress").wait_for(state="attached", timeout=90_000)
        notebook.command("notebook:interrupt-kernel")
        notebook.settle()
        (error,) = notebook.cell_errors()
        assert "KeyboardInterrupt" in error
        assert notebook.python("print(round(ew.solve(ew.model(\"x' = -x; x(0) = 1\"), 1)['x'][-1], 4))") == "0.3679"
