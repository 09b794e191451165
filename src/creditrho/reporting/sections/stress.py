"""The stress test: the scenarios side by side, and whether the model can reproduce a crisis."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from creditrho.analysis.forecasting.portfolio import has_total
from creditrho.analysis.forecasting.replay import around, replay
from creditrho.analysis.forecasting.weighting import WEIGHTED
from creditrho.data.history import TOTAL
from creditrho.errors import InputError
from creditrho.plot import style
from creditrho.posterior.display import interval_caption, money_unit, number
from creditrho.reporting.blocks import Block, Picture, Table, Text, by_sector
from creditrho.reporting.panels import Legend, band, dots, shortened, small_multiples
from creditrho.reporting.sections import words
from creditrho.reporting.sections.outlook import MOST_SCENARIOS_DRAWN, ends
from creditrho.reporting.sections.subject import IN_FIGURES, IN_TABLES, Subject
from creditrho.sampler.verdict import FAILED

#: More columns of intervals than this do not fit on a page.
_SCENARIOS_ACROSS = 3


class _Figure(NamedTuple):
    """The figure by which scenarios are compared."""

    name: str
    #: The forecast's parameters that hold it, and its excess over the baseline.
    whole: str
    excess: str
    #: What it is called after it has been multiplied by an exposure.
    amount: str
    meaning: str


_SUM = _Figure(
    "cumulative rate",
    "cumulative_rate",
    "excess_rate",
    "cumulative amount",
    "sums the rates from the scenario's start, on constant balances",
)
#: Default rates are compounded, since a sum could pass 100%. A loan can be in arrears in many
#: periods, so delinquency rates are averaged.
_FIGURES = {
    "defaults": _Figure(
        "cumulative PD",
        "scenario_pd",
        "excess_pd",
        "exposure that defaults",
        "is the chance that an obligor who has not defaulted at the scenario's start defaults by "
        "its end. Nobody who defaults is replaced, and recoveries are not counted",
    ),
    "losses": _SUM._replace(name="cumulative loss rate", amount="cumulative loss"),
    "arrears": _SUM._replace(
        name="mean delinquency rate",
        amount="mean exposure in arrears",
        meaning="is the mean over the periods from the scenario's start",
    ),
}


def _figure(subject: Subject, table: pd.DataFrame) -> _Figure:
    """Return the figure for the history's measure, or the sum of rates if the table lacks it."""
    figure = _FIGURES[subject.nouns.measure]
    return figure if (table["parameter"] == figure.whole).any() else _SUM


def is_stress_test(subject: Subject, table: pd.DataFrame) -> bool:
    """Say whether a forecast has scenarios or a portfolio, and the rows that sum them up."""
    has_scenarios = bool(subject.fit.model.terms) and (table["scenario"] != "").any()
    has_sums = (table["parameter"] == _figure(subject, table).whole).any()
    return (has_scenarios or has_total(table)) and has_sums


def _at_the_end(subject: Subject, table: pd.DataFrame, parameter: str) -> pd.DataFrame:
    """Return each sector's and scenario's last row, with the periods that it covers as `span`."""
    rows = table[table["parameter"] == parameter]
    first = rows.groupby(["scenario", "sector"])["period"].transform("first")
    rows = rows.assign(first=first).drop_duplicates(["scenario", "sector"], keep="last")
    first, last = rows["first"], rows["period"]
    rows = rows.assign(span=first.where(first == last, first + "–" + last))
    if subject.nouns.measure == "arrears" and len(rows):
        counts = subject.periods(last).asi8 - subject.periods(first).asi8 + 1
        # Dividing by the sum that rates of 1 would have turns a sum into a mean.
        sums_of_ones = subject.fit.history.time_basis.cumulative_rate(np.ones(counts.max()))
        rows = words.scaled(rows, 1 / sums_of_ones[counts - 1])
    return rows.reset_index(drop=True)


