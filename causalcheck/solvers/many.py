"""Many target sets on one problem, on threads or on any executor.

A task names its problem by a token. A worker that does not hold that problem says so, and the task
is sent again with the problem and its proof. So a large problem crosses the network about once for
each worker, and a worker that replaces a dead one needs no set-up. What comes back is the solution
without the problem.
"""

import io
import os
import pickle
import secrets
from collections import deque
from collections.abc import Iterable, Iterator, KeysView, Mapping, Set, ValuesView
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

from causalcheck.compiler.notice import compile_notice
from causalcheck.coverage.problems import prove_problem
from causalcheck.errors import CausalcheckError, InputError, warn
from causalcheck.problems import foreign
from causalcheck.problems.arrays import as_array, positive_integer
from causalcheck.problems.problem import Problem
from causalcheck.solvers.methods.names import check_method
from causalcheck.solvers.solution import Solution
from causalcheck.solvers.solve import posed, solve, system_for

_MOST_KEPT = 2  # the problems that a worker keeps for other processes


def solve_many(
    problem: Problem,
    target_sets: Iterable[Any],
    exit_costs: Any = 0.0,
    method: str = "auto",
    *,
    executor: Any = None,
    workers: int | None = None,
    timeout: float | None = None,
    **options: Any,
) -> Iterator[Solution]:
    """A solution for each set of targets, in their order. The problem is proven only once.

    The work runs on `workers` threads, one for each core by default, or on `executor`: any
    `concurrent.futures.Executor`, or a Dask `Client`. Only twice `workers` sets are in hand at a
    time, so `target_sets` may be endless; for a cluster, give its size as `workers`. The other
    arguments are those of `solve`.

    >>> import causalcheck as cc
    >>> graph = cc.Graph(3)
    >>> graph.add_edges([0, 1, 2], [1, 2, 0], [1, 2, 4])
    >>> [solution.values.tolist() for solution in cc.solve_many(graph, [[0], [1], [2]])]
    [[0.0, 6.0, 4.0], [1.0, 0.0, 5.0], [3.0, 2.0, 0.0]]
    """
    check_method(method)
    if isinstance(target_sets, str) or not isinstance(target_sets, Iterable):
        raise InputError(
            "target_sets must be a list or an iterator, with the targets of each solve"
        )
    if foreign.is_table(target_sets) or foreign.is_sparse(target_sets):
        target_sets = as_array(target_sets, "target_sets")
    if isinstance(target_sets, Mapping) and not isinstance(target_sets, Set):
        warn("the keys of target_sets are read as the targets: for its values, give .values()")
    if "stop_at" in options:
        options["stop_at"] = _snapshot(options["stop_at"])
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if not (executor is None or isinstance(executor, Executor)):
        raise InputError(f"executor must be an Executor or a Dask Client, not {executor!r}")
    workers = _cores() if workers is None else positive_integer(workers, "workers")
    with compile_notice(options.get("progress")):
        order = options.get("order", 1)
        system_for(
            posed(problem, order, options.get("reverse", False)), timeout, order
        )  # here, and not once in each thread
    job = _Job(copy(problem), {"exit_costs": exit_costs, "method": method, **options})
    return _stream(job, iter(target_sets), executor, workers)


def _snapshot(nodes: Any) -> Any:
    """The caller may fill the same array again, and an iterator or a view cannot be sent."""
    return list(nodes) if isinstance(nodes, Iterator | KeysView | ValuesView) else copy(nodes)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Token(NamedTuple):
    secret: str
    process: int


@dataclass(eq=False)
class _Job:
    problem: Problem
    options: dict[str, Any]
    abandoned: bool = False

    @cached_property
    def pickled(self) -> bytes:
        return pickle.dumps(_Job(self.problem, self.options))

    @property
    def shared(self) -> list[object]:
        """What both sides hold already."""
        solved = self.problem._reversed() if self.options.get("reverse") else self.problem
        proof = prove_problem(solved)
        return [solved, proof, proof.certificate]

    def run(self, targets: Any) -> Solution:
        return solve(self.problem, targets, **{"progress": self._stop_if_abandoned, **self.options})

    def _stop_if_abandoned(self, *_: object) -> None:
        if self.abandoned:
            raise InterruptedError


_OWN: dict[_Token, _Job] = {}
_RECEIVED: dict[_Token, _Job] = {}


@dataclass
class _Task:
    number: int
    targets: Any
    future: "Future[Solution | bytes | None]"


def _stream(
    job: _Job, target_sets: Iterator[Any], executor: Executor | None, workers: int
) -> Iterator[Solution]:
    token, numbered = _Token(secrets.token_hex(), os.getpid()), enumerate(target_sets)
    tasks: deque[_Task] = deque()
    _OWN[token] = job
    with ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(workers))
        stack.callback(_abandon, token, tasks)
        while True:
            for number, given in islice(numbered, 2 * workers - len(tasks)):
                targets = _snapshot(given)
                tasks.append(_Task(number, targets, pool.submit(_work, token, targets, None)))
            if not tasks:
                return
            running = [task.future for task in tasks if not task.future.done()]
            missed = [task for task in tasks if _missed(task.future)]
            for task in missed:
                task.future = pool.submit(_work, token, task.targets, job.pickled)
            if tasks[0].future.done() and not _missed(tasks[0].future):
                yield _result(job, tasks.popleft())
            elif not missed:
                wait(running, return_when=FIRST_COMPLETED)


def _missed(future: "Future[Any]") -> bool:
    return future.done() and future.exception() is None and future.result() is None


def _abandon(token: _Token, tasks: deque[_Task]) -> None:
    _OWN.pop(token).abandoned = True
    for task in tasks:
        task.future.cancel()


def _result(job: _Job, task: _Task) -> Solution:
    try:
        result = task.future.result()
    except CausalcheckError as error:
        raise type(error)(f"target set {task.number}: {error}") from None
    if isinstance(result, Solution):
        return result
    solution: Solution = _Unpickler(result or b"", job).load()
    return solution


def _work(token: _Token, targets: Any, pickled: bytes | None) -> Solution | bytes | None:
    """Runs on a worker. None asks for the pickled job."""
    job = _OWN.get(token) or _RECEIVED.get(token)
    if job is None and pickled is not None:
        job = _RECEIVED.setdefault(token, pickle.loads(pickled))
        for old in list(_RECEIVED)[:-_MOST_KEPT]:
            _RECEIVED.pop(old, None)
    if job is None:
        return None
    solution = job.run(targets)
    if token in _OWN and token.process == os.getpid():
        return solution
    packed = io.BytesIO()
    _Pickler(packed, [solution._problem, *job.shared[1:]]).dump(solution)
    return packed.getvalue()


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, shared: list[object]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._numbers = {id(thing): place for place, thing in enumerate(shared)}

    def persistent_id(self, thing: object) -> int | None:
        return self._numbers.get(id(thing))


class _Unpickler(pickle.Unpickler):
    def __init__(self, packed: bytes, job: _Job) -> None:
        super().__init__(io.BytesIO(packed))
        self._shared = job.shared

    def persistent_load(self, place: int) -> object:
        return self._shared[place]
