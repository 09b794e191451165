"""Learning how the LGD moves with defaults, and adding that to a fit."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, ndtri

from creditrho.arrays import Array
from creditrho.model import lgd as tie
from creditrho.posterior.cautions import Caution, Cautions
from creditrho.posterior.lgd_cycle import refuse_losses
from creditrho.posterior.lgd_pairs import lgd_pairs
from creditrho.posterior.loan_level import LoanLevel
from creditrho.posterior.pairs import stored
from creditrho.posterior.prior_share import kept_variance
from creditrho.posterior.record import Record, check_equations, sectors_of, thinned_indices
from creditrho.reading.lgds import Measure, read_lgds
from creditrho.reading.tables.sources import Source
from creditrho.sampler.convergence import convergence
from creditrho.sampler.toolchain import compiling
from creditrho.sampler.verdict import FAILED, Verdict
from creditrho.theory.basel import CONFIDENCE

NAMES = (*tie.PRIORS, "lgd_downturn")
_CHAINS, _REASON = 4, "the LGD regression: "


def with_lgd[R: Record](fit: R, observed: Source, measure: Measure | None) -> R:
    check_equations(fit)
    refuse_losses(fit.history)
    lgds = read_lgds(observed, fit.sectors, fit.history.periods, measure)
    sectors, sizes = list(sectors_of(fit, list(lgds))), fit.posterior.sizes
    pairs, count = (
        [lgd_pairs(each, lgds[each.name]) for each in sectors],
        sizes["chain"] * sizes["draw"],
    )
    draws, diverging = _sample(pairs, max(1000, -(-count // _CHAINS)), fit)
    worst = [LoanLevel(each).rate.probits_at(ndtri([1 - CONFIDENCE]))[:, 0] for each in sectors]
    swings = np.column_stack(worst) - [each.pds.mean() for each in pairs]
    level, slope, noise = (
        each.reshape(-1, len(pairs))[thinned_indices(diverging.size, count)]
        for each in draws.values()
    )
    values = ndtr(level), slope, noise, ndtr((level + slope * swings) / np.hypot(1, noise))
    shape, labels = (
        (sizes["chain"], sizes["draw"], -1),
        {"sector": np.array(list(lgds), dtype=object)},
    )
    found = xr.Dataset(
        {
            n: (("chain", "draw", "sector"), v.reshape(shape))
            for n, v in zip(NAMES, values, strict=True)
        },
        labels,
    )
    statistics = xr.Dataset(
        {n: (("statistic", "sector"), convergence(found[n].values)) for n in NAMES}, labels
    )
    cautions = Cautions(_cautions(list(lgds), slope))
    earlier = (
        e
        for e in fit.cautions.without("failed", "left out", "falling LGD")
        if e.about != "lgd_slope"
    )
    tied = replace(
        fit,
        posterior=stored(fit.posterior).assign(found.reindex(sector=fit.posterior["sector"])),
        diagnostics=stored(fit.diagnostics).assign(
            statistics.reindex(sector=fit.posterior["sector"])
        ),
        verdicts=_with_verdicts(fit.verdicts, list(lgds), draws, diverging),
        observed_lgd=lgds,
        findings=Cautions([*earlier, *cautions]),
        has_older_findings=False,
    )
    Cautions(
        [*cautions, *(e for e in tied.cautions.of_kind("failed") if _REASON in e.about)]
    ).warn()
    return tied


def _sample(pairs: list[tie.Pairs], draws: int, fit: Record) -> tuple[dict[str, Array], np.ndarray]:
    """Return the draws by chain, draw and sector, and which transitions diverged."""
    with compiling(), warnings.catch_warnings(), np.errstate(all="ignore"):
        import pymc as pm

        # PyMC's convergence warnings would only repeat the verdict.
        warnings.simplefilter("ignore")
        trace = pm.sample(
            draws,
            chains=_CHAINS,
            target_accept=0.95,
            random_seed=fit.seed,
            nuts_sampler="pymc" if fit.options.get("sampler") == "pymc" else "nutpie",
            compute_convergence_checks=False,
            quiet=True,
            model=tie.build(pairs),
        )
    found = {name: trace.posterior[name].values for name in tie.PRIORS}
    return found, trace.sample_stats["diverging"].values


def _with_verdicts(
    verdicts: pd.DataFrame, sectors: list[str], draws: dict[str, Array], diverging: np.ndarray
) -> pd.DataFrame:
    """Mark a sector as failed if its LGD regression fails the convergence diagnostics."""
    table = verdicts.set_index("sector")
    for place, sector in enumerate(sectors):
        diagnostics = {name: convergence(each[..., place]) for name, each in draws.items()}
        own = Verdict.judge(diagnostics, int(diverging.sum()), diverging.size, _CHAINS)
        if own.verdict == FAILED:
            reasons = filter(None, [table.loc[sector, "reason"], _REASON + own.reason])
            table.loc[sector, ["verdict", "reason"]] = FAILED, "; ".join(reasons)
    return table.reset_index()


def _cautions(sectors: list[str], slopes: Array) -> Iterator[Caution]:
    for sector, own in zip(sectors, slopes.T, strict=True):
        if (share := kept_variance(own, tie.PRIORS["lgd_slope"])) > 2 / 3:
            yield Caution("mostly prior", sector, {"kept_variance": share}, "lgd_slope")
        if (own < 0).mean() > 0.9:
            yield Caution("falling LGD", sector, {"slope": float(np.median(own))})
