"""Sampling many problems, on local threads or an executor, and resuming from a checkpoint."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import closing
from contextvars import copy_context
from dataclasses import replace
from threading import Event

from tqdm import tqdm

from creditrho.errors import SamplingError
from creditrho.model.problem import Problem
from creditrho.sampler.attempts import Sampled, sample
from creditrho.sampler.checkpoint import Checkpoint
from creditrho.sampler.limits import POLL, available_cores
from creditrho.sampler.settings import Settings

type Outcome = tuple[Problem, Sampled | BaseException]

# Enough to keep a cluster busy, while finished draws cannot pile up unread.
_MOST_IN_FLIGHT = 256


def sample_all(
    problems: list[Problem],
    settings: Settings,
    executor: Executor | None,
    checkpoint: Checkpoint | None,
) -> Iterator[Outcome]:
    """Yield each problem as it finishes, with its draws or with the error that stopped it."""
    remaining = []
    for problem in problems:
        if checkpoint and (kept := checkpoint.recall(problem)):
            yield problem, kept
        else:
            remaining.append(problem)
    outcomes: Generator[Outcome]
    if executor is None:
        outcomes = _here(remaining, settings)
    else:
        outcomes = _on(executor, remaining, replace(settings, cores=1))
    with closing(outcomes):
        for problem, outcome in outcomes:
            if checkpoint and isinstance(outcome, Sampled):
                checkpoint.keep(problem, outcome)
            yield problem, outcome


def side_by_side[J, R](
    work: Callable[[J, Event], Iterable[R]], jobs: Sequence[J], bar: tqdm
) -> list[list[R]]:
    """Run the jobs on threads, and return the results that `work` yields for each job.

    Each result advances the progress bar. `work` must stop when the event that it gets is set.
    """
    stop = Event()

    def gathered(job: J) -> list[R]:
        results = []
        for result in work(job, stop):
            if stop.is_set():
                raise CancelledError
            results.append(result)
            bar.update()
        return results

    with _threads() as threads:
        try:
            # Each job runs in a copy of this thread's context variables, which say whether error
            # messages name command-line flags or Python arguments.
            futures = [threads.submit(copy_context().run, gathered, job) for job in jobs]
            for future in futures:
                while wait([future], POLL).not_done:
                    pass
                future.result()
        finally:
            stop.set()
            threads.shutdown(cancel_futures=True)
    return [future.result() for future in futures]


def _threads() -> ThreadPoolExecutor:
    """Return a pool of threads whose jobs together have more chains than there are cores.

    A job uses only one core while it runs Python code, which would leave the other cores idle.
    """
    cores = available_cores()
    return ThreadPoolExecutor(min(cores, 2 + cores // Settings.chains))


def _here(problems: list[Problem], settings: Settings) -> Generator[Outcome]:
    with _threads() as threads, closing(_on(threads, problems, settings)) as outcomes:
        for problem, outcome in outcomes:
            if not isinstance(outcome, Sampled | SamplingError | ArithmeticError | ValueError):
                raise outcome
            yield problem, outcome


def _on(executor: Executor, problems: list[Problem], settings: Settings) -> Generator[Outcome]:
    waiting, stop = problems[::-1], Event()
    if isinstance(executor, ThreadPoolExecutor):
        settings = replace(settings, stop=stop)
    running: dict[Future[Sampled], Problem] = {}
    try:
        while waiting or running:
            while waiting and len(running) < _MOST_IN_FLIGHT:
                problem = waiting.pop()
                try:
                    running[executor.submit(sample, problem, settings)] = problem
                # The executor is broken or shut down.
                except RuntimeError as error:
                    yield problem, error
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
