"""Where batches run: in this thread, on several, or on a Dask cluster."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from chiphost import __version__
from chiphost.campaign.plan import Plan
from chiphost.campaign.source import Task
from chiphost.errors import FaultError, InputError, require_extra
from chiphost.model.counts import Counts

_log = logging.getLogger(__name__)


class Batch(NamedTuple):
    counts: Counts
    seconds: float  # on the worker


class Pool(NamedTuple):
    submit: Callable[..., "Future[Any]"]  # takes a function and its arguments
    width: int  # workers
    depth: int  # batches to keep in flight


def run_batch(task: Task, key: int, first: int, frames: int, keep: int) -> Batch:
    started = time.perf_counter()
    counts = task(key=key, first=first, frames=frames, keep=keep)
    return Batch(counts, time.perf_counter() - started)


@contextmanager
def open_pool(plan: Plan) -> Iterator[Pool]:
    if plan.scheduler:
        with _cluster(plan.scheduler) as pool:
            yield pool
    elif plan.workers > 1:
        # The kernels release the GIL, so threads scale without a process's start-up cost.
        executor = ThreadPoolExecutor(plan.workers)
        try:
            # Results are taken in order, so a queue keeps a worker busy behind a long batch.
            yield Pool(executor.submit, plan.workers, 3 * plan.workers)
        finally:
            executor.shutdown(cancel_futures=True)
    else:
        yield Pool(_run_now, 1, 1)


def _run_now(function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
    future: Future[Any] = Future()
    future.set_result(function(*arguments))
    return future


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    require_extra("cluster", "distributed")
    from distributed import Client, KilledWorker
    from distributed.client import ClosedClientError

    try:
        client = Client(address, timeout=10, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address!r} is not a Dask scheduler's address: {error}") from None
    except OSError:
        raise FaultError(f"no Dask scheduler answers at {address}") from None
    with client:
        try:
            for worker, found in client.run(_installed_version, on_error="return").items():
                if found != __version__:
                    raise InputError(f"worker {worker} needs chiphost {__version__}: has {found}")
            threads = sum(client.nthreads().values())
            if not threads:
                _log.warning(f"the scheduler at {address} has no workers yet; waiting for one")
            # Dask's futures have the two methods that are used: result and cancel.
            submit: Callable[..., Any] = partial(client.submit, pure=False)
            yield Pool(submit, max(threads, 1), 2 * max(threads, 2))
        except (CancelledError, KilledWorker, ClosedClientError, ImportError, OSError) as error:
            raise FaultError(
                f"the cluster at {address} failed ({error!r}); run again to resume"
            ) from None


def _installed_version() -> str:
    return __version__
