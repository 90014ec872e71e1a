"""The external convex solvers, against closed forms and each other."""

import math
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

from globopt._core.base.clock import Clock
from globopt._core.codes import Op, Outcome
from globopt._core.tape.analysis import analyse
from globopt._core.tape.builder import TapeBuilder
from globopt._core.tape.compiler import compile_graph
from globopt._core.tape.rows import Rows
from globopt.subproblems.answer import Claim
from globopt.subproblems.checked import checked_solver
from globopt.subproblems.clarabel import Clarabel, clarabel_solver
from globopt.subproblems.highs import highs_solver

INF = math.inf
ALL = [highs_solver, clarabel_solver]


def start(lb, ub, n=None):
    lb, ub = np.broadcast_arrays(*(np.atleast_1d(np.array(side, dtype=float)) for side in (lb, ub)), np.zeros(n or 1))[
        :2
    ]
    graph = TapeBuilder(lb.copy(), ub.copy())
    return graph, graph.variables(0, len(lb))


def affine(A, x, b=0.0):
    return x.premultiply(np.array(A, dtype=float)) + Rows.constant(np.atleast_1d(b))


def finish(graph, objective):
    tape = compile_graph(graph, objective)[0]
    assert analyse(tape)
    assert not tape.nonconvex_nodes()
    return tape


def minimum(make, tape, row=None):
    """Solve, and check all that can be checked without knowing the answer."""
    solver = make(tape, Clock())
    assert solver.minimize([tape.objective], [1.0], row=row) == Outcome.SOLVED
    assert tape.is_feasible(solver.point, 1e-9)
    return solver, tape.values(solver.point)[tape.objective]


def assert_minimum(make, tape, expected, size=None, row=None):
    solver, value = minimum(make, tape, row)
    size = size or abs(expected)
    assert -1e-13 * size <= expected - solver.bound <= 1e-7 * size
    assert value == pytest.approx(expected, rel=0, abs=1e-7 * size)
    return solver


def random_problem(seed, kind, *, units=False, box=3.0):
    """A problem around a known interior point, the same whatever its units, and the units of x and of the cost."""
    rng, other = np.random.default_rng(seed), np.random.default_rng(seed + 1000)
    n = int(rng.integers(2, 9))
    unit = 10.0 ** other.uniform(-13, 11, size=4 * n + 1) if units else np.ones(4 * n + 1)
    graph, x = start(-box * unit[:n], box * unit[:n])
    x = x.scale(1.0 / unit[:n])
    inside = rng.uniform(-1, 1, n)

    def around(count, values):
        A = rng.normal(size=(count, n))
        return affine(A, x, values - A @ inside)

    rows = around(2 * n, -rng.uniform(0.1, 1, 2 * n))
    graph.require(rows.scale(unit[n : 3 * n]), -4 * unit[n : 3 * n], 0.0)
    if n > 3:
        graph.require(around(1, 0.0).scale(unit[3 * n]), 0.0, 0.0)
    terms = [around(1, 20.0)]
    if kind == "piecewise":
        terms += [graph.apply(Op.ABS, around(3, 0.1)).sum(), graph.combine(Op.MAX, around(4, 0.0))]
        graph.require(graph.apply(Op.ABS, around(2, 0.0)).sum(), -INF, 1.0)
    if kind in ("quadratic", "conic"):
        terms.append(graph.apply(Op.POWER, around(int(rng.integers(1, n + 2)), 0.5), 2.0).sum())
    if kind == "conic":
        positive = around(2, 1.0)
        graph.require(positive, 0.05, INF)
        pieces = [
            graph.apply(Op.EXP, around(1, 0.0)),
            graph.apply(Op.LOG, positive).sum().scale(-1.0),
            graph.apply(Op.POWER, positive, 0.3).sum().scale(-1.0),
            graph.apply(Op.POWER, positive, -1.5).sum(),
            graph.apply(Op.POWER, around(1, 0.0), 4.0),
            graph.combine(Op.NORM, around(3, 0.0)),
            graph.combine(Op.LOG_SUM_EXP, around(3, -1.0)),
            graph.combine(Op.SQUARE_RATIO, Rows.concatenate([around(1, 0.0), positive.take([0])])),
            graph.apply(Op.POWER, around(2, 0.0), 2.0).sum(),
        ]
        order = rng.permutation(len(pieces))
        terms += [pieces[k] for k in order[:3]]
        for k in order[3:5]:
            graph.require(pieces[k].scale(unit[3 * n + 1]), -INF, (2.5 if k == 3 else 1.2) * unit[3 * n + 1])
    return finish(graph, Rows.add(terms, [unit[-1]] * len(terms))), unit[:n], unit[-1]


