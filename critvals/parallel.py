"""Independent tasks through joblib, on this machine or a Dask cluster, with seeds that ignore the order."""

import hashlib
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar

import numpy as np

from critvals.errors import InputError, WorkerError, missing_extra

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


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("--scheduler", "dask") from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    try:
        client.wait_for_workers(1, timeout=60)
    except TimeoutError:
        client.close()
        raise InputError(
            f"the scheduler at {scheduler} has no workers; start one with 'dask worker'"
        ) from None
    return client


def run_tasks(
    function: Callable[..., Result],
    tasks: Sequence[Sequence[Any]],
    *,
    jobs: int = -1,
    scheduler: str | None = None,
    progress: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield (task number, result) in any order. `jobs` is -1 for every core; `progress` labels a bar."""
    from concurrent.futures import BrokenExecutor

    import joblib

    from critvals.progress import tracked

    if jobs == 0 or not -1 <= jobs <= 1024:
        raise InputError(f"jobs must be from 1 to 1,024, or -1 for every core, not {jobs}")
    lost: tuple[type[BaseException], ...] = (BrokenExecutor,)
    with ExitStack() as stack:
        if scheduler is None:
            backend = {"backend": "loky", "initializer": _exit_with, "initargs": (os.getpid(),)}
            workers = min(joblib.effective_n_jobs(jobs), max(len(tasks), 1))
        else:
            stack.enter_context(_connect(scheduler))
            from concurrent.futures import CancelledError

            from distributed import KilledWorker

            backend, workers = {"backend": "dask"}, -1
            lost = (KilledWorker, CancelledError, ConnectionError)
        stack.enter_context(joblib.parallel_config(**backend))
        pool = joblib.Parallel(n_jobs=workers, return_as="generator_unordered", batch_size=1)
        try:
            results = pool(joblib.delayed(_numbered)(i, function, task) for i, task in enumerate(tasks))
            yield from tracked(results, len(tasks), progress) if progress else results
        except lost as error:
            raise WorkerError(f"a worker was lost ({type(error).__name__}); run the command again") from None
