"""solve_many on every kind of worker, with problems and workers that fail."""

import math
import multiprocessing
import os
import signal
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext

import pytest
from support.batch_problems import boxed, farthest, farthest_value, killer, raising

import globopt as go
from globopt.parallel import processes

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX processes and signals")


def process_pool():
    return ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn"))


WORKERS = {
    "one": lambda: nullcontext(1),
    "two": lambda: nullcontext(2),
    "threads": lambda: ThreadPoolExecutor(2),
    "process pool": process_pool,
}


def good(count):
    return [farthest(-k) for k in range(count)]


def assert_good(results):
    assert [result.message for result in results if not result.success] == []
    assert [result.fun for result in results] == pytest.approx([farthest_value(-k) for k in range(len(results))])


def run_script(tmp_path, text, returncode=0):
    """A process of its own has a single thread, so its workers are forks. Its output ends when they all have."""
    script = tmp_path / "script.py"
    script.write_text("import globopt as go\nfrom support.batch_problems import *\n" + textwrap.dedent(text))
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, env=env, timeout=60)
    assert (done.returncode, done.stderr) == (returncode, "")
    return done.stdout


@pytest.mark.parametrize("kind", WORKERS)
def test_results_come_in_order_and_a_bad_problem_costs_no_other(kind):
    problems = good(60)
    lock = threading.Lock()  # which nothing can pickle
    with WORKERS[kind]() as workers:
        batch = [*problems[:30], boxed(raising), boxed(lambda y: lock and y @ y), *problems[30:]]
        results = go.solve_many(iter(batch), workers=workers)
    bad, unpicklable = results[30:32]
    assert_good(results[:30] + results[32:])
    assert (bad.status, bad.x, bad.fun, bad.bound) == ("error", None, math.inf, -math.inf)
    assert bad.message == "ZeroDivisionError: no data for this day"
    assert unpicklable.success and unpicklable.fun == pytest.approx(1)
    assert results[-1].value(3 * problems[-1].variables[0]) == pytest.approx([3, 3])


@pytest.mark.parametrize("kind", ["two", "threads"])
def test_options_apply_to_each_problem(kind):
    with WORKERS[kind]() as workers:
        results = go.solve_many(good(3), workers=workers, method="sam", published=True, time_limit=0)
        others = go.solve_many(good(3), workers=workers, method="charnes_cooper")
    assert not any(result.success for result in results)
    assert all(result.message.startswith("StructureError") and result.bound == math.inf for result in others)


@posix
@pytest.mark.parametrize("kind", ["two", "process pool"])
def test_a_dead_worker_costs_only_the_problem_that_killed_it(kind, monkeypatch):
    monkeypatch.setattr(processes, "may_fork", lambda: False)
    problems = good(80)
    with WORKERS[kind]() as workers:
        results = go.solve_many([*problems[:40], killer(), *problems[40:]], workers=workers)
    dead = results.pop(40)
    assert dead.status == "error" and "crashed or was killed" in dead.message
    assert_good(results)


@posix
@pytest.mark.parametrize("with_thread", [False, True])
def test_a_script_needs_no_main_guard(tmp_path, with_thread):
    output = run_script(
        tmp_path,
        f"""
        import threading
        if {with_thread}:
            threading.Thread(target=threading.Event().wait, daemon=True).start()
        def square(y):
            return y @ y
        print("started")
        results = go.solve_many([farthest(0), boxed(square), killer(), boxed(lambda y: y @ y)], workers=2)
        print(*(result.status for result in results))
        """,
    )
    assert output == "started\noptimal optimal error optimal\n"


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_forking_executor_serves_the_batch_that_started_it_and_later_ones(tmp_path):
    output = run_script(
        tmp_path,
        """
        from concurrent.futures import ProcessPoolExecutor
        from multiprocessing import get_context
        with ProcessPoolExecutor(2, get_context("fork")) as executor:
            for c in (0, -1):
                print(*(round(r.fun, 6) for r in go.solve_many([farthest(c), farthest(c - 1)], workers=executor)))
        """,
    )
    assert output == "2.0 8.0\n8.0 18.0\n"


@posix
def test_ctrl_c_keeps_the_finished_results_and_leaves_no_worker(tmp_path):
    output = run_script(
        tmp_path,
        """
        import time
        caller = os.getpid()
        def interrupting(y):
            os.kill(caller, signal.SIGINT)
            time.sleep(50)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            go.solve_many([*map(farthest, range(0, -300, -1)), boxed(interrupting)], workers=2)
        except KeyboardInterrupt as interrupt:
            print(len(interrupt.result), interrupt.result[-1].status, any(r.success for r in interrupt.result))
        try:
            os.wait()
        except ChildProcessError:
            print("no worker")
        """,
    )
    assert output == "301 interrupted True\nno worker\n"


