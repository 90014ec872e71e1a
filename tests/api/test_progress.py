"""When the progress bar shows, and what it says."""

import math
import subprocess
import sys
import threading

import pytest

import globopt as go
from globopt.progress import ProgressBar
from globopt.result import Result, Status


def state(fun, bound, time=0.0, status=Status.running):
    return Result(status=status, fun=fun, bound=bound, time=time, nit=1234)


def last_line(capsys, verbose, *results):
    bar = ProgressBar(verbose)
    for result in results:
        bar.update(result)
    bar.close()
    output = capsys.readouterr()
    assert not output.out
    return output.err.rpartition("\r")[2]


@pytest.mark.parametrize(
    ("verbose", "terminal", "time", "shows"),
    [
        (True, False, 0, True),
        (False, True, 9, False),
        (None, True, 1.9, False),
        (None, True, 2.1, True),
        (None, False, 9, False),
    ],
)
def test_when_it_shows(capsys, monkeypatch, verbose, terminal, time, shows):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert bool(last_line(capsys, verbose, state(2.0, 1.0, time))) == shows


def test_it_fills_with_the_digits_gained(capsys):
    line = last_line(capsys, True, state(math.inf, -math.inf), state(1.0, 0.0), state(1.0, 0.999, 3.0))
    assert line.startswith(" 49%") and "gap 1.0e-03, fun 1, bound 0.999, nit 1,234, 3.0 s" in line


@pytest.mark.parametrize("value", [0.0, -5.0])
def test_it_is_full_at_the_optimum(capsys, value):
    assert last_line(capsys, True, state(1.0, -9.0), state(value, value, status=Status.optimal)).startswith("100%")


def test_it_takes_an_infeasible_problem_and_leaves_no_thread(capsys):
    before = set(threading.enumerate())
    assert "fun inf" in last_line(capsys, True, state(math.inf, math.inf, status=Status.infeasible))
    assert set(threading.enumerate()) <= before


def test_a_verbose_solve_ends_with_a_full_bar(capsys):
    x = go.Variable(2, lb=0, ub=3)
    go.minimize(x[0] + 2 * x[1], [go.norm(x) >= 2], verbose=True)
    line = capsys.readouterr().err.rpartition("\r")[2]
    assert line.startswith("100%") and "fun 2," in line


def test_tqdm_is_not_imported_until_a_bar_shows():
    code = "import sys, globopt as go; go.minimize(go.Variable(lb=0)); sys.exit('tqdm' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0
