"""What a user asks of the sampler, and how hard it tries on each kind of model."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from threading import Event
from typing import Literal

from creditrho.errors import InputError, checked_count, unknown_name

type SamplerName = Literal["auto", "pymc"]


@dataclass(frozen=True)
class Effort:
    """The settings of one attempt."""

    tune: int
    target_accept: float
    #: Every thin-th draw is kept, so that all sectors of a fit hold equally many.
    thin: int = 1
    max_depth: int = 10
    #: Whether SMC does the sampling, after a pilot run of NUTS.
    is_tempered: bool = False


_RETRIES = (Effort(1000, 0.99, thin=2), Effort(1500, 0.996, thin=4))
_CAUTIOUS = (Effort(800, 0.97), *_RETRIES)
_JOINT_RETRIES = (Effort(1000, 0.97, thin=3), Effort(1500, 0.995, thin=5))
#: The attempts, in order, for each `Problem.difficulty`.
_EFFORTS = {
    # Seven steps cross these posteriors. Longer trajectories mostly waste time early in tuning.
    "short counts": (Effort(200, 0.85, max_depth=3), *_RETRIES),
    "informative counts": (Effort(250, 0.85), *_RETRIES),
    "constant rho": (Effort(500, 0.9), *_RETRIES),
    # The recursion has steep edges even when bounded, and needs shorter steps from the start.
    "bounded recursion": (Effort(400, 0.93), *_RETRIES),
    # On part of a history, the longest trajectories would cost most of the time.
    "bounded recursion, refit": tuple(replace(effort, max_depth=7) for effort in _CAUTIOUS),
    # Where shocks feed on themselves the density is jagged, and no step is short enough.
    "stable recursion": (
        Effort(800, 0.97, max_depth=7),
        Effort(1000, 0.99, thin=2, max_depth=8),
        Effort(0, 0, thin=2, max_depth=6, is_tempered=True),
    ),
    # A Bayes factor needs only a rough posterior, and never the time that SMC takes.
    "evidence": (Effort(600, 0.96, max_depth=7), Effort(800, 0.99, thin=2, max_depth=7)),
    "user's correlation": (
        Effort(600, 0.93, max_depth=8),
        *(replace(e, max_depth=8) for e in _RETRIES),
    ),
    "free recursion": tuple(replace(effort, is_tempered=True) for effort in _CAUTIOUS),
    "joint": (Effort(800, 0.9), *_JOINT_RETRIES),
    "joint recursion": (Effort(700, 0.96, thin=2), Effort(1000, 0.99, thin=3), _JOINT_RETRIES[-1]),
    # Short histories leave the spread of the thetas open, and it mixes slowly.
    "own cycles, short": (Effort(600, 0.92, thin=2), *_JOINT_RETRIES),
    "own cycles, long": (Effort(500, 0.85), Effort(600, 0.93, thin=2), _JOINT_RETRIES[-1]),
    "migrations": (Effort(450, 0.88, thin=2), Effort(600, 0.93, thin=3), _JOINT_RETRIES[-1]),
    # Among thousands of quantities, the worst R-hat needs more draws rather than shorter steps.
    "many sectors": (
        Effort(400, 0.8, thin=2),
        Effort(600, 0.9, thin=3),
        Effort(1000, 0.97, thin=5),
    ),
}


@dataclass(frozen=True)
class Settings:
    seed: int
    draws: int = 1000
    #: Seconds that one attempt may take.
    time_limit: float = 600.0
    chains: int = 4
    #: These two replace those of the first attempt, if they are given.
    tune: int | None = None
    target_accept: float | None = None
    sampler: SamplerName = "auto"
    #: Threads for the chains. They change the time taken and nothing else.
    cores: int | None = None
    #: Set this to end the sampling that goes on in other threads.
    stop: Event | None = None
    attempts: int = 3

    def __post_init__(self) -> None:
        least = {"seed": 0, "draws": 20, "chains": 1} | ({} if self.tune is None else {"tune": 20})
        for name, count in least.items():
            object.__setattr__(self, name, checked_count(name, getattr(self, name), count))
        if not 0 < self.time_limit < math.inf:
            raise InputError(
                f"The time limit is {self.time_limit}. Give a positive number of seconds."
            )
        if (accept := self.target_accept) is not None:
            if not isinstance(accept, Real) or not 0 < accept < 1:
                raise InputError(
                    f"The target acceptance rate is {accept!r}. Give a number between 0 and 1, "
                    "such as 0.95."
                )
            object.__setattr__(self, "target_accept", float(accept))
        if self.sampler not in ("auto", "pymc"):
            raise unknown_name("sampler", self.sampler, ("auto", "pymc"))

    @property
    def chosen(self) -> dict[str, float | str]:
        """What the user chose beyond the seed, the chains and the draws."""
        options = {"tune": self.tune, "target_accept": self.target_accept}
        options |= {"sampler": self.sampler} if self.sampler != "auto" else {}  # type: ignore[dict-item]
        return {name: value for name, value in options.items() if value}

    def efforts(self, difficulty: str) -> list[Effort]:
        """Return the attempts to make. A retry is never less careful than the user asked for."""
        first, *retries = _EFFORTS[difficulty]
        tune, accept = self.tune or first.tune, self.target_accept or first.target_accept
        # A higher target shortens the steps, so a trajectory needs more of them.
        depth = max(first.max_depth, 7) if accept > first.target_accept else first.max_depth
        efforts = [replace(first, tune=tune, target_accept=accept, max_depth=depth)]
        for each in retries:
            efforts.append(
                replace(
                    each, tune=max(each.tune, tune), target_accept=max(each.target_accept, accept)
                )
            )
        # One chain cannot pass, however hard it tries.
        return efforts[: self.attempts if self.chains > 1 else 1]