@posix
@pytest.mark.parametrize("death", ["SIGTERM", "SIGKILL"])
@pytest.mark.parametrize("kind", ["fork", "new interpreter", "fork without the kernel's help"])
def test_workers_end_with_their_caller(tmp_path, kind, death):
    output = run_script(
        tmp_path,
        f"""
        from globopt.parallel import processes
        if {kind == "new interpreter"}:
            processes.may_fork = lambda: False
        if {"without" in kind}:
            processes.kernel_ends_us_with_parent = lambda: False
        go.solve_many([boxed(partial(orphaned, os.getpid(), signal.{death})), farthest(0)], workers=2)
        """,
        returncode=-getattr(signal, death),
    )
    assert output == "solving\n"


@posix
def test_ctrl_c_stops_the_solves_that_threads_are_running():
    x = go.Variable(60, lb=-1, ub=1)
    hard = go.Problem(go.sum([math.sin(i * j) * x[i] * x[j] for i in range(60) for j in range(i)]))
    first = threading.Lock()

    def interrupt_once(_):
        if first.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    with pytest.raises(KeyboardInterrupt) as caught:
        go.solve_many([hard] * 4, workers=2, callback=interrupt_once)
    assert [result.status for result in caught.value.result] == ["interrupted"] * 4


def test_without_processes_threads_do_the_work(monkeypatch):
    def refuse(*_):
        raise BlockingIOError

    monkeypatch.setattr(processes, "Worker", refuse)
    assert_good(go.solve_many(good(5), workers=2))


def test_an_executor_that_is_shut_down_gives_errors():
    with ThreadPoolExecutor(1) as executor:
        pass
    assert all("shutdown" in result.message for result in go.solve_many(good(2), workers=executor))


def test_a_problem_lost_beside_others_is_not_blamed():
    class Crowded(Executor):
        """It loses each of its first chunks, as a cluster does with all that a dead worker held."""

        losses = 4

        def submit(self, function, /, *args):
            future = Future()
            self.losses -= 1
            if self.losses >= 0:
                future.set_exception(OSError("the worker is gone"))
            else:
                future.set_result(function(*args))
            return future

    assert_good(go.solve_many(good(6), workers=Crowded()))


@pytest.fixture
def client(tmp_path):
    distributed, dask = pytest.importorskip("distributed"), pytest.importorskip("dask")
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **settings) as cluster,
        distributed.Client(cluster) as client,
        # Do not wait long for a dead worker's results, and do not give up on its slow replacement.
        dask.config.set({"distributed.comm.timeouts.connect": "3s", "distributed.deploy.lost-worker-timeout": "1h"}),
    ):
        yield client
        client.wait_for_workers(2, timeout=60)  # a cluster cannot close while it is replacing a dead worker


@posix
def test_a_dask_cluster_with_a_worker_killed_midway(client, tmp_path):
    marker, problems = tmp_path / "killed", good(100)
    batch = [*problems[:50], killer(marker), boxed(raising), boxed(lambda y: y @ y), *problems[50:]]
    results = go.solve_many(batch, workers=client.get_executor())
    assert_good(go.solve_many(problems[:3], workers=client))
    assert marker.exists()
    assert [result.status for result in results[50:53]] == ["optimal", "error", "optimal"]
    assert_good(results[:50] + results[53:])


def test_a_dask_result_counts_though_its_worker_dies_on_delivery(client, monkeypatch):
    gather = client._gather

    async def gather_then_lose(futures, *args, **kwargs):
        results = await gather(futures, *args, **kwargs)
        for future in futures:
            client._handle_lost_data(future.key)
        return results

    monkeypatch.setattr(client, "_gather", gather_then_lose)
    assert_good(go.solve_many(good(3), workers=client.get_executor()))


def test_one_bar_counts_the_batch(capsys):
    go.solve_many([*good(3), boxed(raising)], verbose=True)
    output = capsys.readouterr()
    assert "4/4 problems, 1 not optimal" in output.err and "gap" not in output.err and not output.out


def test_an_empty_batch():
    assert go.solve_many([], workers=2) == []


@pytest.mark.parametrize(
    ("problems", "keywords", "words"),
    [
        (farthest(0), {}, "list of Problem"),
        ([farthest(0), 3], {}, "Item 1"),
        ([], {"workers": 0}, "workers must be"),
        ([], {"workers": "dask"}, "Executor"),
        ([], {"rtoll": 1}, "rtol"),
    ],
)
def test_bad_input_is_refused_before_any_work(problems, keywords, words):
    with pytest.raises(go.ModelError, match=words):
        go.solve_many(problems, **keywords)
