"""Sampling one problem until it passes its verdict, or the attempts run out."""

import math
from dataclasses import dataclass, replace
from threading import Event

import numpy as np

from creditrho.errors import InputError, SamplingError, checked_count
from creditrho.inference.convergence import convergence
from creditrho.inference.limits import Limit
from creditrho.inference.nuts import CHAINS, Effort, Run, run_nuts
from creditrho.inference.target import Target
from creditrho.inference.verdict import PASSED, Verdict, is_mostly_prior, plain_autocorrelation
from creditrho.model.problem import Problem
from creditrho.model.process import RUNAWAY_RHO
from creditrho.model.sector_problem import SectorProblem
from creditrho.model.series import Series
from creditrho.model.simulation import new_paths
from creditrho.model.specification import Specification
from creditrho.randomness import stream
from creditrho.theory.vasicek import Array

_RETRIES = (Effort(1000, 0.99, thin=2), Effort(1500, 0.996, thin=4))
_PLAIN = (Effort(500, 0.9, thin=1), *_RETRIES)
# The recursion has steep edges even when bounded, and needs short steps from the start.
_RECURSIVE = (Effort(800, 0.97, thin=1), *_RETRIES)
_JOINT = (Effort(800, 0.9, thin=1), Effort(1000, 0.97, thin=3), Effort(1500, 0.995, thin=5))

# The names under which users know the sampled parameters.
_KNOWN_AS = {"h": "pd", "base_pd": "pd", "loading": "rho", "base_rho": "rho"}
_KNOWN_AS |= {"a1": "alpha1", "a2": "alpha2"}


@dataclass(frozen=True)
class Settings:
    seed: int
    draws: int = 1000
    #: Seconds that one attempt may take.
    time_limit: float = 600.0
    #: Threads for the chains and their diagnostics. They change the time taken and nothing else.
    cores: int | None = None
    #: Set to end the sampling that goes on in other threads.
    stop: Event | None = None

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


def sample_sector(specification: Specification, series: Series, settings: Settings) -> Sampled:
    problem, rng = SectorProblem(specification, series), stream(settings.seed, series.sector)
    efforts, tempered = _RECURSIVE if specification.correlation else _PLAIN, specification.is_free
    sampled, outputs = _sample(problem, efforts, settings, rng, tempered)

    weak = [
        _KNOWN_AS.get(name, name)
        for name, prior in problem.scalar_priors.items()
        if is_mostly_prior(outputs[name], prior)
    ]
    for index, prior in enumerate(problem.beta_priors):
        if is_mostly_prior(outputs["beta_per_sd"][..., index], prior):
            weak.append(f"beta[{specification.terms[index]}]")
    verdict = replace(sampled.verdict, mostly_prior=", ".join(weak))
    if not specification.factor and series.observed.any():
        factor = sampled.draws["factor"].mean(axis=(0, 1))
        verdict = replace(verdict, autocorrelation=plain_autocorrelation(factor, series.observed))
    if tempered:
        rho = new_paths(specification, series, sampled.draws, rng)["rho"]
        verdict = replace(verdict, runaway=float((rho.max(axis=-1) > RUNAWAY_RHO).mean()))
    return replace(sampled, verdict=verdict)


def sample_joint(problem: Problem, settings: Settings) -> Sampled:
    return _sample(problem, _JOINT, settings, stream(settings.seed, "joint"), tempered=False)[0]


def _sample(
    problem: Problem,
    efforts: tuple[Effort, ...],
    settings: Settings,
    rng: np.random.Generator,
    tempered: bool,
) -> tuple[Sampled, dict[str, Array]]:
    """The first attempt that passes, or else the last that gave draws."""
    target, last, threads = Target(problem), None, settings.cores or CHAINS
    for attempt, effort in enumerate(efforts, start=1):
        try:
            run = _run(target, effort, settings, int(rng.integers(2**63)), tempered)
        except SamplingError:
            if last is None:
                raise
            break
        outputs = target.evaluate(run.points)[1]
        draws = problem.reported(outputs, rng)
        diagnostics = {name: convergence(values, threads) for name, values in draws.items()}
        verdict = Verdict.judge(diagnostics, run.divergences, run.transitions)
        verdict = replace(verdict, attempts=attempt, sampler="SMC" if tempered else "NUTS")
        last = Sampled(draws, diagnostics, run.statistics, verdict), outputs
        if verdict.verdict == PASSED:
            break
    assert last is not None
    return last


def _run(target: Target, effort: Effort, settings: Settings, seed: int, tempered: bool) -> Run:
    limit = Limit(settings.time_limit, settings.stop)
    if not tempered:
        return run_nuts(target, effort, settings.draws, seed, settings.cores, limit)
    from creditrho.inference.smc import run_smc

    pilot = run_nuts(target, Effort(500, 0.7, thin=1), settings.draws, seed, settings.cores, limit)
    limit = Limit(settings.time_limit, settings.stop)
    return run_smc(target, pilot.points, effort.thin, seed, settings.cores, limit)
