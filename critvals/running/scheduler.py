"""Tasks on a Dask cluster, which may lose its workers or its scheduler at any time."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from critvals.errors import InputError, WorkerError, check_number, missing_extra

WORKER_WAIT = 120.0


@dataclass(frozen=True, slots=True)
class Cluster:
    """A scheduler's address, and the seconds for which it may be without workers."""

    address: str
    wait: float = WORKER_WAIT

    def __post_init__(self) -> None:
        check_number("--worker-wait", self.wait, 0)


Scheduler = str | Cluster | None


def _results(client: Any, cluster: Cluster, calls: Sequence[Callable[[], Any]]) -> Iterator[Any]:
    from distributed import as_completed

    pending = as_completed(
        [client.submit(call, pure=False) for call in calls], loop=client.loop, with_results=True
    )
    last_seen = time.monotonic()
    had_workers = False
    while not pending.is_empty():
        if pending.has_ready():
            future, result = next(pending)
            if future.cancelled():
                raise ConnectionError("the scheduler dropped the tasks")
            yield result
        elif client.status != "running":
            raise ConnectionError("the scheduler is gone")
        elif client.nthreads():
            last_seen = time.monotonic()
            had_workers = True
        elif time.monotonic() - last_seen > cluster.wait:
            problem = (
                f"the scheduler at {cluster.address} has had no workers for {cluster.wait:g} seconds "
                "(--worker-wait)"
            )
            if had_workers:
                raise WorkerError(
                    f"{problem}; start workers and run the command again. A build's checkpoint is kept"
                )
            raise InputError(f"{problem}; start one with 'dask worker'")
        if not pending.has_ready():
            time.sleep(0.05)


def run_on(cluster: Cluster, calls: Sequence[Callable[[], Any]]) -> Generator[Any, None, None]:
    """The results, in any order."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise missing_extra("--scheduler", "dask") from None
    from concurrent.futures import CancelledError

    try:
        client = Client(cluster.address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {cluster.address}: {error}") from None
    with client:
        try:
            yield from _results(client, cluster, calls)
        except (KilledWorker, CancelledError, OSError) as error:
            raise WorkerError(
                f"a worker or the scheduler was lost ({type(error).__name__}); run the command again"
            ) from None
