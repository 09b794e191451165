"""Sampling one problem until it passes its verdict, or the attempts run out."""

from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace

import numpy as np

from creditrho.arrays import Array
from creditrho.errors import SamplingError
from creditrho.model.problem import Problem
from creditrho.randomness import stream
from creditrho.sampler.convergence import convergence
from creditrho.sampler.limits import Limit
from creditrho.sampler.pymc_target import IN_USE, PymcTarget
from creditrho.sampler.settings import Effort, Settings
from creditrho.sampler.target import Run, Target
from creditrho.sampler.verdict import PASSED, Verdict

type TargetKind = Callable[[Problem], Target]


@dataclass(frozen=True)
class Sampled:
    """Draws are shaped (chain, draw, ...), and their diagnostics (statistic, ...)."""

    draws: dict[str, Array]
    diagnostics: dict[str, Array]
    statistics: dict[str, np.ndarray]
    verdict: Verdict
    #: Why PyMC's sampler was used in place of the compiled one. Empty if it was not.
    fallback: str = ""


def precompile(on_compile: Callable[[], object], problem: Problem) -> str:
    """Make the compiled sampler ready. Return why it cannot be used, or an empty string."""
    try:
        from creditrho.sampler.compiled.target import functions_for

        functions_for(problem, on_compile)
    except BaseException as error:
        return _reason_to_fall_back(error)
    return ""


def sample(problem: Problem, settings: Settings) -> Sampled:
    """Return the first attempt that passes, or else the last that gave draws."""
    sampled, fallback = on_a_target(
        lambda kind: attempts(kind(problem), problem, settings)[0], settings
    )
    return replace(sampled, fallback=fallback)


def on_a_target[R](work: Callable[[TargetKind], R], settings: Settings) -> tuple[R, str]:
    """Call `work` with the compiled target, or with PyMC's if that fails or was not chosen.

    Return the result, and the reason why the compiled target failed, or an empty string.
    """
    fallback = ""
    if settings.sampler == "auto":
        try:
            from creditrho.sampler.compiled.target import CompiledTarget

            return work(CompiledTarget), ""
        except BaseException as error:
            fallback = _reason_to_fall_back(error)
    with IN_USE:
        return work(PymcTarget), fallback


def _reason_to_fall_back(error: BaseException) -> str:
    """Describe the error in one line, or raise it again if PyMC's sampler is no cure for it.

    Callers catch BaseException, because nutpie's private interface can fail with any error, and a
    Rust panic in nutpie is not an Exception.
    """
    if isinstance(
        error, SamplingError | CancelledError | KeyboardInterrupt | SystemExit | MemoryError
    ):
        raise error
    return f"{type(error).__name__}: {error}".strip().splitlines()[0].rstrip(".: ")


def attempts(target: Target, problem: Problem, settings: Settings) -> tuple[Sampled, Array]:
    """Sample with more effort until the verdict passes, or the efforts run out.

    Return the last attempt that gave draws, and its points in unconstrained coordinates.
    """
    rng, efforts, last = (
        stream(settings.seed, problem.name),
        settings.efforts(problem.difficulty),
        None,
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
        draws = problem.reported(target.evaluate(run.points)[1])
        diagnostics = {name: convergence(values) for name, values in draws.items()}
        verdict = Verdict.judge(diagnostics, run.divergences, run.transitions, settings.chains)
        verdict = replace(
            verdict, attempts=attempt, sampler="SMC" if effort.is_tempered else "NUTS"
        )
        last, points = Sampled(draws, diagnostics, run.statistics, verdict), run.points
        if verdict.verdict == PASSED:
            break
    assert last is not None
    return last, points


def _is_hopeless(verdict: Verdict) -> bool:
    """Whether NUTS diverged too often for shorter steps to cure it."""
    return verdict.divergences > 0.03 * verdict.transitions


def _run(target: Target, effort: Effort, settings: Settings, seed: int) -> Run:
    limit = Limit(settings.time_limit, settings.stop)
    limit.check()
    if not effort.is_tempered:
        return target.run_nuts(effort, settings, seed, limit)
    from creditrho.sampler.smc import run_smc

    pilot = target.run_nuts(
        Effort(settings.tune or 500, 0.7, 1, effort.max_depth), settings, seed, limit
    )
    limit = Limit(settings.time_limit, settings.stop)
    return run_smc(target, pilot.points, effort.thin, seed, settings.cores, limit)
