"""The cores that prepare nights: threads, and processes for what holds Python's lock."""

import multiprocessing
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from joblib.externals import loky

from sleepjax.config.fields import Preprocessing
from sleepjax.errors import RunError
from sleepjax.preprocessing.preprocess import preprocess

_MOST_THREADS = 16  # The one writer keeps up with no more.


def count_workers(steps: Preprocessing, nights: int) -> int:
    """As many as the cores that this job may use, or `LOKY_MAX_CPU_COUNT`."""
    return min(loky.cpu_count(), nights, nights if steps.emd_modes else _MOST_THREADS)


@contextmanager
def preprocessor(steps: Preprocessing, workers: int) -> Iterator[Callable[..., Any]]:
    """`preprocess`, for that many threads to call at once."""
    if not steps.emd_modes or workers == 1 or multiprocessing.current_process().daemon:
        yield preprocess
        return
    # Unlike the standard library's, these processes do not run the user's script again.
    pool = loky.ProcessPoolExecutor(workers, timeout=10, env={"OMP_NUM_THREADS": "1"})

    def elsewhere(*arguments: Any) -> Any:
        try:
            return pool.submit(preprocess, *arguments).result()
        except loky.BrokenProcessPool as error:
            raise RunError(
                "a process that prepares nights was killed, perhaps for want of memory. "
                "LOKY_MAX_CPU_COUNT=1 starts none."
            ) from error

    try:
        yield elsewhere
    finally:
        pool.shutdown(kill_workers=True)
