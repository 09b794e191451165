"""Forecasts and stress tests: the model carried on from the last period."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtr

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.capital.tail import check_one_year
from creditrho.analysis.forecasting.scenario import Scenario, named_paths
from creditrho.analysis.forecasting.weighting import WEIGHTED, checked_weights, mixture
from creditrho.analysis.tables import interval_rows
from creditrho.data.history import describe_periods
from creditrho.errors import InputError, checked_count, list_names
from creditrho.model.observing.pool import Pool
from creditrho.model.parts.correlation import RUNAWAY_RHO
from creditrho.model.parts.threshold import thresholds
from creditrho.posterior.cautions import Caution, Cautions, with_cautions
from creditrho.posterior.paths import paths_ahead
from creditrho.posterior.record import Sector, check_equations, sectors_of
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.verdicts import flagged
from creditrho.randomness import stream
from creditrho.reading.macro.indicators import MacroSource, Options
from creditrho.theory.vasicek import Array


def forecast(
    fit: FitSource,
    horizon: int | None = None,
    *,
    scenario: MacroSource | Mapping[str, MacroSource] | None = None,
    weights: Mapping[str, float] | None = None,
    obligors: int | Mapping[str, int] | None = None,
    paths: int = 20_000,
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
    seed: int | None = None,
) -> pd.DataFrame:
    """`rate`, `pd`, `rho`, `factor` and `cumulative_pd` in each coming period, and `mean_rate`.

    `horizon` counts periods: by default to the scenario's end, or one year. `scenario` is a macro
    source, or maps names to several; a source's sheets or a label column may name several too.
    Scenarios share their random shocks. The rate is that of a pool with `obligors`: by default the
    size that the fit was given or inferred, or else a large one. `runaway` is the share of paths
    whose rho has passed 0.9.

    `cumulative_pd` runs from the end of the data and is compounded within each path; its `mean` is
    the lifetime PD. `weights` gives each scenario's probability, the column `weight`, and adds
    their mixture as "weighted". `cautions` names what limits a row, and the records are in
    `attrs["cautions"]`.
    """
    fit = as_fit(fit)
    check_equations(fit)
    basis = fit.history.time_basis
    if basis.is_assumed:
        check_one_year(fit)
    named = (
        scenario
        if isinstance(scenario, Mapping)
        else {"scenario" if scenario is not None else "": scenario}
    )
    given_paths = named_paths(fit, named, Options())
    scenarios = {name: Scenario(fit, name, frame) for name, frame in given_paths.items()}
    if not scenarios:
        raise InputError("The mapping of scenarios is empty. Give one, or leave it out.")
    last, count = fit.history.periods[-1], checked_count("paths", paths, 100)
    if horizon is None:
        ends = [(each.span[1] - last).n for each in scenarios.values() if each.span]
        horizon = max(ends, default=basis.periods_per_year)
    periods = pd.period_range(last + 1, periods=checked_count("horizon", horizon))
    shares = None if weights is None else checked_weights(weights, list(scenarios))
    cautions = Cautions(
        caution for each in scenarios.values() for caution in each.cautions(periods)
    )
    cautions.warn(stacklevel=2)
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for own in sectors_of(fit):
        sector, simulated = own.name, []
        for name, each in scenarios.items():
            rng = stream(fit.seed if seed is None else seed, "forecast", sector)
            drawn = _simulate(own, each, periods, count, rng, obligors is None)
            drawn["cumulative_pd"] = basis.cumulative_pd(drawn.pop("conditional_pd"))
            if obligors is not None:
                given = obligors.get(sector) if isinstance(obligors, Mapping) else obligors
                size = checked_count(f"obligors of {sector!r}", given)
                drawn["rate"] = rng.binomial(size, drawn["rate"]) / size
            labels = {"scenario": name, "sector": sector}
            parts[name].append(_rows(drawn, periods, each.covered(periods), level, kind, labels))
            simulated += [drawn] if shares is not None else []
        if shares is not None:
            averaged = max((each.covered(periods) for each in scenarios.values()), key=len)
            labels = {"scenario": WEIGHTED, "sector": sector}
            summary = partial(
                _rows, periods=periods, averaged=averaged, level=level, kind=kind, labels=labels
            )
            # Paths are shared out in whole numbers, but the mean that is booked can be exact.
            mean = shares @ [summary(drawn)["mean"].to_numpy() for drawn in simulated]
            parts[WEIGHTED].append(summary(mixture(simulated, shares)).assign(mean=mean))
    table = flagged(pd.concat(rows for own in parts.values() for rows in own), fit.verdicts)
    table = table if fit.model.correlation else table.assign(runaway=0.0)
    if shares is not None:
        table["weight"] = table["scenario"].map(dict(zip(scenarios, shares, strict=True))).fillna(1)
    runaways = Cautions(_runaways(table, count, fit.model.is_free))
    runaways.warn(stacklevel=2)
    return with_cautions(table, [*fit.cautions, *cautions, *runaways])


def _simulate(
    sector: Sector,
    scenario: Scenario,
    periods: pd.PeriodIndex,
    count: int,
    rng: np.random.Generator,
    in_own_pool: bool,
) -> dict[str, Array]:
    # A sector that ends before the others is carried through the periods in between.
    series, parameters = sector.series, sector.draws
    ahead = pd.period_range(series.periods[-1] + 1, periods[-1])
    chosen = np.resize(rng.permutation(len(parameters["factor"])), count)
    threshold = thresholds(parameters, scenario.covariates(ahead))[chosen]
    drawn = paths_ahead(
        sector.model, series, parameters, len(series.periods), threshold, chosen, rng
    )
    probit = drawn.pop("probit")
    rate = ndtr(probit)
    if in_own_pool and isinstance(series, Pool):
        rate = series.draw(probit, {"obligors": parameters["obligors"][chosen]}, rng)["rate"]
    drawn = {"rate": rate, "pd": ndtr(threshold)} | drawn | {"conditional_pd": ndtr(probit)}
    return {name: values[:, -len(periods) :] for name, values in drawn.items()}


def _rows(
    drawn: dict[str, Array],
    periods: pd.PeriodIndex,
    averaged: pd.PeriodIndex,
    level: float,
    kind: IntervalKind,
    labels: dict[str, str],
) -> pd.DataFrame:
    runaway = np.maximum.accumulate(drawn["rho"] > RUNAWAY_RHO, axis=1).mean(axis=0)
    parts = [
        interval_rows(values, level, kind, **labels, parameter=name, period=periods.astype(str))
        for name, values in drawn.items()
    ]
    mean, span = drawn["rate"][:, -len(averaged) :].mean(axis=1), describe_periods(averaged)
    whole = interval_rows(mean, level, kind, **labels, parameter="mean_rate", period=span)
    return pd.concat(
        [*(p.assign(runaway=runaway) for p in parts), whole.assign(runaway=runaway[-1])]
    )


def _runaways(table: pd.DataFrame, paths: int, is_free: bool) -> Iterator[Caution]:
    shares = table.groupby("sector", sort=False)["runaway"].max()
    # Under bounded persistence a path can spike and return, which matters only if many do.
    if len(shares := shares[shares > (0 if is_free else 0.01)]):
        counts = list_names(
            f"{sector} ({round(share * paths)})" for sector, share in shares.items()
        )
        remedy = "stable persistence" if is_free else "a tighter prior on a2, or a constant rho"
        finding = (
            f"Of {paths} paths, some ran away to a correlation above {RUNAWAY_RHO}: {counts}. They "
            "are kept in the intervals."
        )
        for sector, share in shares.items():
            yield Caution(
                "runaway forecast", str(sector), {"share": share}, finding, f"Use {remedy}."
            )
