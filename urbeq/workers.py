"""Independent tasks, run here, on local processes or on a Dask cluster, with the same results.

A task travels with its study, so workers need no shared disk.
"""

import os
import pickle
import pkgutil
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from urbeq.inputs.errors import InputError, missing_extra
from urbeq.machine import ONE_AT_A_TIME, memory_at_hand, using_threads
from urbeq.version import VERSION

Task = TypeVar("Task")
_MOST_LOSSES = 3


@dataclass(frozen=True)
class Workers:
    count: int | None = None  # local processes; 1 is this one
    scheduler: str | None = None
    threads: int | None = None  # for each run

    def __post_init__(self) -> None:
        for name, number in (("workers", self.count), ("threads", self.threads)):
            if number is not None and number < 1:
                raise InputError(f"{name} = {number}: give 1 or more.")
        if self.scheduler and self.count:
            raise InputError("Give either workers or a scheduler: a cluster has its own workers.")

    def run(
        self, work: Callable[[Task], Any], tasks: Sequence[Task], memory: float
    ) -> Iterator[tuple[int, Any]]:
        """Each task's position and result, as they finish. One takes `memory` bytes."""
        import loky

        cores = loky.cpu_count()  # unlike the affinity, it heeds a container's quota
        count = min(self.count or max(min(cores, int(memory_at_hand() // memory)), 1), len(tasks))
        if not tasks or (count == 1 and not self.scheduler):
            for at, task in enumerate(tasks):
                yield at, _perform(work, task, self.threads)
            return
        threads = self.threads or (None if self.scheduler else max(cores // count, 1))
        left = dict(enumerate(tasks))
        for _ in range(_MOST_LOSSES):
            try:
                with _cluster(self.scheduler) if self.scheduler else _pool(count) as (pool, width):
                    yield from _drain(pool, width, work, left, threads)
                return
            except BrokenExecutor:
                continue
        raise InputError(
            f"Workers died {_MOST_LOSSES} times, perhaps for want of memory. Use fewer workers."
        )


def _drain(
    pool: Executor,
    width: Callable[[], int],
    work: Callable,
    left: dict[int, Any],
    threads: int | None,
) -> Iterator[tuple[int, Any]]:
    """Few tasks are under way at once, since each carries a copy of its study."""
    queue, running = deque(left), dict[Future, int]()
    while queue or running:
        while queue and len(running) < 2 * width():
            at = queue.popleft()
            running[pool.submit(_perform, work, left[at], threads)] = at
        for future in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
            result, at = future.result(), running.pop(future)
            del left[at]
            yield at, result


def _perform(work: Callable, task: Any, threads: int | None) -> Any:
    with ONE_AT_A_TIME, using_threads(threads):
        return work(task)


@contextmanager
def _pool(count: int) -> Iterator[tuple[Executor, Callable[[], int]]]:
    import loky

    pool = loky.ProcessPoolExecutor(count, initializer=_end_with, initargs=(os.getpid(),))
    try:
        yield pool, lambda: count
    finally:
        pool.shutdown(kill_workers=True)


def _end_with(parent: int) -> None:
    """Leave interrupts to the parent, and do not outlive it even if it is killed."""
    import signal

    import psutil

    def watch() -> None:
        psutil.Process(parent).wait()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _unseal(version: str, call: bytes) -> Any:
    """The version is checked first, since another one may not be able to unpickle the call."""
    if version != VERSION:
        raise InputError(f"A worker has urbeq {VERSION}. Install {version} on it.")
    try:
        function = pickle.loads(call)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"A worker cannot load its run ({error}). Install the same packages on it as here."
        ) from None
    return function()


def _check_workers(client: Any) -> None:
    """A worker without urbeq would shut down at its first task, and leave us waiting."""
    found = client.run(pkgutil.resolve_name, "urbeq.version:VERSION", on_error="return")
    for address, version in sorted(found.items()):
        if isinstance(version, str | ImportError) and version != VERSION:
            has = f"urbeq {version}" if isinstance(version, str) else f"no urbeq ({version})"
            raise InputError(f"The worker at {address} has {has}. Install {VERSION} on it.")


class _OnCluster(Executor):
    """Dask's own executor leaves a future pending for ever if fetching its result fails."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, function: Callable, /, *args: Any, **kwargs: Any) -> Future:
        from distributed.protocol.pickle import dumps

        outcome = Future[Any]()

        def fetch(remote: Any) -> None:
            try:
                outcome.set_result(remote.result())
            except BaseException as error:
                outcome.set_exception(error)

        call = dumps(partial(function, *args, **kwargs))
        self._client.submit(_unseal, VERSION, call, pure=False).add_done_callback(fetch)
        return outcome


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, Callable[[], int]]]:
    try:
        import distributed
    except ImportError:
        raise missing_extra("A Dask scheduler", "cluster") from None
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from None
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            _check_workers(client)
            yield _OnCluster(client), lambda: max(len(client.nthreads()), 1)
        except distributed.KilledWorker as error:
            raise BrokenExecutor from error
        except Exception as error:
            if isinstance(error.__cause__, ImportError | AttributeError) and (
                "deserialization of the task graph" in str(error)
            ):
                raise InputError(
                    f"The scheduler at {address} cannot load a run ({error.__cause__}). Install "
                    f"urbeq {VERSION} there."
                ) from None
            # A client that has lost its scheduler fails in many ways.
            if client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise InputError(
                f"The scheduler at {address} was lost ({error}). Start it and try again."
            ) from None
