"""Turn the option `workers` into a map over other threads, processes or machines."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from numbers import Integral
from typing import Any

from ..model.functions import pickling_fault

Map = Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]


def _through_pickle(pool: Any, count: int, even: bool) -> Map:
    def checked_map(function: Callable[[Any], Any], items: list[Any]) -> Iterable[Any]:
        if (error := pickling_fault(function)) is not None:
            raise ValueError(
                "option workers sends the functions to other processes, but they cannot "
                f"be pickled ({error}); define them at the top of a module, or pass a "
                "ThreadPoolExecutor"
            )
        return pool.map(function, items, chunksize=max(-(-len(items) // count), 1) if even else 1)

    return checked_map


@contextmanager
def _own_pool(count: int, even: bool) -> Iterator[Map]:
    from concurrent.futures import ProcessPoolExecutor  # slow to import, and seldom needed

    # Left to itself, the pool takes every processor, or as many as the platform can wait for.
    pool = ProcessPoolExecutor(None if count == -1 else count)
    count = (os.cpu_count() or 1) if count == -1 else count
    try:
        yield _through_pickle(pool, count, even)
    finally:
        pool.shutdown(cancel_futures=True)


def parallel_map(workers: Any, even: bool = True) -> AbstractContextManager[Map | None]:
    """None stands for no parallelism. Only a pool that was started here is shut down.

    `even` says that items cost the same, so that each process can take its share in one message.
    """
    if workers is None or (isinstance(workers, Integral) and workers == 1):
        return nullcontext()
    if isinstance(workers, Integral):
        return _own_pool(int(workers), even)
    if hasattr(workers, "get_executor"):  # a Dask client, whose own map returns futures
        return nullcontext(workers.get_executor(pure=False).map)
    return nullcontext(workers if callable(workers) else workers.map)
