"""The stress test: the scenarios side by side, and whether the model can reproduce a crisis."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from creditrho.analysis.forecasting.portfolio import has_total
from creditrho.analysis.forecasting.replay import around, replay
from creditrho.analysis.forecasting.weighting import WEIGHTED
from creditrho.data.history import TOTAL
from creditrho.errors import InputError
from creditrho.plot import style
from creditrho.posterior.display import interval_caption, number
from creditrho.reporting.blocks import Block, Picture, Table, Text, by_sector
from creditrho.reporting.panels import Legend, band, dots, ordinals, shortened, small_multiples
from creditrho.reporting.sections import words
from creditrho.reporting.sections.outlook import MOST_SCENARIOS_DRAWN, ends
from creditrho.reporting.sections.subject import IN_FIGURES, IN_TABLES, Subject
from creditrho.sampler.verdict import FAILED

#: More columns of intervals than this do not fit on a page.
_SCENARIOS_ACROSS = 3


def is_stress_test(subject: Subject, table: pd.DataFrame) -> bool:
    """Say whether a forecast has scenarios or a portfolio, and the rows that sum them up."""
    has_scenarios = bool(subject.fit.model.terms) and (table["scenario"] != "").any()
    return (has_scenarios or has_total(table)) and "cumulative_rate" in set(table["parameter"])


def _at_the_end(table: pd.DataFrame, parameter: str) -> pd.DataFrame:
    """Return each sector's and scenario's last row, with the periods that it sums as `span`."""
    rows = table[table["parameter"] == parameter]
    first = rows.groupby(["scenario", "sector"])["period"].transform("first")
    rows = rows.assign(span=first.where(first == rows["period"], first + "–" + rows["period"]))
    return rows.drop_duplicates(["scenario", "sector"], keep="last").reset_index(drop=True)


def findings(table: pd.DataFrame) -> list[str]:
    """Return a sentence on the scenario with the highest losses."""
    table = table[table["sector"] == TOTAL] if has_total(table) else table
    table = table[table["scenario"] != WEIGHTED] if "weight" in table else table
    sums, excesses = _at_the_end(table, "cumulative_rate"), _at_the_end(table, "excess_rate")
    if sums.empty:
        return []
    # Sums may cover different periods, and the excess over the baseline never does.
    beyond = excesses.groupby("scenario")["mean"].mean()
    worst = beyond.reindex(sums["scenario"].unique(), fill_value=0).idxmax()
    own, rows = table[table["scenario"] == worst], sums[sums["scenario"] == worst]
    under = f" under {worst}" * (sums["scenario"].nunique() > 1)
    sentence = f"The cumulative rate of {rows['span'].iloc[0]}{under} {ends(rows)}."
    if has_total(table) and len(amounts := _at_the_end(own, "cumulative_amount")):
        size, unit = words.money_unit(amounts["median"])
        amount = ends(words.in_units(amounts, size)).removesuffix(f" in {TOTAL}")
        sentence += f" In {unit or 'money'} that {amount}."
    if len(excess := _at_the_end(own, "excess_rate")):
        sentence += f" The part beyond {excess['baseline'].iloc[0]} {ends(excess)}."
    return [sentence]


def stress_test(subject: Subject, table: pd.DataFrame) -> list[Block]:
    scenarios = table.attrs.get("scenarios", {})
    scenarios = {name: each for name, each in scenarios.items() if name in set(table["scenario"])}
    text = (
        "A cumulative rate sums the rates from the scenario's start, on constant balances. Where "
        "the rates are charge-offs it is a loss; where they count defaults, it is before "
        "recoveries. All scenarios share their random shocks, so the difference between two is "
        "better known than either."
    )
    if has_total(table):
        source = "the joint model" if subject.fit.model.is_joint else "their fitted shocks"
        text += f" The total weighs the sectors by exposure, with the dependence of {source}."
    return [
        Text(text),
        *_sums(subject, table),
        *([_macro_paths(subject, scenarios)] if scenarios else []),
        *(_replay(subject) if subject.fit.model.terms else []),
        *([_files(subject, scenarios)] if scenarios else []),
    ]


def _sums(subject: Subject, table: pd.DataFrame) -> Iterator[Table]:
    names, selection = subject.shown_of(table, IN_TABLES)
    failed = table.loc[table["verdict"] == FAILED, "sector"].unique()
    baseline = table["baseline"].iloc[0] if "baseline" in table else ""
    captions = {
        "cumulative_rate": "The cumulative rate",
        "excess_rate": f"The cumulative rate beyond that of {baseline}",
        "cumulative_amount": "The cumulative amount",
    }
    for parameter, caption in captions.items():
        rows = _at_the_end(table[table["sector"].isin(names)], parameter)
        if rows.empty:
            continue
        if is_money := parameter == "cumulative_amount":
            size, unit = words.money_unit(rows["median"])
            exposures = rows.groupby("sector")["exposure"].first() / size
            rows, caption = words.in_units(rows, size), caption + f", in {unit}" * bool(unit)
        headings = (rows["scenario"].replace("", "Forecast") + ", " + rows["span"]).tolist()
        cells = words.side_by_side(rows.assign(heading=headings), "heading")
        for first in range(0, cells.shape[1], _SCENARIOS_ACROSS):
            part = cells.iloc[:, first : first + _SCENARIOS_ACROSS]
            if is_money:
                part.insert(0, "Exposure", exposures.map(number))
            yield by_sector(f"{caption}.{selection} {interval_caption(rows)}", part, failed)


def _macro_paths(subject: Subject, scenarios: dict[str, Any]) -> Picture:
    known, drawn = subject.fit.macro, list(scenarios.items())[:MOST_SCENARIOS_DRAWN]
    assert known is not None
    columns = list(dict.fromkeys(name for _, each in drawn for name in each["series"]))

    def draw(ax: Axes, column: str) -> Legend:
        paths = {name: pd.Series(each["series"].get(column, {})) for name, each in drawn}
        start = min(pd.Period(path.index[0]) for path in paths.values() if len(path))
        past = known[column][known.index < start].iloc[-max(12, *map(len, paths.values())) :]
        entries = [(dots(ax, past), "observed")]
        for index, (name, path) in enumerate(paths.items()):
            look: dict[str, Any] = {"linewidth": 1, "marker": "."[: len(path) == 1]}
            (line,) = ax.plot(ordinals(path.index), path.to_numpy(), **look, **style.line(index))
            entries.append((line, shortened(name, 18)))
        return entries

    caption = "The macro series of each scenario, in their own units."
    caption += f" The first {len(drawn)} scenarios are drawn." * (len(drawn) < len(scenarios))
    titles = {name: name for name in columns[:IN_FIGURES]}
    return small_multiples(caption, titles, draw, subject.fit.history.periods, False, "y")


def _replay(subject: Subject) -> list[Block]:
    try:
        table = replay(subject.fit, level=subject.level, kind=subject.kind)
    except InputError:
        return [Text("No sector's rates ever rose for long, so no crisis can be replayed.")]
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
        return [(observed, "observed"), (band(ax, ordinals(rows["period"]), rows), "replayed")]

    caption = f"The mean rate of each sector's worst run.{selection} {subject.intervals}"
    bands = f"The worst runs, replayed: medians, with {subject.percent} bands.{among}"
    periods, texts = subject.fit.history.periods, ["Worst run", "Reproduced"]
    return [
        Text(
            "As a check of the model itself, each sector's worst run of periods is forecast from "
            "its start, given only the macro path that followed. The model has seen those periods, "
            "so one that fails here cannot explain a crisis even with hindsight. To pass is no "
            "promise about a crisis of another kind."
        ),
        by_sector(caption, pd.DataFrame(cells), subject.failed, texts, tones),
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
