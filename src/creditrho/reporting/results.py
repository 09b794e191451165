"""The sections of a report that give its results."""

import itertools
from dataclasses import replace
from functools import partial

import pandas as pd

from creditrho import analysis, plot
from creditrho.analysis.capital.regulatory import Classes
from creditrho.analysis.comparing.sectors import compare_sectors
from creditrho.fitting.fit import Fit
from creditrho.plot.style import rows_height
from creditrho.posterior.record import constants, moves
from creditrho.posterior.summary import IntervalKind, compact, is_share
from creditrho.reporting.blocks import Block, figure, paragraph, table
from creditrho.reporting.display import compacted

#: How many sectors get a row in a figure, and how many get figures of their own.
MOST_ROWS, MOST_FIGURES = 30, 8

_MAIN = ("pd", "pd_mean", "rho", "rho_rest", "rho_total", "theta", "global_loading")
_OTHERS = (
    "beta0",
    "beta",
    "alpha0",
    "phi",
    "alpha1",
    "alpha2",
    "noise",
    "rho_pooled",
    "pd_slope",
    "obligors",
)


def _first(fit: Fit, most: int) -> tuple[list[str], list[Block]]:
    note = f"This shows the first {most} of {len(fit.sectors)} sectors; the saved fit holds all."
    return fit.sectors[:most], [paragraph(note)] if len(fit.sectors) > most else []


def _by_sector(rows: pd.DataFrame, caption: str) -> Block:
    """One row for each sector, with a column for each parameter."""
    text = [compact(r.median, r.lower, r.upper, is_share(r.parameter)) for r in rows.itertuples()]
    wide = rows.assign(text=text).pivot(index="sector", columns="parameter", values="text")
    wide = wide.loc[rows["sector"].unique(), rows["parameter"].unique()]
    shared = rows.groupby("sector")[["level", "kind", "verdict"]].max()
    return table(wide.join(shared).reset_index(), caption, estimates=list(wide.columns))


def _in_fours(rows: pd.DataFrame, caption: str) -> list[Block]:
    """As many tables as it takes to fit the page."""
    groups = itertools.batched(rows["parameter"].unique(), 4)
    return [_by_sector(rows[rows["parameter"].isin(group)], caption) for group in groups]


def sectors(fit: Fit, classes: Classes | None, level: float, kind: IntervalKind) -> list[Block]:
    names, blocks = _first(fit, MOST_ROWS)
    parameter = "rho_total" if "rho_total" in fit.posterior else "rho"
    caption = "Asset correlation by sector"
    caption += ", with the swings of the macro terms included." if parameter != "rho" else "."
    draw = partial(plot.forest, fit, parameter, names, basel=classes, level=level)
    blocks.append(figure(draw, caption, rows_height(len(names), 0.25) - 0.4))
    if main := constants(fit, _MAIN):
        rows = fit.intervals(main, level=level, kind=kind)
        blocks += _in_fours(rows, "The main parameters.")
    own = [] if fit.model.has_equations else [str(n) for n in fit.posterior if n not in _MAIN]
    if others := constants(fit, own or _OTHERS):
        rows = fit.intervals(others, level=level, kind=kind)
        slopes = rows["parameter"].str.startswith("beta")
        blocks += _in_fours(rows[slopes], "The threshold; each slope is per unit of its term.")
        blocks += _in_fours(rows[~slopes], "The other parameters.")
    if len(names) > 1:
        blocks += _comparison(fit, parameter, names[:MOST_FIGURES], level, kind)
    if "factor_correlation" in fit.posterior and "common" not in fit.model.name:
        height = min(7.5, 2.2 + 0.35 * len(fit.sectors))
        blocks.append(figure(partial(plot.heatmap, fit), "Factor correlations.", height))
    return blocks


