"""Limits, interruptions, failures in the user's code, and solves in long loops and in threads."""

import dataclasses
import functools
import gc
import itertools
import os
import pickle
import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from fuzzing.generator import STRUCTURED, generate

import globopt as go

SEARCHES = ["sam", "bbp", "box", "conical"]
FAMILIES = [*STRUCTURED, "grammar"]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
unsanitized = pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="ASan manages memory its own way")


class Cube:
    """The nearest point of a cube outside a ball, where thousands of points are almost as good.

    Minimise ``t`` subject to ``abs(T x) <= t`` and ``|x - p| >= 1``, for a rotation ``T``. The corner that points away
    from ``p`` leaves the ball first.
    """

    def __init__(self, n, square=go.sum_squares):
        rng = np.random.default_rng(n)
        self.turn, self.p = np.linalg.qr(rng.normal(size=(n, n)))[0], rng.uniform(-1e-3, 1e-3, n)
        away = np.abs(self.turn @ self.p)
        self.optimum = np.roots([n, 2 * away.sum(), away @ away - 1]).max()
        x, t = go.Variable(n, lb=-1, ub=1), go.Variable(lb=0, ub=1)
        self.problem = go.Problem(t, [self.turn @ x <= t, self.turn @ x >= -t, square(x - self.p) >= 1])

    def check(self, result):
        assert result.bound <= min(self.optimum * (1 + 1e-9), result.fun)
        if result.x is None:
            assert result.fun == np.inf
        else:
            x, t = result.x[:-1], result.x[-1]
            assert np.sum((x - self.p) ** 2) >= 1 - 2e-7
            assert np.abs(self.turn @ x).max() <= t + 2e-7
            assert result.fun == t


def long_search():
    """No method finishes this one in minutes."""
    return Cube(10)


def same(a, b):
    fields = ("status", "fun", "bound", "nit", "method")
    return all(getattr(a, name) == getattr(b, name) for name in fields) and np.array_equal(a.x, b.x)


def run_python(source):
    command = [sys.executable, "-c", textwrap.dedent(source)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, env=environment, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.parametrize("method", SEARCHES)
def test_within_the_limits_the_closed_form_is_found(method):
    cube = Cube(3)
    result = cube.problem.solve(method=method, max_iter=50_000)
    cube.check(result)
    assert result.status == "optimal"
    assert result.fun == pytest.approx(cube.optimum, rel=2e-6)


@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"time_limit": 0}, "time_limit"),
        ({"time_limit": 0.05}, "time_limit"),
        ({"max_iter": 0}, "iteration_limit"),
        ({"max_iter": 1}, "iteration_limit"),
        ({"max_iter": 12}, "iteration_limit"),
        ({"memory_limit": 1}, "memory_limit"),
        ({"memory_limit": 100_000}, "memory_limit"),
    ],
    ids=str,
)
def test_a_limit_ends_in_its_status_with_a_valid_bound(method, limit, status):
    cube = long_search()
    result = cube.problem.solve(method=method, **limit)
    assert (result.status, result.success) == (status, False)
    assert result.nit <= limit.get("max_iter", np.inf)
    cube.check(result)


@pytest.mark.parametrize("method", SEARCHES)
def test_more_iterations_never_give_a_worse_answer(method):
    cube = Cube(4)
    results = [cube.problem.solve(method=method, max_iter=count) for count in (2, 5, 10, 20, 40)]
    for earlier, later in itertools.pairwise(results):
        cube.check(later)
        assert earlier.bound <= later.bound + 1e-12
        assert later.fun <= earlier.fun + 1e-12
    assert results[-1].x is not None
    assert results[-1].bound > -np.inf


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"max_iter": 0}, {"max_iter": 2}, {"memory_limit": 1}], ids=str)
def test_an_early_stop_says_nothing_false_in_any_class(family, limit):
    stopped = {"time_limit": "time_limit", "max_iter": "iteration_limit", "memory_limit": "memory_limit"}
    for seed in range(5):
        case = generate(seed, family, tame=True)
        problem = case.build()
        best, early = problem.solve(), problem.solve(**limit)
        assert early.status in ("optimal", stopped[next(iter(limit))]), case.script()
        assert case.sign * early.bound <= case.sign * best.fun + 1e-7 * max(1.0, abs(best.fun)), case.script()
        assert case.sign * early.fun >= case.sign * best.bound - 1e-7 * max(1.0, abs(best.fun)), case.script()


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("method", SEARCHES)
def test_a_callback_sees_valid_results_and_can_stop_the_solve(method, workers):
    cube, seen = long_search(), []

    def callback(result):
        seen.append(result)
        if len(seen) == 3:
            raise StopIteration

    final = cube.problem.solve(method=method, callback=callback, workers=workers)
    assert [result.status for result in (*seen, final)] == ["running"] * 3 + ["interrupted"]
    for earlier, later in itertools.pairwise((*seen, final)):
        cube.check(earlier)
        assert earlier.bound <= later.bound
        assert later.fun <= earlier.fun
    cube.check(final)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("method", SEARCHES)
