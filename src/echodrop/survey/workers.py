"""Run the same tasks in this process, in worker processes, or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from itertools import islice
from typing import Any, TypeVar

from echodrop.errors import EchodropError

Task = TypeVar("Task")
Done = TypeVar("Done")

WORKER_BYTES = 500_000_000
# Below this much raw data, starting workers takes longer than the work.
_SMALL_JOB_BYTES = 500_000_000
_CONNECT_TIMEOUT_S = 10
_NO_WORKER_TIMEOUT_S = 60


def check_choice(workers: int | None, scheduler: str | None) -> None:
    """Refuse a choice of workers that cannot be met, before any work is done."""
    if workers is not None and workers < 1:
        raise EchodropError(f"--workers is {workers}. Give 1 or more, or leave it out.")
    if workers is not None and scheduler:
        raise EchodropError("Give --workers or --scheduler, not both: a cluster has its own.")


def default_workers(job_bytes: int) -> int:
    """One for a small job of raw files, and otherwise as many as there can be."""
    return 1 if job_bytes < _SMALL_JOB_BYTES else most_workers()


def most_workers() -> int:
    """As many workers as there are cores and as free memory holds."""
    import loky
    import psutil

    return max(1, min(loky.cpu_count(), psutil.virtual_memory().available // WORKER_BYTES - 1))


def run_tasks(
    function: Callable[[Task], Done], tasks: Iterable[Task], *, workers: int, scheduler: str | None
) -> Iterator[Done]:
    """Each task's result, as it is finished."""
    if scheduler:
        return _on_cluster(function, list(tasks), scheduler)
    if isinstance(tasks, Sized):
        workers = min(workers, len(tasks))
    return _in_processes(function, iter(tasks), workers) if workers > 1 else map(function, tasks)


def _exit_with_parent(parent_pid: int) -> None:
    """Keep the workers of a killed run from living on."""
    import psutil

    parent = psutil.Process(parent_pid)

    def watch() -> None:
        try:
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _in_processes(
    function: Callable[[Task], Done], tasks: Iterator[Task], workers: int
) -> Iterator[Done]:
    # loky spawns on every system and, unlike multiprocessing, does not run the user's script again.
    import loky

    pool = loky.ProcessPoolExecutor(
        workers,
        initializer=_exit_with_parent,
        initargs=(os.getpid(),),
        env={"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
    )
    try:
        # Only a few tasks and results are held at a time.
        pending = {pool.submit(function, task) for task in islice(tasks, 4 * workers)}
        while pending:
            done, pending = loky.wait(pending, return_when=loky.FIRST_COMPLETED)
            pending |= {pool.submit(function, task) for task in islice(tasks, len(done))}
            for future in done:
                yield future.result()
    except loky.BrokenProcessPool as error:
        raise EchodropError(
            "A worker process was stopped, perhaps for lack of memory. Finished files are kept: "
            "run the command again, with fewer --workers."
        ) from error
    finally:
        pool.shutdown(kill_workers=True)


def _connect(scheduler: str) -> Any:
    try:
        import distributed
    except ImportError as error:
        raise EchodropError(
            '--scheduler needs Dask. In the echodrop folder, run: pip install ".[cluster]"'
        ) from error
    try:
        return distributed.Client(scheduler, timeout=_CONNECT_TIMEOUT_S)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise EchodropError(
            f"Cannot reach a Dask scheduler at {scheduler}: {error}. Start one with "
            "`dask scheduler` and give the address that it prints, or leave out --scheduler."
        ) from error


def _on_cluster(
    function: Callable[[Task], Done], tasks: list[Task], scheduler: str
) -> Iterator[Done]:
    with _connect(scheduler) as client:
        import concurrent.futures

        import distributed

        pending = set(client.map(function, tasks, pure=False))
        staffed_at = time.monotonic()
        try:
            while pending:
                try:
                    done, pending = distributed.wait(pending, 5, return_when="FIRST_COMPLETED")
                except TimeoutError:
                    if client.nthreads():
                        staffed_at = time.monotonic()
                    elif time.monotonic() - staffed_at > _NO_WORKER_TIMEOUT_S:
                        raise EchodropError(
                            f"The scheduler at {scheduler} has no workers. Start some with "
                            f"`dask worker {scheduler}`, and run the command again."
                        ) from None
                    continue
                for future in done:
                    yield future.result()
        except (
            OSError,
            concurrent.futures.CancelledError,
            distributed.KilledWorker,
            distributed.client.ClosedClientError,
        ) as error:
            raise EchodropError(
                f"The cluster at {scheduler} failed: {error}. Finished files are kept: "
                "check the scheduler and its workers, and run the command again."
            ) from error