KINDS = [
    *((make, "linear") for make in ALL),
    (highs_solver, "piecewise"),
    (clarabel_solver, "piecewise"),
    (clarabel_solver, "quadratic"),
    (clarabel_solver, "conic"),
]


@pytest.mark.parametrize("make", ALL)
@pytest.mark.parametrize("top", [10.0, 1e10, INF])
def test_a_textbook_linear_program(make, top):
    graph, x = start([0, 0], top)
    graph.require(affine([[1, 0], [0, 2], [3, 2]], x), -INF, [4, 12, 18])
    solver = assert_minimum(make, finish(graph, affine([-3, -5], x)), -36)
    assert solver.point == pytest.approx([2, 6])


@pytest.mark.parametrize("make", [clarabel_solver])
@pytest.mark.parametrize("top", [100.0, 1e9, INF])
@pytest.mark.parametrize("shift", [0.0, 50.0])
def test_least_squares(make, top, shift):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(12, 4))
    b = rng.normal(size=12) + A @ np.full(4, shift)
    graph, x = start(-top, top, 4)
    tape = finish(graph, graph.apply(Op.POWER, affine(A, x, -b), 2.0).sum())
    assert_minimum(make, tape, np.linalg.lstsq(A, b)[1][0])


@pytest.mark.parametrize("make", [clarabel_solver])
def test_a_minimum_of_zero(make):
    graph, x = start(-INF, INF, 2)
    tape = finish(graph, graph.apply(Op.POWER, affine([[1, 1], [1, -1]], x, [-3, 1]), 2.0).sum())
    assert assert_minimum(make, tape, 0.0, size=1e-6).point == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("op", "exponent", "lb", "ub", "sign", "at"),
    [
        (Op.POWER, 2.0, -INF, INF, 1, -3.0),
        (Op.POWER, 4.0, -INF, INF, 1, -1.5),
        (Op.POWER, 4.0, -9, 0, 1, -1.5),
        (Op.POWER, 3.0, 0, INF, 1, 2.0),
        (Op.POWER, 3.0, -INF, 0, -1, -2.0),
        (Op.POWER, 1.5, -5, 1e9, 1, 4.0),
        (Op.POWER, 0.5, 0, INF, -1, 9.0),
        (Op.POWER, 0.3, 0, 1e9, -1, 0.01),
        (Op.POWER, -1.0, 0, INF, 1, 0.2),
        (Op.POWER, -1.0, -INF, 0, -1, -5.0),
        (Op.POWER, -2.0, -1e9, -1e-9, 1, -0.5),
        (Op.POWER, -0.5, 0, 100, 1, 7.0),
        (Op.EXP, 0.0, -INF, INF, 1, 2.0),
        (Op.EXP, 0.0, -1e9, 1e9, 1, -3.0),
        (Op.EXP, 0.0, -50, 50, 1, 20.0),
        (Op.LOG, 0.0, 0, INF, -1, 1e4),
        (Op.LOG, 0.0, -1, 1e9, -1, 0.1),
    ],
)
def test_a_curve_less_its_tangent_is_least_where_they_touch(op, exponent, lb, ub, sign, at):
    value, slope = {
        Op.POWER: (at**exponent, exponent * at ** (exponent - 1)),
        Op.EXP: (math.exp(min(at, 50)),) * 2,
        Op.LOG: (math.log(abs(at)), 1 / at),
    }[op]
    graph, x = start(lb, ub)
    tape = finish(graph, (graph.apply(op, x, exponent) - x.scale(slope)).scale(sign))
    assert_minimum(clarabel_solver, tape, sign * (value - slope * at), size=abs(value) + abs(slope * at))


@pytest.mark.parametrize("top", [5.0, 1e9, INF])
def test_functions_of_several_arguments(top):
    for op, expected in [(Op.NORM, math.sqrt(3)), (Op.MAX, 1.0), (Op.LOG_SUM_EXP, 1 + math.log(3))]:
        graph, x = start(-top, top, 3)
        graph.require(x.sum(), 3.0, 3.0)
        assert_minimum(clarabel_solver, finish(graph, graph.combine(op, x)), expected)
    graph, x = start([2, 0], top)
    assert_minimum(clarabel_solver, finish(graph, graph.combine(Op.SQUARE_RATIO, x) + x.take([1])), 4.0)


