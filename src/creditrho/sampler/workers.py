"""A pool of processes that ends at once when its owner is interrupted."""

import multiprocessing
import signal
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any


@contextmanager
def process_pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    # A terminal sends Ctrl-C to the workers too, which would only move on to their next task.
    ignore_interrupts: Any = signal.signal, (signal.SIGINT, signal.SIG_IGN)
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers, context, *ignore_interrupts) as pool:
        try:
            yield pool
        except BaseException:
            _terminate(pool)
            raise


def _terminate(pool: Any) -> None:
    """Kill the pool's workers through private attributes: the public way needs Python 3.14."""
    for process in list(pool._processes.values()):
        process.terminate()
    # Else the pool would wait for ever for the rest of a result that was half sent.
    pool._result_queue._writer.close()
