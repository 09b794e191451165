"""Whether the data show that the asset correlation moves."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from threading import Event
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logsumexp

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.errors import ConvergenceWarning, InputError, SamplingError, list_names, warn
from creditrho.fitting.fit import Fit
from creditrho.fitting.separate import Model
from creditrho.model.cycles import surprises
from creditrho.model.parts.calendar import Seasons
from creditrho.model.parts.factor import AR2
from creditrho.model.preparation import prepare
from creditrho.model.problem import Problem
from creditrho.model.series import UnusableSector
from creditrho.model.specification import threshold_parts
from creditrho.model.stated_priors import BASE
from creditrho.posterior.record import cached, check_equations
from creditrho.posterior.verdicts import results_of
from creditrho.sampler.attempts import Sampled, sample
from creditrho.sampler.bayes_factor import against_zero
from creditrho.sampler.progress import progress_bar
from creditrho.sampler.scheduling import side_by_side
from creditrho.sampler.settings import Settings
from creditrho.sampler.verdict import FAILED, LEFT_OUT, PASSED, Verdict

#: A Bayes factor above this shows movement, and one below its reciprocal shows constancy.
CLEAR = 3.0
#: Larger Bayes factors rest on too few draws to be told apart.
_LARGEST = 1000.0
_SECONDS_AN_ATTEMPT = 300
#: The degrees of freedom of the Student-t shocks that stand for heavy tails.
_TAILS = (3, 4, 6, 10)


class _Weighed(NamedTuple):
    log_factor: float
    relative_error: float
    verdict: Verdict


def correlation_evidence(
    fit: FitSource, *, seed: int | None = None, progress: bool | None = None
) -> pd.DataFrame:
    """Weigh each sector's correlation recursion against a constant correlation.

    A slow cycle, momentum or seasons can look like a moving correlation. So both models get the
    fit's threshold, an AR(2) factor and, for quarters or months, seasons. Evidence that heavy
    tails would also explain is discounted. Each sector is sampled again, alone, in a few seconds.

    Parameters
    ----------
    fit : Fit or path
        A fit with a `Recursive` correlation, or the file that it was saved in.
    seed : int, optional
        By default the fit's.
    progress : bool, optional
        Whether to show a bar. By default it shows in terminals and notebooks.

    Returns
    -------
    pandas.DataFrame
        For each `sector`, the `bayes_factor`: how many times as likely the data are under the
        recursion. It stops at 1,000, and is rough above 100. `evidence` is "moves" above 3,
        "constant" below 1/3, and otherwise "open". `relative_error` is its Monte Carlo error, and
        `verdict` and `reason` are those of the new sampling.
    """
    fit = as_fit(fit)
    check_equations(fit)
    if fit.model.recursion is None:
        raise InputError(
            f"The {fit.model.name} model has no correlation recursion to weigh. Fit one whose "
            'correlation is Recursive(2, "stable"), and pass that fit.'
        )
    table = evidence_of(fit, fit.sectors, fit.seed if seed is None else seed, progress)
    if failed := table.loc[table["verdict"] == FAILED, "sector"].tolist():
        message = f"The sampling behind the Bayes factor of {list_names(failed)} failed its checks."
        warn(f"{message} Try another seed, or a longer window.", ConvergenceWarning)
    return results_of(table, fit, "correlation_evidence")


def evidence_of(fit: Fit, sectors: list[str], seed: int, progress: bool | None) -> pd.DataFrame:
    """Return these sectors' Bayes factors, which are cached on the fit for its report."""
    model = _richer_model(fit)
    sampler = fit.options.get("sampler", "auto")
    settings = Settings(seed, time_limit=_SECONDS_AN_ATTEMPT, sampler=sampler)

    def work(sector: str, stop: Event) -> Iterator[_Weighed]:
        own = replace(settings, stop=stop)
        yield cached(fit, ("evidence", sector, seed), lambda: _weighed(fit, model, sector, own))

    with progress_bar(len(sectors), "sector", progress) as bar:
        found = side_by_side(work, sectors, bar)
    rows = [
        (sector, math.exp(min(log_value, math.log(_LARGEST))), error, own.verdict, own.reason)
        for sector, [(log_value, error, own)] in zip(sectors, found, strict=True)
    ]
    columns = ["sector", "bayes_factor", "relative_error", "verdict", "reason"]
    table = pd.DataFrame(rows, columns=columns)
    words = pd.cut(
        table["bayes_factor"],
        [-1, 1 / CLEAR, CLEAR, math.inf],
        labels=["constant", "open", "moves"],
    )
    table.insert(2, "evidence", words.astype(object).where(table["verdict"] == PASSED, "open"))
    return table


def _richer_model(fit: Fit) -> Model:
    """Return the fit's model for one sector, plus the parts that can mimic a moving rho."""
    fitted, threshold = fit.model, threshold_parts(fit.model)
    if fit.history.frequency != "Y" and not any(isinstance(each, Seasons) for each in threshold):
        threshold = (*threshold, Seasons())
    alone = Model(floor=fitted.floor, obligors=fitted.obligors)
    parts = {"threshold": threshold, "correlation": fitted.recursion, "factor": AR2()}
    # A user's factor may have a theta too, whose prior need not suit an AR(2).
    of_factor = fitted.parts.factor.default_priors() if fitted.has_users_dynamics else {}
    priors = {name: prior for name, prior in fitted.priors.items() if name not in of_factor}
    return _with_parts(alone, priors, **parts)


def _with_parts(model: Model, priors: Mapping[str, Any], **parts: Any) -> Model:
    """Return the model with these parts, and with those of the priors that then apply."""
    changed = replace(model, priors={}, **parts)
    known = {BASE, *changed._prior_names()}
    return replace(changed, priors={name: each for name, each in priors.items() if name in known})


def _weighed(fit: Fit, model: Model, sector: str, settings: Settings) -> _Weighed:
    try:
        series = prepare(model, fit.history, sector, fit.macro)
        series.check_spread()
        moving = Problem(model, [series])
        moving.difficulty = moving.difficulty if model.is_free else "evidence"
        log_factor, error, sampled = against_zero(moving, "a2", settings)
        if log_factor > 0:
            constant = Problem(_with_parts(model, model.priors, correlation=None), [series])
            excess = _log_gain(constant, sample(constant, settings)) - _log_gain(moving, sampled)
            log_factor = max(log_factor - max(excess, 0), 0)
    except (UnusableSector, SamplingError) as failure:
        verdict = LEFT_OUT if isinstance(failure, UnusableSector) else FAILED
        return _Weighed(math.nan, math.nan, Verdict(verdict, str(failure)))
    return _Weighed(log_factor, error, sampled.verdict)


def _log_gain(problem: Problem, sampled: Sampled) -> float:
    """Return the log of how much likelier the data are if heavy tails have a prior chance of half.

    That ratio is the posterior mean of the ratio of the shocks' two prior densities.
    """
    draws = {
        name: each[:, :, 0].reshape(-1, *each.shape[3:]) for name, each in sampled.draws.items()
    }
    shocks = surprises(problem.specification, problem.sectors[0], draws)
    heavy = [stats.t.logpdf(shocks, df, scale=math.sqrt(1 - 2 / df)).sum(axis=1) for df in _TAILS]
    ratios = np.array(heavy) - stats.norm.logpdf(shocks).sum(axis=1)
    return float(np.logaddexp(0, logsumexp(ratios) - math.log(ratios.size)) - math.log(2))
