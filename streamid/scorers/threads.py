"""Spread NumPy work over the threads that BLAS may use."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Output = TypeVar("Output")


def in_threads(job: Callable[[Item], Output], items: Sequence[Item]) -> list[Output]:
    """Run a job on each item in threads, and return the results in order.

    BLAS shares out only matrix products; this shares out the rest too.
    """
    if len(items) < 2:
        return list(map(job, items))
    from concurrent.futures import ThreadPoolExecutor

    blas = _numpys_blas()
    count = min((library["num_threads"] for library in blas.info()), default=1)
    with blas.limit(limits=1), ThreadPoolExecutor(count) as pool:
        return list(pool.map(job, items))


@cache  # finding it takes several milliseconds
def _numpys_blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[object]:
    """Keep BLAS to one thread.

    That suits work on small matrices that goes back and forth between NumPy and SciPy.

    Each has its own BLAS, whose idle threads spin and take the cores from the other's.
    """
    import scipy.linalg  # noqa: F401 (only a library that is loaded can be limited)
    from threadpoolctl import threadpool_limits

    limits: AbstractContextManager[object] = threadpool_limits(1, "blas")
    return limits