def test_ctrl_c_raises_with_the_best_result_so_far(method, workers):
    cube = long_search()
    with ThreadPoolExecutor(1) as keyboard:
        presses = []

        def press_once(_):
            if not presses:
                presses.append(keyboard.submit(os.kill, os.getpid(), signal.SIGINT))

        previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore the signal
        try:
            with pytest.raises(KeyboardInterrupt) as caught:
                cube.problem.solve(method=method, workers=workers, callback=press_once)
        finally:
            signal.signal(signal.SIGINT, previous)
    assert caught.value.result.status == "interrupted"
    cube.check(caught.value.result)
    assert Cube(2).problem.solve().status == "optimal"


class UsersOwnError(Exception):
    pass


# The solver catches some of these kinds for its own ends, and must not take the user's for its own.
ERRORS = [UsersOwnError, ZeroDivisionError, MemoryError, go.StructureError, np.linalg.LinAlgError]


def failing_at(count, error, function):
    calls = itertools.count(1)

    def wrapped(argument):
        if next(calls) == count:
            raise error
        return function(argument)

    return wrapped


@pytest.mark.parametrize("kind", [UsersOwnError, MemoryError, go.StructureError])
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("method", ["auto", *SEARCHES])
def test_an_exception_in_a_callback_arrives_unchanged(method, workers, kind):
    error = kind("from the callback")
    with pytest.raises(kind) as caught:
        long_search().problem.solve(method=method, workers=workers, callback=failing_at(2, error, id), time_limit=20)
    assert caught.value is error


@pytest.mark.parametrize("kind", [*ERRORS, StopIteration])
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("method", ["auto", *SEARCHES])
def test_an_exception_in_a_black_box_arrives_unchanged(method, workers, kind):
    for part, count in itertools.product(("fun", "grad"), (1, 3, 10, 300)):
        error, functions = kind("from the black box"), {"fun": lambda y: y @ y, "grad": lambda y: 2 * y}
        functions[part] = failing_at(count if part == "fun" else min(count, 10), error, functions[part])
        with pytest.raises(kind) as caught:
            Cube(5, go.convex(**functions)).problem.solve(method=method, workers=workers, max_iter=2000)
        assert caught.value is error, (part, count)


FAULTY_BOXES = {
    "NaN value": (lambda y: np.nan, lambda y: 2 * y),
    "NaN far out": (lambda y: y @ y if y @ y < 0.9 else np.nan, lambda y: 2 * y),
    "NaN gradient": (lambda y: y @ y, lambda y: y * np.nan),
    "gradient of the wrong sign": (lambda y: y @ y, lambda y: -2 * y),
    "gradient too steep": (lambda y: y @ y, lambda y: 20 * y),
    "not convex": (lambda y: 2 * (y @ y) ** 0.25, lambda y: y * (y @ y + 1e-300) ** -0.75),
    "gradient of the wrong shape": (lambda y: y @ y, lambda y: np.ones(len(y) + 1)),
    "no number": (lambda y: None, lambda y: 2 * y),
}


@pytest.mark.parametrize("fault", FAULTY_BOXES)
@pytest.mark.parametrize("method", ["auto", *SEARCHES])
def test_a_faulty_black_box_is_named(method, fault):
    box = go.convex(*FAULTY_BOXES[fault], name="risk")
    with pytest.raises(go.ModelError, match="risk") as caught:
        Cube(3, box).problem.solve(method=method, max_iter=2000)
    assert not isinstance(caught.value, go.StructureError)


