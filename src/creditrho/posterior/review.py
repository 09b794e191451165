"""The one review of a posterior, whatever model or sampler it came from.

A verdict says whether the draws are those of the posterior. The review asks whether that
posterior can be believed.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from creditrho.data.history import History, describe_excluded
from creditrho.data.time_basis import FREQUENCY_NAMES
from creditrho.model.cells import BELOW, EXACT
from creditrho.model.parts.correlation import RUNAWAY_RHO
from creditrho.model.parts.factor import AR2
from creditrho.model.parts.part import for_sector
from creditrho.model.simulation import new_paths
from creditrho.notes import as_notes
from creditrho.posterior.caution_kinds import add_ar1, add_seasons
from creditrho.posterior.cautions import Caution, Cautions
from creditrho.posterior.comovement import misjudged_pairs
from creditrho.posterior.extreme_terms import extreme_terms
from creditrho.posterior.misfit import misfits
from creditrho.posterior.predictive import replicated_histories
from creditrho.posterior.prior_share import mostly_prior
from creditrho.posterior.record import Record, Sector, sectors_of
from creditrho.posterior.seasons import seasons_left
from creditrho.posterior.shocks import autocorrelation, innovations
from creditrho.randomness import stream
from creditrho.remedies import remedy
from creditrho.sampler.verdict import FAILED, LEFT_OUT

#: Enough replicated histories to resolve a tail probability of 1 in 400.
_REPLICATES = 2000
_SEVERAL = 3


def review(fit: Record) -> Cautions:
    """Return what the posterior and the data show to be amiss."""
    found = [*data_cautions(fit.history), *_short_swings(fit)]
    if not fit.model.has_equations:
        return Cautions([*found, *(each for own in sectors_of(fit) for each in _level(fit, own))])
    if fit.history.overlaps and not fit.model.parts.factor.has_memory:
        found.append(Caution("overlap"))
    if fit.model.is_joint:
        found += [Caution("total", name) for name in fit.history.totals if name in fit.sectors]
        found += [*misjudged_pairs(fit), *_lockstep(fit)]
    for sector, drawn in replicated_histories(fit, "review", _REPLICATES):
        has_floor = for_sector(fit.model.floor, sector.name) is not None
        found += [*misfits(sector.series, drawn, has_floor), *mostly_prior(sector)]
        found += extreme_terms(sector)
        for check in (_level, _long_cycle, seasons_left, _shocks, _floor, _runaway):
            found += check(fit, sector)
    return Cautions(found)


def review_since_format_3(fit: Record) -> Iterator[Caution]:
    """Yield what the review of a fit that was saved in format 3 did not look for."""
    if fit.model.has_equations:
        yield from misjudged_pairs(fit)
    for sector in sectors_of(fit):
        yield from _level(fit, sector)


def data_cautions(history: History) -> Iterator[Caution]:
    """Yield what limits any result from these data."""
    for note in as_notes(history.notes):
        if note.is_doubt:
            yield Caution("reading", about=note.finding, advice=note.remedy)
    if history.excluded:
        yield Caution("excluded", about=describe_excluded(history))
    basis = history.time_basis
    if basis.is_part_of_year:
        yield Caution("part of a year", about=basis.period_name)
    if basis.is_assumed:
        yield Caution("assumed annual", about=FREQUENCY_NAMES[basis.frequency])


def verdict_cautions(verdicts: pd.DataFrame) -> Iterator[Caution]:
    """Yield the sectors that failed their diagnostics, or were left out."""
    for sector, verdict, reason in verdicts[["sector", "verdict", "reason"]].to_numpy():
        if verdict == FAILED:
            yield Caution("failed", sector, about=reason)
        elif verdict == LEFT_OUT:
            yield Caution("left out", sector, advice=reason)


def reviewed[R: Record](fit: R) -> R:
    """Return the fit with its review, and with the columns of `verdicts` that summarise that."""
    found, table = review(fit), fit.verdicts.set_index("sector")

    def joined(kind: str, between: str) -> pd.Series:
        rows = pd.DataFrame([(e.sector, e.detail) for e in found.of_kind(kind)], columns=[0, 1])
        return rows.groupby(0)[1].agg(between.join).reindex(table.index, fill_value="").astype(str)

    def figure(kind: str, name: str) -> pd.Series:
        return pd.Series({e.sector: e.figures[name] for e in found.of_kind(kind)}, dtype=float)

    table["autocorrelation"] = figure("autocorrelation", "autocorrelation")
    table["mostly_prior"] = joined("mostly prior", ", ")
    table["runaway"] = figure("runaway", "share")
    if fit.model.is_free:
        table.loc[fit.sectors, "runaway"] = table["runaway"].fillna(0)
    table["misfit"] = joined("misfit", "; ")
    pools = {each.name: each.series.pool for each in sectors_of(fit) if fit.model.has_equations}
    table["pool"] = [pools.get(sector, "") for sector in table.index]
    return replace(fit, verdicts=table.reset_index(), findings=found)


def _short_swings(fit: Record) -> Iterator[Caution]:
    basis = fit.history.time_basis
    for name in fit.sectors if basis.frequency != "Y" else ():
        if (share := basis.variance_kept_in_a_year(fit.history.rates[name])) < 0.6:
            yield Caution("short swings", name, {"variance_kept": share}, basis.period_name)


def _lockstep(fit: Record) -> Iterator[Caution]:
    """Yield a caution if most sectors move almost exactly with the global factor.

    Such sectors show no cycles of their own. The model explains that partly by small loadings, so
    it underestimates rho.
    """
    if "global_loading" in fit.posterior:
        medians = np.median(fit.posterior["global_loading"], axis=(0, 1))
        yield from [Caution("lockstep")] * bool((medians > 0.99).sum() >= max(3, len(medians) / 2))


def _level(fit: Record, sector: Sector) -> Iterator[Caution]:
    """Yield a caution if the PD is far from the mean observed rate.

    The two are far apart if they differ by a factor of 1.5 and the mean rate lies outside the PD's
    95% interval. If many periods have defaults, a factor of `_SEVERAL` is enough by itself.
    """
    history, rates = fit.history, sector.rates.clip(lower=0)
    seen = rates.notna().to_numpy()
    # A sector that was there for only part of a joint history may have seen only bad years.
    if not (rates > 0).any() or (fit.model.is_joint and seen.mean() < 0.75):
        return
    if fit.model.has_equations and (sector.series.kind == BELOW).mean() > 0.25:
        return
    means = [rates.mean()]
    if history.obligors is not None:
        means.append(
            np.average(rates[seen], weights=history.obligors.loc[rates.index[seen], sector.name])
        )
    lower, median, upper = np.quantile(
        sector.pd_by_period()[:, seen].mean(axis=1), [0.025, 0.5, 0.975]
    )
    is_apart = min(means) > max(upper, 1.5 * median) or max(means) < min(lower, median / 1.5)
    # A cycle that is slow enough can make the interval so wide that it holds any mean rate.
    if (rates > 0).sum() >= max(10, seen.sum() / 2):
        is_apart |= median > _SEVERAL * max(means) or min(means) > _SEVERAL * median
    # A PD that the user fixed has an interval of no width. The check for misfits covers that case.
    if is_apart and upper > lower:
        yield Caution("level", sector.name, {"pd": float(median), "mean_rate": float(means[0])})


def _long_cycle(fit: Record, sector: Sector) -> Iterator[Caution]:
    """Yield a caution if a shock probably keeps over 1/e of its size through the whole history."""
    theta, count = fit.model.parts.factor.persistence(sector.draws), len(sector.periods)
    # With momentum, a shock dies away sooner than the lag-1 autocorrelation theta suggests.
    momentum = sector.draws["momentum"] if isinstance(fit.model.factor, AR2) else 0.0
    if np.mean(theta > np.exp(-(1 - momentum) / (1 + momentum) / count)) > 0.7:
        figures = {"theta": float(np.median(theta)), "periods": count}
        yield Caution("long cycle", sector.name, figures)


def _shocks(fit: Record, sector: Sector) -> Iterator[Caution]:
    """Yield a caution if the factor's shocks are autocorrelated.

    The sample autocorrelation of n independent shocks is about −1/n, with an sd of 1/√n.
    """
    observed = sector.series.observed
    if (count := int(observed.sum())) < 3:
        return
    if not fit.model.parts.factor.has_memory:
        factor = sector.draws["factor"].mean(axis=0)
        centred = np.where(observed, factor - factor[observed].mean(), 0.0)
        estimate = float(autocorrelation(centred[None])[0])
        if estimate > max(0.3, 2.33 / math.sqrt(count) - 1 / count):
            yield Caution("autocorrelation", sector.name, {"autocorrelation": estimate})
            return
    first, last = np.flatnonzero(observed)[[0, -1]]
    estimate = float(autocorrelation(innovations(sector)[::8, first : last + 1]).mean())
    if abs(estimate + 1 / count) > max(0.3, 2.8 / math.sqrt(count)):
        advice = "Overlapping cohorts do this: fit yearly ones." * fit.history.overlaps
        if fit.model.is_joint and fit.model.factor and not fit.model.own_cycles and not advice:
            advice = "Here all sectors share one theta. The global dependence gives each its own."
        advice = advice or _part_that_would_mend(fit, sector, estimate)
        yield Caution("leftover shocks", sector.name, {"autocorrelation": estimate}, advice=advice)


def _part_that_would_mend(fit: Record, sector: Sector, estimate: float) -> str:
    if estimate < 0 and any(seasons_left(fit, sector)):
        return f"The seasons can do this. {add_seasons()}"
    if isinstance(fit.model.factor, AR2):
        return "The factor has momentum already, so look for noise, a break or an outlier."
    if fit.model.factor:
        return remedy("For momentum, try factor=AR2().", "Try --ar2.", "Try an AR(2) factor.")
    return add_ar1()


def _floor(fit: Record, sector: Sector) -> Iterator[Caution]:
    """Yield a caution if the floor or the other sectors, and not the data, decide the answer."""
    series, floor = sector.series, fit.model.floor
    exact, zeros = series.value[series.kind == EXACT], series.value[series.kind == BELOW]
    if not series.observed.any():
        yield Caution("borrowed", sector.name)
    elif not len(exact) or not len(zeros) or fit.model.is_joint:
        return
    elif for_sector(floor, sector.name) is not None:
        yield from [Caution("high floor", sector.name)] * bool(zeros[0] > np.median(exact))
    elif floor is not None:
        yield Caution("no floor", sector.name)
    elif len(exact) < 3 and len(zeros) > 4 * len(exact):
        yield Caution("few rates", sector.name)


def _runaway(fit: Record, sector: Sector) -> Iterator[Caution]:
    if fit.model.is_free:
        rng = stream(fit.seed, "runaway", sector.name)
        rho = new_paths(fit.model, sector.series, sector.draws, rng)["rho"]
        if share := float((rho.max(axis=-1) > RUNAWAY_RHO).mean()):
            yield Caution("runaway", sector.name, {"share": share})
