"""Map jobs over the cores of this machine, or over a Dask cluster."""

import logging
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, Self, TypeVar

from streamid.errors import InputError, raise_if_cancelled
from streamid.messages import JobProgress, Observer, ignore

Item = TypeVar("Item")
Output = TypeVar("Output")
_IN_FLIGHT_PER_WORKER = 3


class Runner:
    """A runner maps jobs over workers.

    Results come back in order and a few at a time, so sums are repeatable and memory is bounded.
    """

    def __init__(
        self,
        jobs: int | None = None,
        scheduler: str | None = None,
        observer: Observer = ignore,
        cancel: threading.Event | None = None,
    ) -> None:
        if jobs == 0:
            raise InputError("--jobs must be 1 or more, or -1 for every core.")
        self._jobs = jobs or -1
        self._scheduler = scheduler
        self._observer = observer
        self._cancel = cancel
        self._fraction = 0.0
        self._part_end = 1.0
        self._client: Any = None
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self._scheduler:
            try:
                from distributed import Client

                self._client = self._stack.enter_context(Client(self._scheduler, timeout=10))
            except ImportError as error:
                raise InputError("--scheduler needs the `cluster` extra of streamid.") from error
            except (OSError, ValueError) as error:
                raise InputError(f"No Dask scheduler answers at {self._scheduler}.") from error
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def quietly(self) -> "Runner":
        """Return a runner in this process that can be cancelled too, but reports no progress."""
        return Runner(1, cancel=self._cancel)

    @contextmanager
    def part(self, share: float) -> Iterator[None]:
        """Count what happens inside as this share of the work that is left."""
        outer_end = self._part_end
        self._part_end = self._fraction + share * (outer_end - self._fraction)
        yield
        self._fraction = self._part_end
        self._part_end = outer_end

    def each(self, items: Sequence[Item]) -> Iterator[Item]:
        """Yield the items, and spread the progress that is left evenly over them."""
        for done, item in enumerate(items):
            with self.part(1 / (len(items) - done)):
                yield item

    def map(
        self, job: Callable[[Item], Output], items: Sequence[Item], stage: str, share: float = 0.08
    ) -> Iterator[Output]:
        """Run a job on each item. `share` is as in `part`."""
        start = self._fraction
        gain = share * (self._part_end - self._fraction)

        def report(done: int) -> None:
            self._fraction = start + gain * done / max(1, len(items))
            self._observer(JobProgress(stage, done, len(items), round(self._fraction, 4)))
            raise_if_cancelled(self._cancel)

        report(0)
        outputs = self._on_cluster(job, items) if self._client else self._locally(job, items)
        for done, output in enumerate(outputs, 1):
            report(done)
            yield output

    def _locally(self, job: Callable[[Item], Output], items: Sequence[Item]) -> Iterator[Output]:
        if len(items) < 2:
            yield from map(job, items)
            return
        import joblib

        # joblib runs ahead of a slow consumer without limit, so it gets one wave at a time.
        noted = joblib.delayed(partial(_with_notices, os.getpid(), job))
        wave = 4 * _IN_FLIGHT_PER_WORKER * joblib.effective_n_jobs(self._jobs)
        with joblib.Parallel(self._jobs, return_as="generator", max_nbytes=None) as parallel:
            for start in range(0, len(items), wave):
                for output, notices in parallel(map(noted, items[start : start + wave])):
                    for notice in notices:
                        logging.getLogger(notice.name).handle(notice)
                    yield output

    def _on_cluster(self, job: Callable[[Item], Output], items: Sequence[Item]) -> Iterator[Output]:
        """Run the jobs on the Dask cluster.

        Jobs carry their own inputs, so the scheduler can redo those of a worker that is lost.
        """
        most = _IN_FLIGHT_PER_WORKER * max(1, sum(self._client.nthreads().values()))
        futures: deque[Any] = deque()
        for item in items:
            futures.append(self._client.submit(job, item, pure=False))
            if len(futures) >= most:
                yield futures.popleft().result()
        while futures:
            yield futures.popleft().result()


def _with_notices(
    parent: int, job: Callable[[Item], Output], item: Item
) -> tuple[Output, list[logging.LogRecord]]:
    """Run a job, and return its notices too, since only the parent knows how to show them."""
    if os.getpid() == parent:
        return job(item), []
    from logging.handlers import BufferingHandler

    logging.getLogger("streamid").addHandler(handler := BufferingHandler(2**31))
    try:
        return job(item), handler.buffer
    finally:
        logging.getLogger("streamid").removeHandler(handler)
