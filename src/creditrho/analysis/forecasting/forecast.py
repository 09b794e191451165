"""Forecasts and stress tests, as tables of intervals."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.forecasting.grade_order import grades_out_of_order
from creditrho.analysis.forecasting.paths import Obligors, Outlook, Paths
from creditrho.analysis.forecasting.portfolio import LossRates, Portfolio
from creditrho.analysis.forecasting.scenario import Scenarios, chosen_baseline
from creditrho.analysis.forecasting.ties import SharedShocks
from creditrho.analysis.forecasting.weighting import WEIGHTED, checked_weights, mixture
from creditrho.analysis.tables import interval_rows
from creditrho.arrays import Array
from creditrho.data.history import TOTAL
from creditrho.data.periods import describe_periods, period_in_words, period_labels
from creditrho.data.time_basis import TimeBasis
from creditrho.errors import list_names
from creditrho.model.moves import Withdrawn
from creditrho.model.parts.correlation import RUNAWAY_RHO
from creditrho.posterior.cautions import Caution, Cautions, with_cautions
from creditrho.posterior.lgd_cycle import LgdCycle
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.verdicts import flagged

_BY_PERIOD = ("rate", "pd", "rho", "factor", "cumulative_pd")


def forecast(
    fit: FitSource,
    horizon: int | None = None,
    *,
    scenario: Scenarios = None,
    weights: Mapping[str, float] | None = None,
    baseline: str | None = None,
    exposures: Mapping[str, float] | None = None,
    lgd: float | Mapping[str, float] | None = None,
    lgd_cycle: LgdCycle = None,
    obligors: Obligors = None,
    withdrawn: Withdrawn = "adjust",
    paths: int = 20_000,
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
    seed: int | None = None,
) -> pd.DataFrame:
    """Forecast every sector, under each scenario.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    horizon : int, optional
        The periods after the data: by default to the scenario's end, or one year.
    scenario : macro source, or mapping of name to macro source, optional
        One source may also hold several, as sheets or labelled rows. All use the same shocks.
    weights : mapping of scenario to probability, optional
        Adds their mixture as the scenario "weighted", and the column `weight`.
    baseline : str, optional
        The scenario that the others are measured against: by default one named as a
        baseline, or else the first. The column `baseline` names it.
    exposures : mapping of sector to amount, optional
        Adds the sector "total", which is the exposure-weighted mean of the sectors. Also adds
        amounts in the exposures' currency, and the column `exposure`.
    lgd : float, or mapping of sector to float, optional
        With exposures and a fit of defaults, it adds `cumulative_loss` in money.
    lgd_cycle : {"frye-jacobs", "fit"}, optional
        Lets that LGD rise with the default rate, as in `expected_credit_loss`.
    obligors : int, or mapping of sector to int, optional
        The pool's size: by default the one that the fit was given or inferred, or else large.
    withdrawn : {"adjust", "leave"}
        For a migration fit: whether obligors whose rating is withdrawn go on as the others do, or
        leave at their grade's observed rate and can no longer default.
    paths : int
        The number of simulated paths, which `analysis.forecast_paths` returns.
    level, kind
        The probability that the intervals hold, and whether they are "equal-tailed" or "hdi".
    seed : int, optional
        By default the fit's.

    Returns
    -------
    pandas.DataFrame
        Intervals by scenario, sector, parameter and period. `rate`, `pd`, `rho`, `factor` and
        `cumulative_pd` run from the end of the data; the mean of the last is the lifetime PD.
        `mean_rate`, `cumulative_rate` and its `excess_rate` over the baseline run from the
        scenario's start. With exposures, `cumulative_amount` and `excess_amount` are those in
        money. Under scenarios or exposures, defaults also get `scenario_pd`, the chance of a
        default from the scenario's start, and its `excess_pd`. A migration fit gives these and
        `cumulative_pd` by starting grade, and each period's matrix as `migration[GRADE]`.
        `runaway` is the share of paths whose rho has passed 0.9. `cautions` names what limits a
        row, and ``attrs`` holds the records of the cautions and scenarios.

    Examples
    --------
    >>> fit = cr.Model().fit(cr.datasets.moodys().select(["Ba", "B"]), seed=1)
    >>> table = cr.forecast(fit, 2).query("sector == 'B' and parameter == 'rate'")
    >>> table["period"].tolist()
    ['2002', '2003']
    """
    fit = as_fit(fit)
    portfolio = None if exposures is None else Portfolio(fit, exposures)
    losses = None
    if lgd is not None or lgd_cycle:
        losses = LossRates(fit, portfolio.members if portfolio else [], lgd, lgd_cycle)
    outlook = Outlook(fit, horizon, scenario, withdrawn, obligors)
    ties = outlook.ties(paths, seed)
    names = list(outlook.scenarios)
    summary = _Summary(
        outlook.periods,
        fit.history.time_basis,
        {name: each.first_among(outlook.periods) for name, each in outlook.scenarios.items()},
        None if weights is None else checked_weights(weights, names),
        chosen_baseline(baseline, names),
        portfolio.exposures if portfolio else {},
        level,
        kind,
    )
    of_total = [*portfolio.cautions(), *ties.cautions()] if portfolio else []
    of_total = [each._replace(sector=TOTAL) for each in of_total]
    cautions = Cautions([*outlook.cautions, *of_total, *summary.cautions()])
    Cautions([*cautions, *fit.cautions.of_pairs(portfolio.members if portfolio else ())]).warn()
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    is_stress_test = portfolio or any(each.span for each in outlook.scenarios.values())
    has_pds = is_stress_test and fit.history.measure == "defaults"
    starts = set(summary.starts.values() if has_pds else ())
    mean_pds = {}
    for sector, by_scenario in _with_total(outlook, ties, portfolio, losses, starts):
        mean_pds[sector] = np.array([own["conditional_pd"].mean(0) for own in by_scenario.values()])
        for name, rows in summary.of_sector(sector, by_scenario):
            parts[name].append(rows)
    members = {TOTAL: portfolio.members} if portfolio else {}
    table = pd.concat(rows for own in parts.values() for rows in own)
    table = summary.with_columns(flagged(table, fit, "forecast", members=members))
    table = table if fit.model.correlation else table.assign(runaway=0.0)
    fitted = table[table["sector"].isin(fit.sectors)]
    runaways = _runaways(fitted, len(ties.draws), fit.model.is_free)
    of_paths = Cautions([*runaways, *grades_out_of_order(fit, mean_pds)])
    of_paths.warn()
    table = with_cautions(table, [*fit.cautions, *cautions, *of_paths], members)
    table.attrs["scenarios"] = {
        name: each.record(outlook.periods) for name, each in outlook.scenarios.items() if each.span
    }
    return table


def _with_total(
    outlook: Outlook,
    ties: SharedShocks,
    portfolio: Portfolio | None,
    losses: LossRates | None,
    starts: set[int],
) -> Iterator[tuple[str, dict[str, Paths]]]:
    """Yield the paths of each sector and then of the total, with the PD from each of `starts`."""
    for sector, by_scenario in outlook.by_sector(ties):
        for drawn in by_scenario.values():
            drawn["has_run_away"] = np.maximum.accumulate(drawn["rho"] > RUNAWAY_RHO, axis=1)
            drawn |= {f"pd_from[{t}]": _pd_from(drawn["cumulative_pd"], t) for t in starts}
        if losses:
            losses.add_to(sector, ties.draws, by_scenario)
        if portfolio:
            portfolio.add(sector, by_scenario)
        yield sector, by_scenario
    if portfolio:
        yield TOTAL, portfolio.paths


def _pd_from(cumulative: Array, first: int) -> Array:
    """Return the cumulative PD of the obligors who have survived until the period `first`."""
    before, later = cumulative[:, [first - 1]] if first else 0.0, cumulative[:, first:]
    return np.divide(later - before, 1 - before, out=np.ones_like(later), where=before < 1)


@dataclass(frozen=True)
class _Summary:
    """Turns one sector's paths into its rows."""

    periods: pd.PeriodIndex
    basis: TimeBasis
    #: For each scenario, the position of the period in which it starts.
    starts: dict[str, int]
    shares: Array | None
    baseline: str | None
    exposures: dict[str, float]
    level: float
    kind: IntervalKind

    def of_sector(
        self, sector: str, by_scenario: dict[str, Paths]
    ) -> Iterator[tuple[str, pd.DataFrame]]:
        base = None if self.baseline is None else by_scenario[self.baseline]
        for name, drawn in by_scenario.items():
            against = None if name == self.baseline else base
            yield name, self._rows(name, sector, drawn, self.starts[name], against)
        if self.shares is not None:
            first, every = min(self.starts.values()), list(by_scenario.values())
            mixed, *pure = (
                self._rows(WEIGHTED, sector, drawn, first, base)
                for drawn in (mixture(every, self.shares), *every)
            )
            # The mixture rounds the weights to whole paths, so compute the mean from exact weights.
            yield WEIGHTED, mixed.assign(mean=self.shares @ [rows["mean"] for rows in pure])

    def _rows(
        self, scenario: str, sector: str, drawn: Paths, first: int, base: Paths | None
    ) -> pd.DataFrame:
        runaway, labels = drawn["has_run_away"].mean(axis=0), period_labels(self.periods)

        def rows(parameter: str, values: Array, period: str | None = None) -> pd.DataFrame:
            last = slice(-values.shape[-1], None)
            names = {"scenario": scenario, "sector": sector, "parameter": parameter}
            return interval_rows(
                values, self.level, self.kind, **names, period=period or labels[last]
            ).assign(runaway=runaway[last])

        parts = [rows(name, drawn[name]) for name in _BY_PERIOD if name in drawn]
        parts += [rows(name, drawn[name]) for name in drawn if name.startswith("migration[")]
        mean = drawn["rate"][:, first:].mean(axis=1, keepdims=True)
        parts.append(rows("mean_rate", mean, describe_periods(self.periods[first:])))
        sums = {"cumulative": drawn["rate"]}
        if base is not None:
            # Leave out a small pool's binomial noise, which is drawn afresh in each scenario.
            sums["excess"] = drawn["conditional_pd"] - base["conditional_pd"]
        for name, rates in sums.items():
            summed = self.basis.cumulative_rate(rates, first)
            parts.append(rows(f"{name}_rate", summed))
            if sector in self.exposures:
                parts.append(rows(f"{name}_amount", self.exposures[sector] * summed))
        if "loss_rate" in drawn:
            summed = self.basis.cumulative_rate(drawn["loss_rate"], first)
            parts.append(rows("cumulative_loss", self.exposures[sector] * summed))
        if (pds := f"pd_from[{first}]") in drawn:
            parts.append(rows("scenario_pd", drawn[pds]))
            if base is not None:
                parts.append(rows("excess_pd", drawn[pds] - base[pds]))
        return pd.concat(parts)

    def cautions(self) -> Iterator[Caution]:
        if len(set(self.starts.values())) > 1:
            starts = list_names(
                f"{n} in {period_in_words(self.periods[first])}" for n, first in self.starts.items()
            )
            yield Caution(
                "scenario",
                about=f"The scenarios start at different times ({starts}), so their means and sums "
                "cover different periods.",
                advice="To compare them, cut them to one start.",
            )

    def with_columns(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add the columns that record the weights, the baseline and the exposures."""
        if self.shares is not None:
            shares = dict(zip(self.starts, self.shares, strict=True))
            table["weight"] = table["scenario"].map(shares).fillna(1)
        if self.baseline is not None:
            table["baseline"] = self.baseline
        if self.exposures:
            table["exposure"] = table["sector"].map(self.exposures)
        return table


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
