"""Interrupts, progress, and runs that are carried on from call to call."""

import signal
import threading

import numpy as np
import pytest

import epiwidgets as ew
from benchmarks.long_runs import long_work, seconds_to_stop
from epiwidgets.basics import stopping
from epiwidgets.solvers import compiled
from epiwidgets.solvers.delays.history import FIRST_ROOM

WORK = long_work()
LOGISTIC = "S -> I : beta*S*I; beta = 0.5; S(0) = 0.99; I(0) = 0.01"


def logistic(t):
    return 1 / (1 + 99 * np.exp(-0.5 * t))


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("case", WORK)
def test_an_interrupt_ends_the_work_itself_and_the_next_run_is_right(case, ctrl_c):
    # The first may fall in the compiler, and the second then falls in the compiled loop.
    for after in (0.5, 0.7):
        seconds_to_stop(WORK[case], after)
        for thread in threading.enumerate():
            if thread.name == "epiwidgets computation":
                thread.join(60)
                assert not thread.is_alive()
    run = ew.solve(ew.model(LOGISTIC), 20)
    assert run["I"] == pytest.approx(logistic(run.t), rel=1e-5)


def test_a_compiled_loop_sees_the_flag(ctrl_c):
    seasons = WORK["a sensitivity"]
    ew.sensitivity(seasons.args[0], [0, 1])
    seconds_to_stop(seasons, 1.5)
    for thread in list(stopping._left_behind):
        thread.join(60)
        assert not thread.is_alive()


@pytest.mark.parametrize(
    ("case", "shown"),
    [("300 states at a tiny step", "Solving"), ("one of SciPy's methods", "%|"), ("a fit", "Fitting… 00:0")],
)
def test_long_work_shows_progress(case, shown, ctrl_c, monkeypatch, capsys):
    monkeypatch.setattr(stopping, "PROGRESS_AFTER", 0.3)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    seconds_to_stop(WORK[case], 2)
    assert shown in capsys.readouterr().err


def test_a_small_solve_stays_in_its_thread_and_shows_nothing(monkeypatch, capsys):
    model = ew.model(LOGISTIC)
    ew.solve(model)
    capsys.readouterr()
    monkeypatch.setattr(stopping, "_helper", None)
    assert ew.solve(model, 20)["I"][-1] == pytest.approx(logistic(20), rel=1e-5)
    assert capsys.readouterr().err == ""


def test_only_work_that_was_quick_stays_in_its_thread(monkeypatch):
    def runs_here(design):
        return stopping.interruptibly_unless_quick(threading.get_ident, "", design) == threading.get_ident()

    monkeypatch.setattr(stopping, "GLANCE", 1e3)
    assert [runs_here(design) for design in ("one", "one", "another")] == [False, True, False]
    monkeypatch.setattr(stopping, "GLANCE", 0)
    assert [runs_here("one"), runs_here("one")] == [True, False]


def test_errors_and_warnings_reach_the_caller():
    def work():
        ew.model("x' = -x; spare = 1")
        raise ew.SolveError("as planned")

    with pytest.warns(ew.EpiWarning, match="spare") as caught, pytest.raises(ew.SolveError, match="as planned"):
        stopping.interruptibly(work, "")
    assert caught[0].filename == __file__


@pytest.mark.parametrize("options", [{"method": "rk4", "step": 1e-3}, {"method": "tsit5"}, {}])
def test_more_outputs_take_no_more_steps(options):
    model = ew.model(LOGISTIC)
    few, many = (ew.solve(model, np.linspace(0, 100, count), **options) for count in (2, 100_001))
    assert many.stats["steps"] == few.stats["steps"]
    assert many.y[-1] == pytest.approx(few.y[-1], rel=1e-12)
    assert many["I"] == pytest.approx(logistic(many.t), rel=2e-5)


@pytest.mark.parametrize("options", [{"method": "heun", "step": 0.07}, {"method": "tsit5"}, {}])
def test_pauses_change_nothing(options, monkeypatch):
    model = ew.model("S -> I : if(t < 7, 1, 0.4)*S*I; I -> R : 0.2*I; at 5: S -> R : 0.3*S; S(0) = 0.99; I(0) = 0.01")
    whole = ew.solve(model, np.arange(31), **options)
    kernel = compiled._kernel(model.structure, whole.stats["method"], "step" in options, FIRST_ROOM)
    monkeypatch.setattr(kernel, "ration", 1)
    paused = ew.solve(model, np.arange(31), **options)
    assert (paused.y == whole.y).all()
    assert paused.stats == whole.stats
