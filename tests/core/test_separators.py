"""Cuts that belong to no term, in the relaxation and in the box search."""

import numpy as np
import pytest
from support.oracles import vertices

import globopt as go
from globopt._core.base.clock import Clock
from globopt._core.codes import Outcome, Scope, Stop
from globopt._core.ledger import Ledger
from globopt._core.relax.cuts import Separator
from globopt._core.relax.relaxation import Relaxation
from globopt._core.search.boxes import BoxSearch
from globopt._core.search.frontier import Frontier
from globopt.structure.normal_form import normal_form


class Rows(Separator):
    """Offers ``matrix @ x <= limits``, of which its tape knows nothing."""

    def __init__(self, tape, matrix, limits, scope):
        super().__init__(tape)
        self.cuts = [(range(tape.n), -row, -limit, scope) for row, limit in zip(matrix, limits, strict=True)]

    def find(self, z, lo, hi):
        return self.cuts


def tape_of(objective, constraints=()):
    return normal_form(go.Problem(objective, constraints).model).tape


def test_a_relaxation_takes_the_cuts_that_its_point_misses():
    x = go.Variable(2, lb=0, ub=1)
    tape = tape_of(-x[0] - 2 * x[1])
    relaxation = Relaxation(tape, Clock(), [Rows(tape, np.array([[1.0, 1], [1, 0]]), [1.5, 9], Scope.GLOBAL)])
    assert relaxation.minimize([tape.objective], [1.0]) == Outcome.SOLVED
    assert relaxation.bound == pytest.approx(-2.5) and relaxation.point == pytest.approx([0.5, 1])


@pytest.mark.parametrize("scope", [Scope.LOCAL, Scope.GLOBAL, Scope.PERMANENT])
@pytest.mark.parametrize("seed", range(5))
def test_a_search_with_rows_as_cuts_finds_the_best_vertex(seed, scope):
    rng = np.random.default_rng(seed)
    matrix, limits, centre = rng.normal(size=(6, 3)), rng.uniform(0.3, 1, 6), rng.uniform(-0.2, 0.2, 3)
    x = go.Variable(3, lb=-1, ub=1)
    objective = -go.sum_squares(x - centre)
    tape, ledger = tape_of(objective), Ledger(tape_of(objective, [matrix @ x <= limits]), Clock(), 1e-6, 1e-8, 1e-10)
    search = BoxSearch(tape, ledger, None, separators=[Rows(tape, matrix, limits, scope)])
    corners = vertices(np.vstack([matrix, np.eye(3), -np.eye(3)]), np.append(limits, np.ones(6)))
    assert Frontier(search).run(search) == Stop.CLOSED
    assert ledger.fun == pytest.approx(-((corners - centre) ** 2).sum(axis=1).max(), rel=2e-6)


def test_a_separator_of_another_tape_is_refused():
    x = go.Variable(2, lb=0, ub=1)
    with pytest.raises(ValueError, match="another tape"):
        Relaxation(tape_of(x[0]), Clock(), [Separator(tape_of(x[1]))])
