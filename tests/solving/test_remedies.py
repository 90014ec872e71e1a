"""Each remedy on a problem that needs it, and the prepared problem that all attempts share."""

import math

import numpy as np
import pytest

import globopt as go
from globopt._core.base.clock import Clock
from globopt._core.codes import Stop
from globopt.methods.task import Method, Plan, Verdict
from globopt.options import Options
from globopt.result import Result, Status
from globopt.solving import choice
from globopt.solving.pipeline import settle, solve
from globopt.solving.prepared import open_now, prove_domains
from globopt.solving.remedies import REMEDIES, Attempt, next_frame
from globopt.structure.frame import Frame

t, x = go.Variable(lb=0), go.Variable(2, lb=-2, ub=2)


def offer_a_near_miss(task):
    task.ledger.submit([1 - 1e-8])
    return Verdict(task.ledger.certify(1 - 1e-8) or Stop.STUCK)


IMPRECISE = Method("convex", lambda task: Plan("convex", "convex", 0, "", lambda: offer_a_near_miss(task)))
NEEDS = {
    "follow a logarithm": (go.Problem(go.log(go.Variable(lb=-1, ub=3) ** 2 - 1)), None, "unbounded"),
    "loosen the tolerance": (go.Problem(t, [t + go.exp(t) >= 1 + math.e]), IMPRECISE, "optimal"),
    "follow a ray outward": (go.Problem(go.exp(-t)), None, "unattained"),
}


def opened(problem):
    return open_now(problem.model, Options.parse({}), Clock(), Frame())


def remedies_for(problem, method=None):
    start = opened(problem)
    with np.errstate(all="ignore"):
        settle(start, method)
    return start.task.journal.remedies


@pytest.mark.parametrize("name", [remedy.name for remedy in REMEDIES])
def test_a_remedy_settles_a_problem_that_needs_it(name, monkeypatch):
    problem, method, status = NEEDS[name]
    assert name in remedies_for(problem, method) and solve(problem.model, Options(), method).status == status
    monkeypatch.setattr("globopt.solving.remedies.REMEDIES", [other for other in REMEDIES if other.name != name])
    assert solve(problem.model, Options(), method).status != status


def test_a_plain_problem_needs_no_remedy():
    assert remedies_for(go.Problem(x[0] * x[1] + x[0] ** 3)) == []


def test_a_search_narrows_only_the_ranges_of_its_own_attempt():
    prepared = prove_domains(opened(go.Problem(x[0] * x[1] + x[0] ** 3 + 0.1 * x[1] ** 4)))
    before, attempt = np.array(prepared.original.tape.all_ranges()), prepared.attempt()
    choice.search(attempt)
    assert attempt.ledger.is_closed and math.isfinite(attempt.ledger.fun)
    assert np.array_equal(prepared.original.tape.all_ranges(), before)
    assert np.array_equal(prepared.attempt().tape.all_ranges(), before)


def test_far_limits_come_back_when_the_problem_has_no_optimum_without_them():
    y = go.Variable(lb=0, ub=1e9)
    problem = go.Problem(x[0] ** 2 - y, [y >= x[0] + 1])
    assert opened(problem).form.is_relaxed and problem.solve().fun == pytest.approx(-1e9)


def test_a_search_that_round_off_stops_is_repeated_from_its_incumbent():
    y = go.Variable(2)
    start = opened(go.Problem(abs(y[0] - y[1]), [y[0] + y[1] >= 2e4]))
    start.task.ledger.submit([1e4, 1e4 + 1])
    stuck = Result(status=Status.numerical_error, fun=1.0, bound=0.0)
    assert list(next_frame(Attempt(Frame(), start, stuck)).centre) == [1e4, 1e4 + 1]
    assert next_frame(Attempt(Frame(), start, stuck)) is None
