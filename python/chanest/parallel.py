# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs independent tasks in this process, on local Dask workers, or on a Dask cluster."""

import contextlib
import hashlib
import logging
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from tqdm import tqdm

from .errors import DataError, InputError
from .files import scratch_folder

Result = TypeVar("Result")

MAX_WORKERS = 1024
CONNECT_TIMEOUT_S = 5
WORKER_TIMEOUT_S = 60


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # macOS has none
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def seeded_rng(*key: object) -> np.random.Generator:
    """A generator that depends on the printed form of `key` alone, not on who runs it or when."""
    text = repr([np.asarray(part).tolist() if np.isscalar(part) else part for part in key])
    return np.random.default_rng(list(hashlib.sha256(text.encode()).digest()))


def _leave_interrupts_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


class Pool:
    """Where tasks run. Use it in a `with` statement; workers start with the first task.

    `workers=1` runs them in this process, without Dask. More start that many local processes,
    which listen on loopback only; the default is one a core. `scheduler` is the address of a
    Dask scheduler whose workers have this module installed.
    """

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        if workers is not None and scheduler is not None:
            raise InputError("give a number of workers or a scheduler, not both")
        if workers is not None and not 1 <= workers <= MAX_WORKERS:
            raise InputError(f"workers must be from 1 to {MAX_WORKERS}, not {workers}")
        self._workers = workers or _usable_cores()
        self._scheduler = scheduler
        self._client: Any = None
        self._exit_stack = contextlib.ExitStack()

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *error: object) -> None:
        self._exit_stack.close()

    def completed(
        self, tasks: Sequence[Callable[[], Result]], label: str
    ) -> Iterator[tuple[int, Result]]:
        """Yield (index, result) as each task ends. A task whose worker dies is run again."""
        if self._scheduler is None and (self._workers == 1 or len(tasks) == 1):
            results = ((index, task()) for index, task in enumerate(tasks))
            yield from tqdm(results, label, len(tasks), leave=False, disable=None)
        elif tasks:
            yield from tqdm(self._on_dask(tasks), label, len(tasks), leave=False, disable=None)

    def map(self, tasks: Sequence[Callable[[], Result]], label: str) -> list[Result]:
        """The results of `tasks`, in their order."""
        results = dict(self.completed(tasks, label))
        return [results[index] for index in range(len(tasks))]

    def _on_dask(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
        if self._client is None:
            self._client = self._connect()
        from concurrent.futures import CancelledError

        import distributed

        futures = [self._client.submit(task, pure=False) for task in tasks]
        index_of = {future.key: index for index, future in enumerate(futures)}
        try:
            for future, result in distributed.as_completed(futures, with_results=True):
                if future.cancelled():
                    raise CancelledError
                yield index_of[future.key], result
        except distributed.KilledWorker:
            raise DataError("one task ended every worker that tried it") from None
        except CancelledError:
            raise DataError("the connection to the Dask scheduler was lost") from None
        except ImportError as error:
            raise InputError(f"the workers lack a module: {error}") from None

    def _connect(self) -> Any:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "Dask is not installed (python3-distributed); --workers 1 runs without it"
            ) from None
        for name in ("distributed", "distributed.client", "asyncio"):  # failures are raised too
            logging.getLogger(name).setLevel(logging.CRITICAL)
        if self._scheduler is None:
            client = self._exit_stack.enter_context(distributed.Client(self._local_cluster()))
            client.run(_leave_interrupts_to_parent)
            return client
        try:
            client = distributed.Client(self._scheduler, timeout=CONNECT_TIMEOUT_S)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {self._scheduler}: {error}") from None
        self._exit_stack.enter_context(client)
        try:
            client.wait_for_workers(1, timeout=WORKER_TIMEOUT_S)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {self._scheduler} has no workers") from None
        return client

    def _local_cluster(self) -> Any:
        import distributed

        # Even without a dashboard, Dask's processes serve HTTP, by default on every interface.
        # LocalCluster cannot move the workers' server without turning their dashboard on.
        loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
        worker = {"nthreads": 1, "memory_limit": 0, "silence_logs": logging.CRITICAL, **loopback}
        worker["local_directory"] = str(self._exit_stack.enter_context(scratch_folder()))
        cluster = distributed.SpecCluster(
            scheduler={"cls": distributed.Scheduler, "options": {"port": 0, **loopback}},
            workers={
                index: {"cls": distributed.Nanny, "options": worker}
                for index in range(self._workers)
            },
            silence_logs=logging.CRITICAL,
        )
        return self._exit_stack.enter_context(cluster)
