"""Runs a function over many jobs, on this machine's cores or on a Dask cluster."""

import logging
import multiprocessing
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import cloudpickle

from hdcsim.errors import InputError, import_extra
from hdcsim.experiments.stopping import Stop
from hdcsim.processes import end_with_parent, is_under_main_guard, script_hidden

Job = Callable[[Any], Any]  # from a key to the work's argument, asked for only when it is needed
Finished = tuple[Any, Any]  # a job's key, and its result or the exception that ended it
_POLL = 0.2  # s


def run_locally(
    work: Callable[[Any], Any], job: Job, keys: Iterable[Any], processes: int, stop: Stop
) -> Iterator[Finished]:
    """Yield each job's key and result from a pool of processes, surviving any that die."""

    # Plain pickle cannot send a user's lambda, or a class from a notebook.
    def packed(key: Any) -> bytes:
        return cloudpickle.dumps(job(key))

    work = partial(_unpacking, work)
    queue = deque(keys)
    suspects: deque[Any] = deque()
    while (queue or suspects) and not stop.signal_number:
        # A dying process takes all running jobs with it. Those run again one by one, to find
        # the one at fault.
        alone = bool(suspects)
        waiting = suspects if alone else queue
        with _pool(1 if alone else min(processes, len(queue))) as pool:
            width = 1 if alone else 2 * processes
            for key, result in _drain(pool, work, packed, waiting, width, stop):
                if isinstance(result, BrokenExecutor) and not alone:
                    suspects.append(key)
                else:
                    yield key, result


def run_on_cluster(
    work: Callable[[Any], Any],
    job: Job,
    keys: Iterable[Any],
    address: str,
    stop: Stop,
    notify: Callable[[str], None],
) -> Iterator[Finished]:
    """Yield each job's key and result from the workers of a Dask scheduler."""
    distributed = import_extra("distributed", "cluster", "A sweep on a Dask scheduler")
    # A lost connection gets one message from us, in place of its tracebacks.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from None
    with client:
        if not client.nthreads():
            notify(f"Waiting for workers. Start some with `dask worker {address}`.")
        # The scheduler gives a dead worker's jobs to another.
        width = max(256, 4 * sum(client.nthreads().values()))  # a waiting job may hold a large map
        executor = client.get_executor(pure=False)
        yield from _drain(executor, work, job, deque(keys), width, stop, lambda: client.status)


def _drain(
    executor: Any,
    work: Callable[[Any], Any],
    job: Job,
    queue: deque[Any],
    width: int,
    stop: Stop,
    status: Callable[[], str] = lambda: "running",
) -> Iterator[Finished]:
    """Keep up to `width` jobs running until the queue is empty, and yield each as it ends."""
    running: dict[Future, Any] = {}
    broken = False
    while (running or (queue and not broken)) and not stop.signal_number:
        while queue and len(running) < width and not broken:
            try:
                running[executor.submit(work, job(queue[0]))] = queue[0]
                queue.popleft()
            except BrokenExecutor:
                broken = True
        finished = wait(running, _POLL, FIRST_COMPLETED).done
        if status() != "running" or any(future.cancelled() for future in finished):
            raise InputError("The Dask scheduler has gone. Run the sweep again to go on with it.")
        for future in finished if not stop.signal_number else ():
            yield running.pop(future), future.exception() or future.result()


class _Pool(ProcessPoolExecutor):
    """A process pool that needs no main guard in the user's script."""

    def __init__(self, processes: int) -> None:
        super().__init__(processes, initializer=_prepare_worker)
        self._method = multiprocessing.get_start_method()
        # Workers import a guarded script, since a pickle can only name some of what it defines.
        self._is_guarded = is_under_main_guard()

    def submit(self, work: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future:
        """Queue a job, which may start a worker."""
        with nullcontext() if self._is_guarded else script_hidden(self._method):
            return super().submit(work, *arguments, **keywords)


@contextmanager
def _pool(processes: int) -> Iterator[ProcessPoolExecutor]:
    """Yield a process pool whose workers are ended when the block is left."""
    others = set(multiprocessing.active_children())
    pool = _Pool(processes)
    try:
        yield pool
    finally:
        for child in set(multiprocessing.active_children()) - others:
            child.terminate()  # shutdown() alone would wait for a long run to end
        pool.shutdown(cancel_futures=True)


def _unpacking(work: Callable[[Any], Any], job: bytes) -> Any:
    """Unpickle a job that the parent process packed, and do the work on it."""
    return work(cloudpickle.loads(job))


def _prepare_worker() -> None:
    """Leave Ctrl-C to the parent, and end when the parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    end_with_parent()
