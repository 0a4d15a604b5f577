"""The two ways in which a study's work reaches the workers: as whole tasks, or run by run."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from tailsens._execution.batch import BatchRunner
from tailsens._execution.budget import Forecast
from tailsens._execution.dispatch import Dispatcher
from tailsens._execution.dry_run import DryRun, FirstRun, NoWorkers, current_dry_run
from tailsens._execution.evaluator import Evaluator
from tailsens._execution.remote_function import RemoteFunction
from tailsens._execution.run_count import RunCount
from tailsens._execution.workers import (
    OrderedThreads,
    WaitingThreads,
    Workers,
    cores,
    read_workers,
    slices,
)
from tailsens._inputs.space import Space
from tailsens._models.function import FunctionModel
from tailsens._models.model import Model
from tailsens._store.readings import open_store
from tailsens._store.store import Store

_NO_LOCK = nullcontext()
_LARGEST_CHUNK = 64
_AHEAD = 4  # chunks a worker
# A shorter task is mostly Python's own work, for which threads would queue at the GIL.
_SHORT_TASK_SECONDS = 2e-3


class Route(NamedTuple):
    """`dispatcher` does single calls, and `pool()` is where the next tasks should go."""

    dispatcher: Dispatcher
    pool: Callable[[], TaskPool]
    store: Store | None = None
    lock: Any = _NO_LOCK  # held by whoever calls a function that is not thread-safe


@dataclass(frozen=True)
class Routes:
    """All that a route starts is ended with `resources`."""

    model: Model
    space: Space
    forecast: Forecast
    expects_failures: bool
    resources: ExitStack

    def by_tasks(self, given: Any) -> Route:
        """A cheap model's tasks go to the workers whole, and come back as summaries."""
        if dry_run := current_dry_run.get():
            return self._dry(dry_run, given, None)
        workers = self._own(read_workers(given, self.model.thread_safe, cores()))
        takes_turns = given is None and not self.model.thread_safe
        lock = threading.Lock() if takes_turns else _NO_LOCK
        dispatcher = self._dispatcher(Workers(1), None)
        dispatcher.notices = workers.diagnostics
        shared = self._pool(BatchRunner(self.model), workers, lock)
        alone = self._pool(BatchRunner(self.model), Workers(1))
        self.resources.callback(workers.stop.set)  # the first thing on leaving, so that none waits
        # Threads gain nothing by queueing for a slow function, and Ctrl-C would not reach it.
        return Route(
            dispatcher,
            lambda: alone if takes_turns and dispatcher.pace.is_slow else shared,
            lock=lock,
        )

    def by_runs(self, given: Any, path: Any) -> Route:
        """An expensive model's tasks stay here, and its runs go out through the dispatcher."""
        if dry_run := current_dry_run.get():
            return self._dry(dry_run, given, path)
        model = self.model
        store = None
        workers = self._own(read_workers(given, model.thread_safe, 1))
        if path is not None:
            store = self._own(open_store(path, model, self.space, self.expects_failures))
            if store.news:
                self.forecast.progress.say(store.news)
        dispatcher = self._dispatcher(workers, store)
        here = self._pool(dispatcher, WaitingThreads(workers))
        whole = self._pool(BatchRunner(model), workers)
        self.resources.callback(workers.stop.set)
        # A function of one run may prove so quick that sending out its runs would cost more.
        may_be_cheap = not (model.vectorized or store or model.external)
        return Route(
            dispatcher, lambda: whole if may_be_cheap and dispatcher.pace.is_quick else here, store
        )

    def _dry(self, dry_run: DryRun, given: Any, path: Any) -> Route:
        """Check the workers and the store, and give a route that ends at the first run."""
        dry_run.outputs = self.model.outputs
        if not isinstance(given, str):  # an address is tried when it is needed
            self._own(read_workers(given, thread_safe=True, default=1))
        if path is not None and path not in dry_run.checked_stores:
            dry_run.checked_stores.add(path)
            open_store(path, self.model, self.space, self.expects_failures).close()
        if not self.forecast.budget or self.model.fitted:
            raise FirstRun  # it has all its runs, and would go on to the slow work of a fit
        dispatcher = self._dispatcher(NoWorkers(1), None)
        return Route(dispatcher, lambda: self._pool(dispatcher, NoWorkers(1)))

    def _dispatcher(self, workers: Workers, store: Store | None) -> Dispatcher:
        return self._own(
            Dispatcher(self.model, self.space, workers, store, self.forecast, self.expects_failures)
        )

    def _pool(self, run: Any, workers: Workers, lock: Any = _NO_LOCK) -> TaskPool:
        evaluator = Evaluator(run, self.space, self.expects_failures, lock)
        if isinstance(run, BatchRunner) and isinstance(self.model, FunctionModel):
            evaluator.most_at_once = self.model.most_at_once
        return self._own(TaskPool(evaluator, workers, self.model))

    def _own(self, resource: Any) -> Any:
        return self.resources.enter_context(closing(resource))


@dataclass(frozen=True)
class TaskResult:
    """Counts are kept by task, so that their sum does not depend on the chunking."""

    summary: Any
    outputs: tuple[str, ...]
    count: RunCount
    seconds: float


class TaskPool:
    """Does an estimator's tasks side by side, in chunks large enough to be worth handing over.

    Each task gets a fresh copy of `evaluator`.
    """

    def __init__(self, evaluator: Evaluator, workers: Workers, model: Model) -> None:
        self._workers = workers
        self._threads = OrderedThreads(workers.threads, workers.stop)
        self._remote = RemoteFunction(partial(_run_tasks, evaluator), model)
        self._seconds: dict[type, float] = {}  # of the last task of each kind of job

    def map(
        self, job: Callable[..., Any], tasks: Sequence[Any], outputs: tuple[str, ...]
    ) -> Iterator[TaskResult]:
        if self._workers.shares_the_interpreter:
            tasks = yield from self._while_short(job, tasks, outputs)
        count = self._workers.count()
        size = 1
        cuts = slices(len(tasks), count, lambda: size)
        chunks = ((job, tasks[cut], outputs) for cut in cuts)
        send = partial(self._workers.call, self._remote)
        for chunk in self._threads.map(send, chunks, _AHEAD * count):
            seconds = max(sum(done.seconds for done in chunk) / len(chunk), 1e-6)
            size = min(int(self._workers.chunk_seconds / seconds), _LARGEST_CHUNK)
            self._seconds[type(job)] = seconds
            yield from chunk

    def _while_short(
        self, job: Callable[..., Any], tasks: Sequence[Any], outputs: tuple[str, ...]
    ) -> Generator[TaskResult, None, Sequence[Any]]:
        """Do tasks in this thread for as long as they are short, and return the others."""
        for place, task in enumerate(tasks):
            is_long = self._seconds.get(type(job), 0) > _SHORT_TASK_SECONDS
            if is_long and place < len(tasks) - 1:
                return tasks[place:]
            (done,) = self._remote.function((job, [task], outputs))
            self._seconds[type(job)] = done.seconds
            yield done
        return ()

    def close(self) -> None:
        self._threads.close()


def _run_tasks(
    blank: Evaluator, chunk: tuple[Callable[..., Any], Sequence[Any], tuple[str, ...]]
) -> list[TaskResult]:
    job, tasks, outputs = chunk
    finished = []
    for task in tasks:
        evaluator = replace(blank, outputs=outputs)
        start = time.perf_counter()
        summary = job(evaluator, task)
        finished.append(
            TaskResult(summary, evaluator.outputs, evaluator.count, time.perf_counter() - start)
        )
    return finished
