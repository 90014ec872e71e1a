"""Measure the promises about time and memory, and print a table. Run it on an idle machine.

python bench/limits.py [deadline] [interrupt] [memory] [growth] [loop]
"""

import argparse
import functools
import gc
import multiprocessing
import os
import resource
import signal
import time

import numpy as np
from scipy import sparse

import globopt as go

PATIENCE = 15.0  # seconds before a solve that ignores its limit is given up


def cube(n=10):
    """A small problem with thousands of near ties, which no method finishes."""
    rng = np.random.default_rng(n)
    turn, p = np.linalg.qr(rng.normal(size=(n, n)))[0], rng.uniform(-1e-3, 1e-3, n)
    x, t = go.Variable(n, lb=-1, ub=1), go.Variable(lb=0, ub=1)
    return go.Problem(t, [turn @ x <= t, turn @ x >= -t, go.sum_squares(x - p) >= 1])


@functools.cache
def covariance(n):
    root = np.random.default_rng(n).normal(size=(n, n))
    return root @ root.T / n + 0.1 * np.eye(n)


def dense_keep_out(n):
    rng, x = np.random.default_rng(0), go.Variable(n, lb=-1, ub=1)
    return go.Problem(x @ covariance(n) @ x, [go.sum_squares(rng.normal(size=(4, n)) / n**0.5 @ x - 0.1) >= 2])


def dense_sharpe(n):
    x = go.Variable(n, lb=0, ub=1)
    returns = np.random.default_rng(0).uniform(0, 1, n)
    return go.Problem(returns @ x / go.sqrt(x @ covariance(n) @ x), [go.sum(x) == 1], "max")


def dense_indefinite(n):
    x = go.Variable(n, lb=0, ub=1)
    return go.Problem(x @ (covariance(n) - 0.5 * np.eye(n)) @ x, [go.sum(x) == 1])


