"""Sampling one problem until it passes its verdict, or the attempts run out."""

import math
from dataclasses import dataclass, replace
from threading import Event

import numpy as np

from creditrho.errors import InputError, SamplingError, checked_count
from creditrho.model.problem import Problem
from creditrho.randomness import stream
from creditrho.sampler.convergence import convergence
from creditrho.sampler.limits import Limit
from creditrho.sampler.nuts import Effort, Run, run_nuts
from creditrho.sampler.target import Target
from creditrho.sampler.verdict import PASSED, Verdict
from creditrho.theory.vasicek import Array

_RETRIES = (Effort(1000, 0.99, thin=2), Effort(1500, 0.996, thin=4))
_CAUTIOUS = (Effort(800, 0.97, thin=1), *_RETRIES)
_EFFORTS = {
    "gentle": (Effort(250, 0.85, thin=1), *_RETRIES),
    "plain": (Effort(500, 0.9, thin=1), *_RETRIES),
    # The recursion has steep edges even when bounded, and needs shorter steps from the start.
    "steep": (Effort(400, 0.93, thin=1), *_RETRIES),
    # The same on part of a history. There the longest trajectories cost most of the time.
    "jagged": tuple(replace(effort, max_depth=7) for effort in _CAUTIOUS),
    # Where shocks feed on themselves the density is jagged, and no step is short enough.
    "rough": (
        Effort(800, 0.97, thin=1, max_depth=7),
        Effort(1000, 0.99, thin=2, max_depth=8),
        Effort(0, 0, thin=2, max_depth=6, is_tempered=True),
    ),
    "cliff": tuple(replace(effort, is_tempered=True) for effort in _CAUTIOUS),
    "wide": (Effort(800, 0.9, thin=1), Effort(1000, 0.97, thin=3), Effort(1500, 0.995, thin=5)),
}


@dataclass(frozen=True)
class Settings:
    seed: int
    draws: int = 1000
    #: Seconds that one attempt may take.
    time_limit: float = 600.0
    #: Threads for the chains. They change the time taken and nothing else.
    cores: int | None = None
    #: Set to end the sampling that goes on in other threads.
    stop: Event | None = None
    attempts: int = 3

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", checked_count("seed", self.seed, least=0))
        object.__setattr__(self, "draws", checked_count("draws", self.draws, least=20))
        if not 0 < self.time_limit < math.inf:
            raise InputError(
                f"The time limit is {self.time_limit}. Give a positive number of seconds."
            )


@dataclass(frozen=True)
class Sampled:
    """Draws are shaped (chain, draw, ...), and their diagnostics (statistic, ...)."""

    draws: dict[str, Array]
    diagnostics: dict[str, Array]
    statistics: dict[str, np.ndarray]
    verdict: Verdict


def sample(problem: Problem, settings: Settings) -> Sampled:
    """The first attempt that passes, or else the last that gave draws."""
    target, last = Target(problem), None
    rng, efforts = (
        stream(settings.seed, problem.name),
        _EFFORTS[problem.terrain][: settings.attempts],
    )
    for attempt, effort in enumerate(efforts, start=1):
        if (
            last
            and efforts[-1].is_tempered
            and effort != efforts[-1]
            and _is_hopeless(last.verdict)
        ):
            continue
        try:
            run = _run(target, effort, settings, int(rng.integers(2**63)))
        except SamplingError:
            if last is None:
                raise
            break
        outputs = target.evaluate(run.points)[1]
        draws = problem.reported(outputs, rng)
        diagnostics = {name: convergence(values) for name, values in draws.items()}
        verdict = Verdict.judge(diagnostics, run.divergences, run.transitions)
        verdict = replace(
            verdict, attempts=attempt, sampler="SMC" if effort.is_tempered else "NUTS"
        )
        last = Sampled(draws, diagnostics, run.statistics, verdict)
        if verdict.verdict == PASSED:
            break
    assert last is not None
    return last


def _is_hopeless(verdict: Verdict) -> bool:
    """Whether NUTS diverged too often for shorter steps to cure it."""
    return verdict.divergences > 0.03 * verdict.transitions


def _run(target: Target, effort: Effort, settings: Settings, seed: int) -> Run:
    limit = Limit(settings.time_limit, settings.stop)
    if not effort.is_tempered:
        return run_nuts(target, effort, settings.draws, seed, settings.cores, limit)
    from creditrho.sampler.smc import run_smc

    pilot = run_nuts(
        target, Effort(500, 0.7, 1, effort.max_depth), settings.draws, seed, settings.cores, limit
    )
    limit = Limit(settings.time_limit, settings.stop)
    return run_smc(target, pilot.points, effort.thin, seed, settings.cores, limit)
