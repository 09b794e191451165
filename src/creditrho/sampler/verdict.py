"""Whether a sector's draws can be trusted."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from creditrho.arrays import Array

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT_SHARE = 0.005

PASSED, FAILED, LEFT_OUT = "passed", "failed", "left out"


@dataclass(frozen=True)
class Verdict:
    """How well a sector was sampled. The statistics are the worst over everything reported."""

    verdict: str
    reason: str = ""
    r_hat: float = math.nan
    ess_bulk: float = math.nan
    ess_tail: float = math.nan
    divergences: int = 0
    transitions: int = 0
    attempts: int = 0
    sampler: str = ""

    @classmethod
    def judge(
        cls, diagnostics: dict[str, Array], divergences: int, transitions: int, chains: int
    ) -> Self:
        r_hat, bulk, tail = np.hstack([each.reshape(3, -1) for each in diagnostics.values()])
        worst = [float(np.fmax.reduce(r_hat)), *(float(np.fmin.reduce(v)) for v in (bulk, tail))]
        misses = [] if worst[0] <= MAX_R_HAT else [f"R-hat {worst[0]:.3f} is above {MAX_R_HAT}"]
        for name, ess in zip(("bulk", "tail"), worst[1:], strict=True):
            if not ess >= MIN_ESS:
                misses.append(f"{name} ESS {ess:.0f} is below {MIN_ESS}")
        if chains < 2:
            misses.append(
                "one chain cannot show that the sampler has converged, so use at least two"
            )
        if divergences > MAX_DIVERGENT_SHARE * transitions:
            misses.append(f"{divergences} of {transitions} transitions diverged")
        verdict, reason = FAILED if misses else PASSED, "; ".join(misses)
        return cls(verdict, reason, worst[0], worst[1], worst[2], divergences, transitions)
