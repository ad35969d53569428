"""Map jobs over the cores of this machine, or over a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, Self, TypeAlias, TypeVar

from streamid.errors import InputError

Item = TypeVar("Item")
Output = TypeVar("Output")
OnProgress: TypeAlias = Callable[[str, int, int], None]
"""Called with a stage's name, the jobs done, and the jobs in all."""

_IN_FLIGHT_PER_WORKER = 3


class Runner:
    """Results come back in order, a few at a time: sums are repeatable, and memory is bounded."""

    def __init__(
        self,
        jobs: int | None = None,
        scheduler: str | None = None,
        on_progress: OnProgress | None = None,
    ) -> None:
        if jobs == 0:
            raise InputError("--jobs must be 1 or more, or -1 for every core.")
        self._jobs, self._scheduler, self._on_progress = jobs or -1, scheduler, on_progress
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

    def map(
        self, job: Callable[[Item], Output], items: Sequence[Item], stage: str
    ) -> Iterator[Output]:
        outputs = self._on_cluster(job, items) if self._client else self._locally(job, items)
        for done, output in enumerate(outputs, 1):
            if self._on_progress:
                self._on_progress(stage, done, len(items))
            yield output

    def _locally(self, job: Callable[[Item], Output], items: Sequence[Item]) -> Iterator[Output]:
        import joblib

        if len(items) < 2:
            yield from map(job, items)
            return
        # joblib runs ahead of a slow consumer without limit, so it gets one wave at a time.
        wave = 4 * _IN_FLIGHT_PER_WORKER * joblib.effective_n_jobs(self._jobs)
        with joblib.Parallel(self._jobs, return_as="generator", max_nbytes=None) as parallel:
            for start in range(0, len(items), wave):
                yield from parallel(map(joblib.delayed(job), items[start : start + wave]))

    def _on_cluster(self, job: Callable[[Item], Output], items: Sequence[Item]) -> Iterator[Output]:
        """Jobs carry their own inputs, so the scheduler can redo those of a worker that is lost."""
        most = _IN_FLIGHT_PER_WORKER * max(1, sum(self._client.nthreads().values()))
        futures: deque[Any] = deque()
        for item in items:
            futures.append(self._client.submit(job, item, pure=False))
            if len(futures) >= most:
                yield futures.popleft().result()
        while futures:
            yield futures.popleft().result()