@pytest.mark.parametrize("radius", [1e-13, 1.0, 1e11])
def test_a_linear_cost_on_a_ball(radius):
    graph, x = start(-INF, INF, 3)
    graph.require(graph.apply(Op.POWER, x, 2.0).sum(), -INF, radius**2)
    tape = finish(graph, affine([2, -3, 6], x))
    assert_minimum(clarabel_solver, tape, -7 * radius)


def test_a_fixed_factor_makes_a_product_or_a_ratio_linear():
    graph, x = start([1, 0], [3, 9])
    graph.require(x.take([1]), 4.0, 4.0)
    u, v = x.take([0]), x.take([1])
    assert_minimum(clarabel_solver, finish(graph, graph.divide(u, v) - graph.multiply(u, v)), 3 / 4 - 12)


@pytest.mark.parametrize("make", [highs_solver, clarabel_solver])
def test_an_absolute_value_of_known_sign_may_be_maximised(make):
    graph, x = start(-5, -1, 2)
    assert_minimum(make, finish(graph, graph.apply(Op.ABS, affine([1, 2], x)).scale(-1.0)), -15)


@pytest.mark.parametrize("make", ALL)
def test_ranges_count_as_constraints(make):
    graph, x = start(-INF, INF, 3)
    tape = compile_graph(graph, x.sum())[0]
    tape.narrow(tape.objective, -2.0, INF)
    assert analyse(tape)
    assert_minimum(make, tape, -2.0)


