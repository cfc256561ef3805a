"""Threads over independent pieces of work, which NumPy runs without the interpreter's lock."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_MAX_THREADS = 8
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@contextmanager
def worker_threads() -> Iterator[None]:
    """Hand the threads that BLAS may use to `parallel_map`.

    So OMP_NUM_THREADS, threadpoolctl and joblib's workers limit them as they limit NumPy.
    """
    n_threads = min((library["num_threads"] for library in _blas().info()), default=1)
    if n_threads == 1:
        yield
        return
    with _blas().limit(limits=1), ThreadPoolExecutor(min(n_threads, _MAX_THREADS)) as pool:
        token = _pool.set(pool)
        try:
            yield
        finally:
            _pool.reset(token)


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map in the threads of `worker_threads`; outside it, or within a worker, map in turn."""
    pool = _pool.get()
    return list(map(function, items) if pool is None else pool.map(function, items))


def pieces(length: int, size: int) -> list[slice]:
    """Cut a range into equal slices of at most `size`, whatever the number of threads."""
    count = -(-length // size)
    return [slice(length * i // count, length * (i + 1) // count) for i in range(count)]


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
