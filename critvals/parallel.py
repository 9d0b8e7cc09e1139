"""Independent tasks through joblib, on this machine or a Dask cluster, with seeds that ignore the order."""

import hashlib
import os
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

import numpy as np

from critvals.cluster import Cluster, Scheduler, run_on
from critvals.errors import InputError, WorkerError
from critvals.progress import tracked
from critvals.stopping import stop_if_asked

Result = TypeVar("Result")


def stream(seed: int, *key: str | float) -> np.random.Generator:
    """Random numbers that depend on the seed and the key, and on nothing else."""
    digest = hashlib.sha256(" ".join(map(str, (seed, *key))).encode()).digest()
    return np.random.Generator(np.random.SFC64(int.from_bytes(digest)))


def _exit_with(parent: int) -> None:
    """Make a worker stop when its coordinator is killed, so that no orphan is left."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _numbered(index: int, function: Callable[..., Result], arguments: Sequence[Any]) -> tuple[int, Result]:
    return index, function(*arguments)


def _run_here(calls: Sequence[Callable[[], Result]], jobs: int) -> Generator[Result, None, None]:
    if jobs == 1 or len(calls) < 2:
        yield from (call() for call in calls)
        return
    from concurrent.futures import BrokenExecutor

    import joblib

    with joblib.parallel_config(backend="loky", initializer=_exit_with, initargs=(os.getpid(),)):
        workers = min(joblib.effective_n_jobs(jobs), len(calls))
        pool = joblib.Parallel(n_jobs=workers, return_as="generator_unordered", batch_size=1)
        try:
            yield from pool(joblib.delayed(call)() for call in calls)
        except BrokenExecutor as error:
            raise WorkerError(f"a worker was lost ({type(error).__name__}); run the command again") from None


def run_tasks(
    function: Callable[..., Result],
    tasks: Sequence[Sequence[Any]],
    *,
    jobs: int = -1,
    scheduler: Scheduler = None,
    progress: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield (task number, result) in any order. `jobs` is -1 for every core; `progress` labels a bar."""
    if jobs == 0 or not -1 <= jobs <= 1024:
        raise InputError(f"jobs must be from 1 to 1,024, or -1 for every core, not {jobs}")
    calls = [partial(_numbered, index, function, task) for index, task in enumerate(tasks)]
    cluster = Cluster(scheduler) if isinstance(scheduler, str) else scheduler
    results = run_on(cluster, calls) if cluster and calls else _run_here(calls, jobs)
    with closing(results):
        for result in tracked(results, len(tasks), progress) if progress else results:
            yield result
            stop_if_asked()