def _in_money(rows: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Return the rows times their exposures, in a unit such as millions, and that unit's name."""
    size, unit = money_unit(rows["median"] * rows["exposure"])
    rows = rows.assign(exposure=rows["exposure"] / size, parameter="cumulative_amount")
    return words.scaled(rows, rows["exposure"]), unit


def findings(subject: Subject, table: pd.DataFrame) -> list[str]:
    """Return a sentence on the scenario with the highest losses."""
    figure = _figure(subject, table)
    table = table[table["sector"] == TOTAL] if has_total(table) else table
    table = table[table["scenario"] != WEIGHTED] if "weight" in table else table
    sums, excesses = (_at_the_end(subject, table, name) for name in (figure.whole, figure.excess))
    if sums.empty:
        return []
    # Sums may cover different periods, and the excess over the baseline never does.
    beyond = excesses.groupby("scenario")["mean"].mean()
    worst = beyond.reindex(sums["scenario"].unique(), fill_value=0).idxmax()
    rows, excess = (each[each["scenario"] == worst] for each in (sums, excesses))
    under = f" under {worst}" * (sums["scenario"].nunique() > 1)
    sentence = f"The {figure.name} of {subject.when(rows['span'].iloc[0])}{under} {ends(rows)}."
    if has_total(table):
        amounts, unit = _in_money(rows)
        sentence += f" In {unit or 'money'} that {ends(amounts).removesuffix(f' in {TOTAL}')}."
    if len(excess):
        sentence += f" The part beyond {excess['baseline'].iloc[0]} {ends(excess)}."
    return [sentence]


def stress_test(subject: Subject, table: pd.DataFrame) -> list[Block]:
    scenarios = table.attrs.get("scenarios", {})
    scenarios = {name: each for name, each in scenarios.items() if name in set(table["scenario"])}
    figure, noun = _figure(subject, table), subject.nouns.sector
    text = f"The {figure.name} {figure.meaning}."
    if subject.fit.migrations is not None and figure is not _SUM:
        text += " Obligors move between grades, and count under their grade at the end of the data."
    text += (
        " All scenarios share their random shocks, so the difference between two is better known "
        "than either."
    )
    if has_total(table):
        source = "the joint model" if subject.fit.model.is_joint else "their fitted shocks"
        text += f" The total weighs the {noun}s by exposure, with the dependence of {source}."
    return [
        Text(text),
        *_side_by_side(subject, table, figure),
        *([_macro_paths(subject, scenarios)] if scenarios else []),
        *(_replay(subject) if subject.fit.model.terms else []),
        *([_files(subject, scenarios)] if scenarios else []),
    ]


def _side_by_side(subject: Subject, table: pd.DataFrame, figure: _Figure) -> Iterator[Table]:
    names, selection = subject.shown_of(table, IN_TABLES)
    failed = table.loc[table["verdict"] == FAILED, "sector"].unique()
    shown = table[table["sector"].isin(names)]
    sums, excess = (_at_the_end(subject, shown, name) for name in (figure.whole, figure.excess))

    def tables(caption: str, rows: pd.DataFrame, is_money: bool = False) -> Iterator[Table]:
        caption += f".{selection} {interval_caption(rows)}"
        headings = rows["scenario"].replace("", "Forecast") + ", " + rows["span"].map(subject.when)
        cells = words.side_by_side(rows.assign(heading=headings), "heading")
        for first in range(0, cells.shape[1], _SCENARIOS_ACROSS):
            part = cells.iloc[:, first : first + _SCENARIOS_ACROSS]
            if is_money:
                part.insert(0, "Exposure", rows.groupby("sector")["exposure"].first().map(number))
            yield by_sector(subject.nouns, caption, part, failed)

    yield from tables(f"The {figure.name}", sums)
    if len(excess):
        yield from tables(f"The {figure.name} beyond that of {excess['baseline'].iloc[0]}", excess)
    if "exposure" in sums and sums["exposure"].notna().any():
        amounts, unit = _in_money(sums.dropna(subset="exposure"))
        yield from tables(f"The {figure.amount}" + f", in {unit}" * bool(unit), amounts, True)


def _macro_paths(subject: Subject, scenarios: dict[str, Any]) -> Picture:
    known, drawn = subject.fit.macro, list(scenarios.items())[:MOST_SCENARIOS_DRAWN]
    assert known is not None
    columns = list(dict.fromkeys(name for _, each in drawn for name in each["series"]))

    def draw(ax: Axes, column: str) -> Legend:
        paths = {name: pd.Series(each["series"].get(column, {})) for name, each in drawn}
        paths = {
            name: path.set_axis(subject.periods(path.index.to_series()))
            for name, path in paths.items()
        }
        start = min(path.index[0] for path in paths.values() if len(path))
        past = known[column][known.index < start].iloc[-max(12, *map(len, paths.values())) :]
        entries = [(dots(ax, past), "observed")]
        for index, (name, path) in enumerate(paths.items()):
            look: dict[str, Any] = {"linewidth": 1, "marker": "."[: len(path) == 1]}
            (line,) = ax.plot(path.index.asi8, path.to_numpy(), **look, **style.line(index))
            entries.append((line, shortened(name, 18)))
        return entries

    caption = "The macro series of each scenario, in their own units."
    caption += f" The first {len(drawn)} scenarios are drawn." * (len(drawn) < len(scenarios))
    titles = {name: name for name in columns[:IN_FIGURES]}
    return small_multiples(caption, titles, draw, subject.fit.history.periods, False, "y")


def _replay(subject: Subject) -> list[Block]:
    noun = subject.nouns.sector
    try:
        table = replay(subject.fit, level=subject.level, kind=subject.kind)
    except InputError:
        return [Text(f"No {noun}'s rates ever rose for long, so no crisis can be replayed.")]
    names, selection = subject.shown_of(table, IN_TABLES)
    drawn, among = subject.shown_of(table, IN_FIGURES)
    means = table[table["parameter"] == "mean_rate"].set_index("sector").loc[names]
    cells = {
        "Worst run": means["period"],
        "The year before": means["before"].map(lambda rate: number(rate, True)),
        "Realised": means["realised"].map(lambda rate: number(rate, True)),
        "Replayed": words.estimates(means),
        "Reproduced": means["reproduced"].map({True: "yes", False: "no"}),
    }
    tones = {(name, "Reproduced"): "amber" for name in means.index[~means["reproduced"]]}

    def draw(ax: Axes, name: str) -> Legend:
        rows = table[(table["sector"] == name) & (table["parameter"] == "rate")]
        observed = dots(ax, around(subject.fit.history.rates[name], rows))
        return [
            (observed, "observed"),
            (band(ax, subject.periods(rows["period"]).asi8, rows), "replayed"),
        ]

    caption = f"The mean rate of each {noun}'s worst run.{selection} {subject.intervals}"
    bands = f"The worst runs, replayed: medians, with {subject.percent} bands.{among}"
    periods, texts = subject.fit.history.periods, ["Worst run", "Reproduced"]
    return [
        Text(
            f"As a check of the model itself, each {noun}'s worst run of periods is forecast from "
            "its start, given only the macro path that followed. The model has seen those periods, "
            "so one that fails here cannot explain a crisis even with hindsight. To pass is no "
            "promise about a crisis of another kind."
        ),
        by_sector(subject.nouns, caption, pd.DataFrame(cells), subject.failed, texts, tones),
        small_multiples(bands, subject.titles(drawn), draw, periods, own_axes="xy"),
    ]


def _files(subject: Subject, scenarios: dict[str, Any]) -> Table:
    fit = subject.fit
    assert fit.macro is not None
    records: list[tuple[str, Mapping[str, Any]]] = [
        ("History", {"sources": [fit.history.source], "digest": fit.history.digest()}),
        ("Macro series", fit.macro.attrs),
        *((f"Scenario {name}", each) for name, each in scenarios.items()),
    ]
    rows = [
        [
            role,
            ", ".join(map(words.file_name, each.get("sources", ()))) or "not recorded",
            each.get("digest", "")[:16],
        ]
        for role, each in records
    ]
    caption = "The files used. Each fingerprint begins the SHA-256 of the figures that were read."
    return Table(caption, ["Role", "Source", "Fingerprint"], rows, [False] * 3)
