"""Fitting many sectors: here or on an executor, resuming what was finished before."""

from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import replace
from threading import Event

from creditrho.errors import SamplingError
from creditrho.inference.checkpoint import Checkpoint
from creditrho.inference.limits import POLL
from creditrho.inference.sampling import Sampled, Settings, sample_sector
from creditrho.model.series import Series
from creditrho.model.specification import Specification

type Outcome = tuple[Series, Sampled | BaseException]

# Enough to keep a cluster busy, while finished draws cannot pile up unread.
_MOST_IN_FLIGHT = 256


def sample_sectors(
    specification: Specification,
    sectors: list[Series],
    settings: Settings,
    executor: Executor | None,
    checkpoint: Checkpoint | None,
) -> Iterator[Outcome]:
    """Each sector with its draws, or with the error that stopped it, in the order they finish."""
    remaining = []
    for series in sectors:
        if checkpoint and (kept := checkpoint.recall(series)):
            yield series, kept
        else:
            remaining.append(series)
    outcomes: Generator[Outcome]
    if executor is None:
        outcomes = (_here(specification, series, settings) for series in remaining)
    else:
        outcomes = _on(executor, specification, remaining, replace(settings, cores=1))
    with closing(outcomes):
        for series, outcome in outcomes:
            if checkpoint and isinstance(outcome, Sampled):
                checkpoint.keep(series, outcome)
            yield series, outcome


def _here(specification: Specification, series: Series, settings: Settings) -> Outcome:
    try:
        return series, sample_sector(specification, series, settings)
    except (SamplingError, ArithmeticError, ValueError) as error:
        return series, error


def _on(
    executor: Executor, specification: Specification, sectors: list[Series], settings: Settings
) -> Generator[Outcome]:
    waiting, stop = sectors[::-1], Event()
    if isinstance(executor, ThreadPoolExecutor):
        settings = replace(settings, stop=stop)
    running: dict[Future[Sampled], Series] = {}
    try:
        while waiting or running:
            while waiting and len(running) < _MOST_IN_FLIGHT:
                series = waiting.pop()
                try:
                    running[executor.submit(sample_sector, specification, series, settings)] = (
                        series
                    )
                # The executor is broken or shut down.
                except RuntimeError as error:
                    yield series, error
            wait(running, POLL, FIRST_COMPLETED)
            # `wait` does not report a future that was cancelled in its queue.
            for future in [each for each in running if each.done()]:
                yield running.pop(future), _result(future)
    finally:
        stop.set()
        for future in running:
            future.cancel()


def _result(future: Future[Sampled]) -> Sampled | BaseException:
    if future.cancelled():
        return SamplingError("Its task was cancelled on the executor. Fit this sector again.")
    return future.exception() or future.result()
