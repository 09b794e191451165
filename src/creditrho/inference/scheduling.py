"""Fitting many sectors: here or on an executor, resuming what was finished before."""

from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import replace

from creditrho.errors import SamplingError
from creditrho.inference.checkpoint import Checkpoint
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
    outcomes: Iterator[Outcome]
    if executor is None:
        outcomes = (_here(specification, series, settings) for series in remaining)
    else:
        outcomes = _on(executor, specification, remaining, replace(settings, cores=1))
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
) -> Iterator[Outcome]:
    waiting = sectors[::-1]
    running: dict[Future[Sampled], Series] = {}
    try:
        while waiting or running:
            while waiting and len(running) < _MOST_IN_FLIGHT:
                series = waiting.pop()
                try:
                    running[executor.submit(sample_sector, specification, series, settings)] = (
                        series
                    )
                except BrokenExecutor as error:
                    yield series, error
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.exception() or future.result()
    finally:
        for future in running:
            future.cancel()
