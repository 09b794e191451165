"""Whether a sector's draws can be trusted, and the warnings that follow from a fit."""

import math
import warnings
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from creditrho.errors import (
    AutocorrelationWarning,
    ConvergenceWarning,
    PriorDominatedWarning,
    RunawayWarning,
    list_names,
)
from creditrho.model.priors import Prior
from creditrho.remedies import remedy
from creditrho.theory.vasicek import Array

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT_SHARE = 0.005

PASSED, FAILED, LEFT_OUT = "passed", "failed", "left out"


@dataclass(frozen=True)
class Verdict:
    """One row of `Fit.verdicts`. The statistics are the worst over everything reported."""

    verdict: str
    reason: str = ""
    r_hat: float = math.nan
    ess_bulk: float = math.nan
    ess_tail: float = math.nan
    divergences: int = 0
    transitions: int = 0
    attempts: int = 0
    sampler: str = ""
    #: Lag-1 autocorrelation of the factor, where the model takes it as independent and it is not.
    autocorrelation: float = math.nan
    mostly_prior: str = ""
    #: Under free persistence: the chance that a new path as long as the history runs away.
    runaway: float = math.nan

    @classmethod
    def judge(cls, diagnostics: dict[str, Array], divergences: int, transitions: int) -> Self:
        r_hat, bulk, tail = np.hstack([each.reshape(3, -1) for each in diagnostics.values()])
        worst = [float(np.fmax.reduce(r_hat)), *(float(np.fmin.reduce(v)) for v in (bulk, tail))]
        misses = [] if worst[0] <= MAX_R_HAT else [f"R-hat {worst[0]:.3f} is above {MAX_R_HAT}"]
        for name, ess in zip(("bulk", "tail"), worst[1:], strict=True):
            if not ess >= MIN_ESS:
                misses.append(f"{name} ESS {ess:.0f} is below {MIN_ESS}")
        if divergences > MAX_DIVERGENT_SHARE * transitions:
            misses.append(f"{divergences} of {transitions} transitions diverged")
        verdict, reason = FAILED if misses else PASSED, "; ".join(misses)
        return cls(verdict, reason, worst[0], worst[1], worst[2], divergences, transitions)


def plain_autocorrelation(factor: Array, observed: np.ndarray) -> float:
    """Lag-1 autocorrelation of a path if it is above 0.3 and significant at 1%, else NaN."""
    centred = np.where(observed, factor - factor[observed].mean(), 0.0)
    count = observed.sum()
    estimate = float(centred[1:] @ centred[:-1] / max(centred @ centred, 1e-300))
    return estimate if estimate > max(0.3, 2.33 / math.sqrt(count) - 1 / count) else math.nan


def is_mostly_prior(draws: Array, prior: Prior) -> bool:
    """Whether the draws keep two thirds of the prior's variance, on the prior's quantile scale."""
    return bool(12 * prior.to_scipy().cdf(draws).var() > 2 / 3)


def warn_of(verdicts: pd.DataFrame) -> None:
    """One warning of each kind, however many sectors it concerns."""
    for category, message in findings(verdicts):
        warnings.warn(message, category, stacklevel=4)


def findings(verdicts: pd.DataFrame) -> list[tuple[type[Warning], str]]:
    def listed(rows: pd.Series, column: str, style: str = "") -> str:
        chosen = verdicts.loc[rows, ["sector", column]].to_numpy()
        return list_names(f"{sector} ({value:{style}})" for sector, value in chosen)

    found: list[tuple[type[Warning], str]] = []
    if names := listed(verdicts["verdict"] == FAILED, "reason"):
        message = f"Failed diagnostics: {names}. Do not rely on these intervals. "
        found.append(
            (ConvergenceWarning, message + "Try more draws, tighter priors or a simpler model.")
        )
    if names := listed(verdicts["autocorrelation"].notna(), "autocorrelation", ".2f"):
        message = f"The factor is autocorrelated in {names}, so the intervals are too narrow. "
        advice = remedy("Add factor=AR1() to the model.", "Add --ar1.", "Fit an AR(1) factor.")
        found.append((AutocorrelationWarning, message + advice))
    if names := listed(verdicts["mostly_prior"] != "", "mostly_prior"):
        message = f"The posterior is mostly prior for {names}. Report it as an assumption, "
        advice = remedy("check prior_sensitivity", "try other priors")
        found.append((PriorDominatedWarning, f"{message}{advice}, or add data."))
    if names := listed(verdicts["runaway"] > 0, "runaway", ".1%"):
        message = f"Paths as long as the history run away to a correlation of 1 in {names}. "
        found.append((RunawayWarning, message + "Use bounded persistence for forecasts."))
    return found