@pytest.mark.parametrize(("make", "kind"), KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_units_and_loose_bounds_do_not_change_the_answer(make, kind, seed):
    expected = minimum(clarabel_solver, random_problem(seed, kind, box=1e3)[0])[1]
    for units, box in [(False, 1e3), (True, 1e3), (False, 1e9), (True, INF)]:
        tape, _, cost_unit = random_problem(seed, kind, units=units, box=box)
        solver, value = minimum(make, tape)
        assert value / cost_unit == pytest.approx(expected, rel=1e-7)
        assert expected * (1 - 1e-7) <= solver.bound / cost_unit <= expected * (1 + 1e-10)


@pytest.mark.parametrize(("make", "kind"), KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_every_answer_holds_at_the_points_of_the_others(make, kind, seed):
    tape, rng = random_problem(seed, kind)[0], np.random.default_rng(seed)
    solver, variables, answers, points = make(tape, Clock()), list(range(tape.n)), [], []
    for turn in range(8):
        weights, normal = np.append(3 * rng.normal(size=tape.n), rng.uniform(0, 2)), rng.normal(size=tape.n)
        level = normal @ np.mean(points, axis=0) if turn % 3 else 0.0
        row = (variables, normal, level) if turn % 3 else None
        assert solver.minimize([*variables, tape.objective], weights, row=row) == Outcome.SOLVED
        assert solver.multiplier >= 0 and (row or solver.multiplier == 0)
        points.append(solver.point)
        answers.append((weights, normal, level, solver.bound, solver.multiplier))
    for own, (weights, normal, level, bound, multiplier) in enumerate(answers):
        costs = np.array([weights @ np.append(x, tape.values(x)[tape.objective]) for x in points])
        assert (costs >= bound + multiplier * (np.array(points) @ normal - level) - 1e-8).all()
        assert costs[own] - bound <= 1e-6


@pytest.mark.parametrize("make", [clarabel_solver])
def test_the_multiplier_is_the_slope_of_the_minimum(make):
    graph, x = start(-INF, INF, 2)
    tape = finish(graph, graph.apply(Op.POWER, x, 2.0).sum())
    solver = assert_minimum(make, tape, 4.0, row=([0, 1], [3.0, 4.0], 10.0))  # the minimum is level**2 / 25
    assert solver.multiplier == pytest.approx(0.8)


@pytest.mark.parametrize(("make", "kind"), KINDS)
@pytest.mark.parametrize("box", [3.0, INF])
def test_a_row_beyond_reach_is_proved_infeasible(make, kind, box):
    tape = random_problem(5, kind, box=box)[0]
    solver, variables, ones = make(tape, Clock()), list(range(tape.n)), np.ones(tape.n)
    assert solver.minimize(variables, -ones) == Outcome.SOLVED
    reach = -solver.bound
    assert solver.minimize([tape.objective], [1.0], row=(variables, ones, reach + 1e-3)) == Outcome.INFEASIBLE
    assert solver.bound == INF
    assert solver.minimize([tape.objective], [1.0], row=(variables, ones, reach - 1e-3)) == Outcome.SOLVED


@pytest.mark.parametrize("make", ALL)
def test_an_unbounded_problem_gives_a_point_and_a_ray(make):
    graph, x = start([0, 0, -1], [INF, INF, 1])
    graph.require(affine([1, -2, 1], x), 1.0, 3.0)
    cost = affine([-1, 1, 0], x)
    tape = finish(graph, cost if make is highs_solver else cost + graph.apply(Op.POWER, affine([1, -2, 0], x), 2.0))
    solver = make(tape, Clock())
    assert solver.minimize([tape.objective], [1.0]) == Outcome.UNBOUNDED
    assert solver.bound == -INF and tape.is_feasible(solver.point, 1e-9)
    assert solver.ray == pytest.approx([1, 0.5, 0])


@pytest.mark.parametrize("make", ALL)
def test_a_tiny_slope_along_a_free_direction_is_not_forgiven(make):
    graph, x = start([1, -INF], [2, INF])
    tape = finish(graph, affine([1, 1e-14], x))
    solver = make(tape, Clock())
    assert solver.minimize([tape.objective], [1.0]) in (Outcome.UNBOUNDED, Outcome.FAILED)
    assert solver.bound == -INF


@pytest.mark.parametrize("outcome", [Outcome.SOLVED, Outcome.INFEASIBLE, Outcome.UNBOUNDED])
@pytest.mark.parametrize("noise", [1e-4, 1.0, math.nan])
@pytest.mark.parametrize("box", [3.0, INF])
def test_a_solver_that_errs_is_not_believed(outcome, noise, box):
    rng = np.random.default_rng(0)

    class Erring(Clarabel):
        def solve(self, question, effort):
            _, point, multipliers, _ = super().solve(question, 0)
            return Claim(outcome, *(v + noise * rng.normal(size=len(v)) for v in (point, multipliers)))

    for seed in range(2):
        tape = random_problem(seed, "conic", box=box)[0]
        solver = checked_solver(tape, Clock(), Erring, with_ranges=False)
        assert solver.minimize([tape.objective], [1.0]) == Outcome.FAILED
        assert solver.bound <= minimum(clarabel_solver, tape)[1]


def chain(n):
    """Cover each edge of a cycle at the least cost, which is n / 2."""
    graph, x = start(0, INF, n)
    graph.require(x.premultiply(sparse.csr_array(sparse.eye(n) + sparse.eye(n, k=1) + sparse.eye(n, k=1 - n))), 1, INF)
    return finish(graph, x.sum())


@pytest.mark.parametrize("make", [highs_solver, clarabel_solver])
def test_a_large_sparse_problem(make):
    assert_minimum(make, chain(5001), 2500.5)


@pytest.mark.parametrize("make", ALL)
def test_an_expired_clock_stops_with_a_valid_bound(make):
    tape = chain(9)
    solver = make(tape, Clock(0.0))
    assert solver.minimize([tape.objective], [1.0]) == Outcome.STOPPED
    assert -1e-12 <= solver.bound <= 4.5


def test_threads_get_the_same_answers_and_nothing_is_printed(capfd):
    def solve(case):
        return minimum(case[0], random_problem(1, case[1])[0])[1]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solve, KINDS * 2)) == [solve(case) for case in KINDS] * 2
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("make", [highs_solver, clarabel_solver])
def test_ctrl_c_and_a_stop_reach_a_long_solve(make):
    n = 1500
    graph, x = start(0, 1, n)
    A = sparse.csr_array(sparse.random(n, n, density=6 / n, random_state=0))
    graph.require(x.premultiply(A), -INF, 1.0)
    tape = finish(graph, graph.apply(Op.ABS, x.premultiply(A.T.tocsr()) - Rows.constant([0.3])).sum() - x.sum())

    def once_at_work(action):
        return lambda: any(thread.name == "globopt subproblem" for thread in threading.enumerate()) and action()

    clock = Clock()
    solver = make(tape, clock)
    clock.on_visit = once_at_work(lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        solver.minimize([tape.objective], [1.0])
    clock.on_visit = once_at_work(clock.stop)
    assert solver.minimize([tape.objective], [1.0]) == Outcome.STOPPED
    assert -INF < solver.bound <= tape.values(np.zeros(n))[tape.objective]


@pytest.mark.parametrize("make", ALL)
def test_a_problem_with_bounds_alone_or_no_variable(make):
    graph, x = start([1, -INF], [2, 5])
    assert_minimum(make, finish(graph, affine([3, -1], x)), -2.0)
    assert_minimum(make, finish(TapeBuilder([], []), Rows.constant([7.0])), 7.0)
