"""Beyond the data: the long-run average, and the forecast."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from creditrho.analysis.forecasting.portfolio import has_total, observed_rates
from creditrho.analysis.forecasting.weighting import WEIGHTED
from creditrho.data.history import TOTAL
from creditrho.data.periods import period_in_words
from creditrho.errors import InputError
from creditrho.posterior.display import interval_caption, number
from creditrho.reporting.blocks import Block, Text, by_sector
from creditrho.reporting.panels import Legend, band, dots, shortened, small_multiples
from creditrho.reporting.sections import words
from creditrho.reporting.sections.subject import IN_FIGURES, IN_TABLES, Subject
from creditrho.sampler.verdict import FAILED

MOST_SCENARIOS_DRAWN = 4
#: What the compounded rate means. Arrears are a stock, so compounding them means nothing.
_COMPOUNDED = {
    "defaults": "the chance that an obligor at the end of the data has defaulted by the end",
    "losses": "the share that is lost of the balances at the end of the data, if none is repaid",
}


def ends(rows: pd.DataFrame) -> str:
    rows = rows[rows["verdict"] != FAILED].reset_index(drop=True)
    if rows.empty:
        return "cannot be relied on"
    both = rows.loc[[rows["median"].idxmin(), rows["median"].idxmax()]]
    low, high = (f"{e} in {s}" for e, s in zip(words.estimates(both), both["sector"], strict=True))
    return f"is {low}" if low == high else f"ranges from {low} to {high}"


def _figures(rows: pd.DataFrame, column: str) -> str:
    """The lowest and the highest of a column of single figures."""
    rows = rows[rows["verdict"] != FAILED].sort_values(column)
    both = pd.concat([rows.head(1), rows.tail(1)])[[column, "sector"]].to_numpy()
    return " to ".join(dict.fromkeys(f"{number(value, True)} in {name}" for value, name in both))


def is_complete_long_run(table: pd.DataFrame) -> bool:
    return table["sector"].is_unique


def is_complete_forecast(table: pd.DataFrame) -> bool:
    return {"rate", "mean_rate", "cumulative_pd"} <= set(table["parameter"])


def in_order(subject: Subject, table: pd.DataFrame) -> pd.DataFrame:
    """Sort a forecast by period. Refuse one without its first period, from which its sums count."""
    # Years that were read back from a file are numbers.
    table = table.astype({"period": str})
    labels = table.loc[table["parameter"] != "mean_rate", "period"].drop_duplicates()
    ordinals = dict(zip(labels, subject.periods(labels).asi8, strict=True))
    first = subject.fit.history.periods[-1] + 1
    if table.loc[table["parameter"] == "rate", "period"].map(ordinals).min() != first.ordinal:
        raise InputError(
            f"This fit's forecast starts in {period_in_words(first)}, and the table does not. "
            "Pass all its periods."
        )
    return table.sort_index().sort_values("period", key=lambda p: p.map(ordinals), kind="stable")


def _average_of(subject: Subject, table: pd.DataFrame) -> str:
    span = subject.when(f"{table['start'].iloc[0]} to {table['end'].iloc[0]}")
    return f"average {subject.nouns.rate} of {span}"


def long_run_findings(subject: Subject, table: pd.DataFrame) -> list[str]:
    conservative = _figures(table, "conservative_pd")
    margin = f" With a margin of conservatism it is {conservative}." * bool(conservative)
    return [f"The long-run {_average_of(subject, table)} {ends(table)}.{margin}"]


def long_run(subject: Subject, table: pd.DataFrame) -> list[Block]:
    names, selection = subject.shown_of(table, IN_TABLES)
    rows, first = table.set_index("sector").loc[names], table.iloc[0]
    nouns = subject.nouns
    conservative = "conservative PD" if nouns.measure == "defaults" else "conservative rate"
    columns = {"observed_mean": "Their mean", "conservative_pd": words.capitalised(conservative)}
    # Where every period was observed, the margin is 0 but for rounding errors.
    cells = rows[[*columns, "margin"]].round(12).map(number, percent=True)
    cells = cells.rename(columns=columns | {"margin": "Margin"})
    cells.insert(0, "Periods observed", rows["observed"])
    cells.insert(2, "Long-run average", words.estimates(rows))
    caption = f"The {_average_of(subject, table)}.{selection}"
    return [
        Text(
            f"Where the span has no data, the model fills in the {nouns.rate}s, and the range "
            f"shows what that leaves unknown. With {100 * first['quantile']:g}% probability the "
            f"average is no higher than the {conservative}. The margin is what that adds to the "
            "estimate."
        ),
        by_sector(subject.nouns, f"{caption} {interval_caption(rows)}", cells, subject.failed),
    ]


def forecast_findings(subject: Subject, table: pd.DataFrame) -> list[str]:
    """Return a sentence for each scenario. Cumulative PDs count from the end of the data."""
    table = table[table["sector"] == TOTAL] if has_total(table) else table
    sentences, scenarios, nouns = [], table["scenario"].unique().tolist(), subject.nouns
    for name in scenarios:
        own = table[table["scenario"] == name]
        means, cumulative = (own[own["parameter"] == p] for p in ("mean_rate", "cumulative_pd"))
        under = ", over the weighted scenarios," if name == WEIGHTED else f" under {name}"
        lifetime = _figures(cumulative.drop_duplicates("sector", keep="last"), "mean")
        periods = cumulative["period"].unique()
        span = f"{words.counted(len(periods), 'period')} from {periods[0]} to {periods[-1]}"
        when = subject.when(means["period"].iloc[0]) + under * (len(scenarios) > 1)
        sentence = f"The forecast {nouns.rate} of {when} {ends(means)}."
        if lifetime and nouns.measure in _COMPOUNDED:
            sentence += f" The {nouns.label('cumulative_pd')} of the {span} averages {lifetime}."
        sentences.append(sentence)
    return sentences


def forecast(subject: Subject, table: pd.DataFrame) -> list[Block]:
    names, selection = subject.shown_of(table, IN_TABLES)
    drawn, among = subject.shown_of(table, IN_FIGURES)
    keys, rates = ["sector", "scenario"], table[table["parameter"] == "rate"]
    means = table[table["parameter"] == "mean_rate"].set_index("sector").loc[names]
    lifetime = table[table["parameter"] == "cumulative_pd"].groupby(keys)["mean"].last()
    lifetime = lifetime.reindex(pd.MultiIndex.from_frame(means.reset_index()[keys]))
    columns = {"Scenario": means["scenario"], "Periods": means["period"]}
    if "weight" in means:
        columns["Weight"] = [f"{100 * weight:.3g}%" for weight in means["weight"]]
    nouns, explained = subject.nouns, ""
    columns[words.heading("mean_rate", nouns)] = words.estimates(means)
    if nouns.measure in _COMPOUNDED:
        first, last = map(subject.when, rates["period"].iloc[[0, -1]])
        heading = f"{words.heading('cumulative_pd', nouns)} to {last}, from {first}"
        columns[heading] = [number(p, True) for p in lifetime]
        explained = (
            f" The {nouns.label('cumulative_pd')} is {_COMPOUNDED[nouns.measure]}. It is a mean "
            "over all paths, bad ones included, and so can be far above what the median rate "
            "suggests."
        )
    scenarios = [name for name in rates["scenario"].unique() if name != WEIGHTED]
    if len(scenarios) > MOST_SCENARIOS_DRAWN:
        among += f" The first {MOST_SCENARIOS_DRAWN} scenarios are drawn."

    def draw(ax: Axes, name: str) -> Legend:
        own = rates[rates["sector"] == name]
        past = observed_rates(subject.fit.history, table, name)
        past = past.iloc[-max(12, 2 * own["period"].nunique()) :]
        entries = [(dots(ax, past), "observed")]
        for index, scenario in enumerate(scenarios[:MOST_SCENARIOS_DRAWN]):
            rows = own[own["scenario"] == scenario]
            handle = band(ax, subject.periods(rows["period"]).asi8, rows, index)
            entries.append((handle, shortened(scenario, 18) or "forecast"))
        return entries

    bands = f"The forecast {nouns.rate}: medians, with {100 * np.max(table['level']):g}% bands."
    caption = f"The forecast.{selection} {interval_caption(means)}"
    return [
        Text(
            "The forecast carries the model on from the last period. Its ranges cover both the "
            f"economic cycle and the uncertainty of the estimates.{explained}"
        ),
        by_sector(
            subject.nouns, caption, pd.DataFrame(columns), subject.failed, ["Scenario", "Periods"]
        ),
        small_multiples(bands + among, subject.titles(drawn), draw, subject.fit.history.periods),
    ]