def dense_rows(n):
    rng, x = np.random.default_rng(0), go.Variable(n, lb=0)
    rows = [rng.uniform(-0.5, 1, (n // 2, n)) @ x <= 1, go.sum(x) <= 5]
    return go.Problem(rng.uniform(-1, 1, n) @ x - go.sum_squares(rng.uniform(-1, 1, (5, n)) @ x), rows)


def sparse_model(n):
    """Variables, n/2 rows of five entries, and a maker of random linear forms."""
    rng, x, m = np.random.default_rng(0), go.Variable(n, lb=0, ub=1), n // 2
    entries = rng.uniform(0.1, 1, 5 * m), (np.repeat(np.arange(m), 5), rng.integers(n, size=5 * m))
    return x, [sparse.csr_array(entries, shape=(m, n)) @ x <= 1], lambda *k: rng.uniform(0, 1, (*k, n)) / n @ x


def sparse_concave(n):
    _, rows, form = sparse_model(n)
    return go.Problem(form() - 3 * go.sum_squares(form(3)), rows)


def sparse_ratio(n):
    _, rows, form = sparse_model(n)
    return go.Problem(form() / (form() + 1), rows, "max")


def sparse_squares(n):
    x, rows, form = sparse_model(n)
    return go.Problem(go.sum_squares(x - 0.5) / n - go.sum_squares(form(2)), rows)


def python_sum(n):
    x = go.Variable(n, lb=0, ub=1)
    return go.Problem(sum((i % 7 - 3) * x[i] for i in range(n)) - (x[0] - 0.5) ** 2)


LONG_SOLVES = [
    *((cube, 10, method) for method in ("sam", "bbp", "conical", "box")),
    *((make, n, "auto") for make in (dense_keep_out, dense_sharpe, dense_indefinite, dense_rows) for n in (1000, 3000)),
    *((make, 100_000, "auto") for make in (sparse_concave, sparse_ratio, sparse_squares)),
]


def in_child(work, interrupt_after=None):
    """Run ``work`` in a fork. Return its value, and the seconds from its start, or from the Ctrl-C, to its end."""
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def run():
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sender.send(time.monotonic())
        try:
            outcome = work()
        except (KeyboardInterrupt, Exception) as error:
            outcome = type(error).__name__
        sender.send((outcome, time.monotonic()))

    child = multiprocessing.get_context("fork").Process(target=run)
    child.start()
    sender.close()
    start = receiver.recv()
    if interrupt_after is not None:
        if receiver.poll(interrupt_after):
            child.join()
            return "ended first", 0.0
        start = time.monotonic()
        os.kill(child.pid, signal.SIGINT)
    try:
        outcome, end = receiver.recv() if receiver.poll(PATIENCE) else ("no answer", time.monotonic())
    except EOFError:
        outcome, end = "died", np.inf
    child.kill()
    child.join()
    return outcome, end - start


def status_of(problem, **options):
    return lambda: str(problem.solve(verbose=False, **options).status)


def resident():
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * resource.getpagesize() / 2**20


def deadline():
    for make, n, method in LONG_SOLVES:
        problem = make(n)
        for limit in (0.1, 1.0):
            status, seconds = in_child(status_of(problem, method=method, time_limit=limit))
            late = seconds - limit if status in ("optimal", "time_limit") else np.inf
            yield f"{make.__name__} n={n} {method}, limit {limit}", late, 0.2, f"s late; {status}"


def interrupt():
    for make, n, method in LONG_SOLVES:
        problem = make(n)
        for delay in (0.1, 1.0, 3.0) if n == 3000 else (0.1, 1.0):
            status, seconds = in_child(status_of(problem, method=method), interrupt_after=delay)
            if status != "ended first":
                yield f"{make.__name__} n={n} {method}, after {delay} s", seconds, 0.2, f"s to answer; {status}"


def memory():
    def peak(method, limit):
        before = resident()
        status = status_of(cube(), method=method, memory_limit=limit * 2**20, time_limit=PATIENCE - 5)()
        return status, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10 - before

    for method, limit in (("sam", 200), ("sam", 20), ("bbp", 20), ("conical", 20), ("box", 20)):
        (status, grown), _ = in_child(functools.partial(peak, method, limit))
        yield f"cube {method}, limit {limit} MiB", grown, limit + 10, f"MiB at the peak; {status}"


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def growth():
    """From n to 10 n, the time to type and explain a problem may grow as its linear algebra does, or linearly."""

    def analysis(make, n):
        return cpu_seconds(lambda: make(n).explain())

    eigenvalues = [cpu_seconds(functools.partial(np.linalg.eigh, covariance(n))) for n in (200, 2000)]
    dense = [(make, 200, eigenvalues[1] / eigenvalues[0]) for make in (dense_keep_out, dense_sharpe, dense_indefinite)]
    linear = [(make, 10_000, 10) for make in (sparse_concave, sparse_ratio, sparse_squares)]
    for make, n, allowed in (*dense, (dense_rows, 200, 100), *linear, (python_sum, 1000, 10)):
        small, large = (in_child(functools.partial(analysis, make, size))[0] for size in (n, 10 * n))
        if isinstance(small, str) or isinstance(large, str):
            yield f"{make.__name__} n={n}", np.inf, 2 * allowed, f"times; {small}, then {large}"
        else:
            yield f"{make.__name__} n={n}", large / small, 2 * allowed, f"times; {small:.3f} s, then {large:.3f} s"


def loop():
    solves = [(cube, 2, method) for method in ("sam", "bbp", "conical", "box")]
    solves += [(make, 4, "auto") for make in (dense_keep_out, dense_sharpe, dense_rows, sparse_ratio)]

    def resident_after(count):
        for i in range(count):
            make, n, method = solves[i % len(solves)]
            make(n).solve(method=method, max_iter=100)
        gc.collect()
        return resident()

    before = resident_after(500)
    yield "10,000 solves", resident_after(10_000) - before, 1.0, "MiB more"


def main():
    measures = {measure.__name__: measure for measure in (deadline, interrupt, memory, growth, loop)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("promises", nargs="*", help=f"some of {', '.join(measures)}; all by default")
    names = parser.parse_args().promises or list(measures)
    if unknown := set(names) - set(measures):
        parser.error(f"no such promise: {', '.join(unknown)}")
    for make, _, method in LONG_SOLVES:  # so that no import is timed
        make(4).solve(method=method, max_iter=20)
    print(f"{'promise':10} {'case':46} {'':4} {'allowed':>8} {'measured':>9}")
    for name in names:
        for case, value, allowed, note in measures[name]():
            verdict = "ok" if value <= allowed else "MISS"
            print(f"{name:10} {case:46} {verdict:4} {allowed:8.1f} {value:9.2f} {note}", flush=True)


if __name__ == "__main__":
    main()
