"""Many target sets on one problem: on threads, in processes, and on a cluster."""

import itertools
import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import causalcheck as cc
from causalcheck.coverage import problems
from examples.circular_list import RIPPLE, circular_list

SIZE = 200
SETS = [[k, SIZE] for k in range(12)]


@pytest.fixture
def graph():
    return circular_list(RIPPLE, np.linspace(5, 300, SIZE))


def assert_same_as_one_at_a_time(graph, solutions):
    for targets, solution in zip(SETS, solutions, strict=True):
        alone = cc.solve(graph, targets)
        assert np.array_equal(solution.values, alone.values)
        assert (solution.certificate is alone.certificate, solution.method) == (True, "dial")
        assert solution.path(20) == alone.path(20)


def test_threads_prove_once_and_keep_the_order(graph, monkeypatch):
    proofs, prove = [], problems.ProblemProof
    monkeypatch.setattr(
        problems, "ProblemProof", lambda *a, **k: proofs.append(0) or prove(*a, **k)
    )
    assert_same_as_one_at_a_time(graph, list(cc.solve_many(graph, SETS, workers=3)))
    assert len(proofs) == 1


def test_results_stream_from_an_endless_source(graph):
    taken, mask = itertools.count(), np.zeros(SIZE + 1, bool)

    def masks():
        for k in taken:
            mask[:] = np.arange(SIZE + 1) == k  # the same array each time
            yield mask

    solutions = cc.solve_many(graph, masks(), workers=2)
    assert [next(solutions).values.argmin() for _ in range(3)] == [0, 1, 2]
    solutions.close()
    assert next(taken) <= 3 + 4


def test_a_bad_set_is_named_after_the_good_ones_before_it(graph):
    solutions = cc.solve_many(graph, [[0], [-5], [1]])
    assert next(solutions).values[0] == 0
    with pytest.raises(cc.InputError, match="target set 1: a target is node -5"):
        next(solutions)


def test_a_pool_of_processes(graph):
    cc.solve(graph, [0])  # fills the cache on disk
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same_as_one_at_a_time(graph, list(cc.solve_many(graph, SETS, executor=pool)))


def test_a_solution_that_comes_back_from_another_process_is_whole():
    grid, sets = cc.Grid(np.linspace(1, 2, 30).reshape(5, 6)), [[(0, 0)], [(4, 5), (0, 1)]]
    cc.solve(grid, sets[0])
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for targets, remote in zip(sets, cc.solve_many(grid, sets, executor=pool), strict=True):
            local = cc.solve(grid, targets)
            assert np.array_equal(remote.values, local.values)
            assert np.array_equal(remote.nearest, local.nearest)


def test_a_dask_cluster_with_a_worker_killed_on_the_way(graph):
    distributed = pytest.importorskip("distributed")
    cc.solve(graph, [0])
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, silence_logs=50, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        workers = list(client.run(os.getpid).values())
        stream = cc.solve_many(graph, SETS, executor=client, workers=2)
        solutions = [next(stream)]
        os.kill(workers[0], signal.SIGKILL)
        solutions += stream
        assert workers[0] not in client.run(os.getpid, on_error="ignore").values()
    assert_same_as_one_at_a_time(graph, solutions)