@pytest.mark.parametrize("method", ["auto", *SEARCHES])
def test_a_black_box_may_overwrite_its_argument(method):
    def fun(y):
        y *= y
        return y.sum()

    cube = Cube(2, go.convex(fun, lambda y: np.multiply(y, 2, out=y)))
    assert cube.problem.solve(method=method, max_iter=2000).fun == pytest.approx(cube.optimum, rel=2e-6)


@on_linux
@unsanitized
@pytest.mark.parametrize(
    "work",
    [
        "Cube(10).problem.solve(method='sam', memory_limit=None)",
        "Cube(10).problem.solve(method='box', memory_limit=None)",
        "Cube(10).problem.solve(method='conical', memory_limit=None)",
        "go.Polytope.box(-np.ones(18), np.ones(18))",
    ],
)
def test_a_failed_allocation_is_a_memory_error(work):
    printed = run_python(f"""
        import resource, numpy as np, globopt as go
        from api.test_limits import SEARCHES, Cube
        for method in SEARCHES:  # so that every library is loaded
            Cube(3).problem.solve(method=method, max_iter=200)
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        before = resource.getrlimit(resource.RLIMIT_AS)
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**21, before[1]))
        try:
            {work}
        except MemoryError:
            resource.setrlimit(resource.RLIMIT_AS, before)
            print("MemoryError", Cube(2).problem.solve().status)
    """)
    assert printed == ["MemoryError", "optimal"]


def test_pythons_sum_over_ten_thousand_terms():
    n = 10_000
    x, costs = go.Variable(n, lb=0, ub=1), np.random.default_rng(0).normal(size=n)
    problem = go.Problem(sum(costs[i] * x[i] for i in range(n)) - 9 * (x[0] - 0.5) ** 2)
    for copy in (problem, pickle.loads(pickle.dumps(problem))):
        result = copy.solve()
        assert result.status == "optimal"
        assert result.fun == pytest.approx(np.minimum(costs, 0).sum() - 2.25, rel=1e-6)
    assert len(repr(problem)) < 1000


def test_pythons_sum_over_ten_thousand_squares_of_separate_variables():
    targets = np.random.default_rng(0).uniform(-1, 1, 10_000)
    result = go.minimize(sum((go.Variable(lb=0, ub=1) - target) ** 2 for target in targets))
    assert result.status == "optimal"
    assert result.fun == pytest.approx(np.sum(np.minimum(targets, 0) ** 2), rel=1e-6)


def test_deep_nesting_is_solved():
    x = go.Variable(lb=0, ub=1)
    nested = functools.reduce(lambda inner, _: go.sqrt(inner + 2), range(2000), x)
    result = go.maximize(nested)
    assert result.status == "optimal"
    assert result.fun == pytest.approx(2.0)


def test_a_box_of_forty_dimensions_is_refused():
    with pytest.raises(go.ModelError):
        go.Polytope.box(np.zeros(40), np.ones(40))


def assorted_problems():
    return [generate(seed, family, tame=True).build() for family in FAMILIES for seed in range(4)]


def test_the_same_input_gives_the_same_result():
    problems = assorted_problems()
    first = [problem.solve() for problem in problems]
    assert all(map(same, first, [problem.solve() for problem in problems[::-1]][::-1]))
    assert all(map(same, first, [problem.solve() for problem in assorted_problems()]))
    assert all(map(same, first, [problem.solve(callback=id) for problem in problems]))


def test_another_process_gives_the_same_result():
    printed = run_python("""
        from api.test_limits import assorted_problems
        for problem in assorted_problems():
            print(problem.solve().x.tobytes().hex())
    """)
    assert printed == [problem.solve().x.tobytes().hex() for problem in assorted_problems()]