def _comparison(
    fit: Fit, parameter: str, names: list[str], level: float, kind: IntervalKind
) -> list[Block]:
    if "period" in fit.draws(parameter).dims:
        first = fit.draws(parameter).sel(sector=names).isel(chain=0, draw=0)
        if not first.notnull().all("sector").any():
            return [paragraph("The sectors share no period, so their paths are not compared.")]
    compared = compare_sectors(fit, parameter, sectors=names, level=level, kind=kind)
    among = f", among the first {len(names)} sectors" if len(names) < len(fit.sectors) else ""
    window = compared["pairs"].at[0, "period"]
    among += f", as a mean over {window}" if window else ""
    difference = f"One sector's {parameter} less the other's, and the chance that it is higher"
    pairs = compacted(compared["pairs"]).drop(columns=["parameter", "period"])
    ranks = compared["ranks"].drop(columns=["parameter", "period"])
    return [
        table(ranks, f"The probability of each rank in {parameter}, 1 being the highest{among}."),
        table(pairs, f"{difference}{among}."),
    ]


def paths(fit: Fit, level: float) -> list[Block]:
    names, blocks = _first(fit, MOST_FIGURES)
    if "global_factor" in fit.posterior:
        draw = partial(plot.factor_cycle, fit, level=level)
        blocks.append(figure(draw, "The factor that all sectors share."))
    moving = ["pd", *[name for name in ("rho", "factor") if moves(fit, name)][:1]]
    for sector in names:
        for parameter in moving:
            blocks.append(figure(partial(plot.path, fit, parameter, sector, level=level), "", 2.2))
    return blocks


def basel(rows: pd.DataFrame) -> list[Block]:
    highest = rows.groupby(["sector", "parameter"], sort=False)["median"].idxmax()
    caption = "Basel's correlation, and the probability that the sector's exceeds it"
    caption += ", in the period where it is highest." if (rows["period"] != "").any() else "."
    return [table(rows.loc[highest], caption)]


def risk_sources(fit: Fit, level: float, kind: IntervalKind) -> list[Block]:
    varied = fit.history.rates[fit.sectors].nunique() >= 3
    if not ((moves(fit, "pd") or moves(fit, "rho")) and moves(fit, "factor") and varied.all()):
        return []
    names, blocks = _first(fit, MOST_FIGURES)
    rows = analysis.contributions(fit, sectors=names, level=level, kind=kind)
    intro = (
        "Each source's effect is the loss expected given that source alone, less the base rate "
        "(the Hoeffding decomposition). The effects and the remainder add up to what was observed."
    )
    figures = [figure(partial(plot.contributions, rows, name)) for name in rows["sector"].unique()]
    return [paragraph(intro), *blocks, *figures]


def capital(fit: Fit, book: pd.DataFrame | None, level: float, kind: IntervalKind) -> list[Block]:
    if not fit.model.has_equations:
        return [paragraph("Tail figures need the model's equations, which this fit does not hold.")]
    if fit.history.horizon == "period":
        return [paragraph("The data do not give a one-year PD, so no capital figure is shown.")]
    # The paragraph below says what a warning would.
    annual = replace(fit, history=replace(fit.history, horizon="year"))
    rows = analysis.tail_risk(annual, level=level, kind=kind)
    rows = rows[rows["parameter"].str.contains("quantile|shortfall")]
    blocks = [
        paragraph(
            "The quantile is the one-year default rate of a large pool that is exceeded once in "
            "1,000 years. It has an interval because PD and rho are uncertain. The predictive "
            "quantile and shortfall mix that uncertainty in, and the add-on is what this adds to "
            "the plug-in figure at the posterior medians. None of these is a regulatory figure."
            + " The rates are taken as annualised."
            * (fit.history.horizon == "assumed")
        ),
        _by_sector(rows, "The 99.9% default rate."),
    ]
    if book is not None:
        wanted = [
            "regulatory_capital",
            "economic_capital",
            "economic_predictive",
            "economic_add_on",
        ]
        rows = pd.concat(book[book["parameter"] == name] for name in wanted)
        caption = "Capital for the book's performing loans, net of expected loss, in its currency."
        blocks.append(_by_sector(rows, caption))
    return blocks