def test_solves_in_threads_do_not_disturb_each_other():
    cube = Cube(4).problem
    jobs = [(problem, "auto") for problem in assorted_problems()] + [(cube, method) for method in SEARCHES]
    alone = [problem.solve(method=method, max_iter=500) for problem, method in jobs]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:  # each job thrice in a row, so that threads share a problem
            together = list(
                pool.map(lambda job: job[0].solve(method=job[1], max_iter=500), [j for j in jobs for _ in range(3)])
            )
    finally:
        sys.setswitchinterval(interval)
    assert all(same(result, alone[i // 3]) for i, result in enumerate(together))


def test_a_callback_may_solve_another_problem():
    outer, inner, results = Cube(3), Cube(2), []
    result = outer.problem.solve(callback=lambda _: results.append(inner.problem.solve()))
    assert same(result, outer.problem.solve())
    assert same(results[0], inner.problem.solve())


def test_many_solves_leave_no_objects_behind():
    def objects_after_a_round():
        for problem in assorted_problems():
            problem.solve()
        gc.collect()
        return len(gc.get_objects())

    counts = [objects_after_a_round() for _ in range(4)]
    assert counts[-1] - counts[1] < 20


@on_linux
@unsanitized
def test_many_solves_do_not_grow_the_process():
    (growth,) = run_python("""
        import resource
        from api.test_limits import SEARCHES, Cube, assorted_problems

        def resident_after(rounds):
            for _ in range(rounds):
                for problem in assorted_problems():
                    problem.solve()
                for method in SEARCHES:
                    Cube(3).problem.solve(method=method, max_iter=200)
            return int(open("/proc/self/statm").read().split()[1]) * resource.getpagesize()

        before = resident_after(2)
        print(resident_after(8) - before)
    """)
    assert int(growth) < 2**20


@pytest.mark.parametrize("family", FAMILIES)
def test_input_arrays_are_neither_changed_nor_kept(family):
    case = generate(0, family, tame=True)
    arrays = {name: value.copy() for name, value in (case.data | {"lb": case.lb, "ub": case.ub}).items()}
    arrays["x0"] = case.ub + 1
    before = {name: value.copy() for name, value in arrays.items()}
    names = vars(go) | arrays | {"inf": np.inf, "x": go.Variable(case.n, lb=arrays["lb"], ub=arrays["ub"])}
    names |= dict.fromkeys(("bowl", "funnel"), go.norm) | {"dome": lambda y: -go.sum_squares(y)}
    problem = go.Problem(eval(case.objective, names), [eval(row, names) for row in case.constraints], case.sense)
    result = problem.solve(x0=arrays["x0"])
    assert result.status == "optimal"
    for name, value in arrays.items():
        np.testing.assert_array_equal(value, before[name])
        value[...] = np.nan  # also fails if the array was made read-only
    assert same(problem.solve(x0=before["x0"]), result)


@pytest.mark.parametrize("family", FAMILIES)
def test_problems_and_results_pickle(family):
    cases = (generate(seed, family, tame=True) for seed in itertools.count())
    problem = next(case for case in cases if "lambda" not in case.script()).build()
    result = problem.solve()
    assert same(pickle.loads(pickle.dumps(problem)).solve(), result)
    copy = pickle.loads(pickle.dumps(result))
    assert same(copy, result)
    np.testing.assert_array_equal(copy.history, result.history)
    np.testing.assert_array_equal(copy.value(problem.variables[0]), result.x)
    assert copy.value(problem.objective) == pytest.approx(result.fun)
    with pytest.raises(dataclasses.FrozenInstanceError):
        copy.fun = 0.0


def test_a_dense_lp_is_not_built_past_the_memory_limit():
    n, rng = 3000, np.random.default_rng(0)
    x = go.Variable(n, lb=0, ub=1)
    tops, bottoms = rng.normal(size=(3, n)) / n, rng.uniform(0.1, 1, (3, n)) / n
    problem = go.Problem(go.sum((tops @ x + 0.1) / (bottoms @ x + 0.1)), [x[::2] + x[1::2] <= 1])
    result = problem.solve(method="box", memory_limit=1e7)
    assert (result.status, result.nit) == ("memory_limit", 0)


def test_the_users_own_highs_can_still_choose_its_threads():
    run_python(
        """
        import highspy, globopt as go
        x = go.Variable(300, lb=0, ub=1)
        assert go.maximize(go.sum(x), [x[1:] + 2 * x[:-1] <= 1]).success
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 2)
        highs.addVar(0, 1)
        assert highs.run() == highspy.HighsStatus.kOk
        """
    )


@pytest.mark.parametrize("frequency", [3, 9, 40])
def test_a_black_box_that_is_plainly_not_convex_is_caught(frequency):
    wave = go.convex(lambda y: np.sin(frequency * y).sum(), lambda y: frequency * np.cos(frequency * y))
    with pytest.raises(go.ModelError, match="not convex"):
        go.minimize(wave(go.Variable(2, lb=0, ub=1)))
