"""The back-test of given PDs."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes

from creditrho.errors import in_words
from creditrho.plot.zones import draw_zones
from creditrho.posterior.display import chance, number
from creditrho.posterior.summary import compact
from creditrho.posterior.table_facts import nouns_in, periods_of
from creditrho.reporting.blocks import Block, Table, Text, by_sector
from creditrho.reporting.panels import Legend, small_multiples
from creditrho.reporting.sections import words
from creditrho.reporting.sections.subject import IN_FIGURES, IN_TABLES, Subject


def _parts(table: pd.DataFrame, test: str = "vasicek") -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split one test's rows into those over all periods, by sector, and those of single periods."""
    own = table[table["test"] == test]
    return own[own["period"] == ""].set_index("sector"), own[own["period"] != ""]


def is_complete(table: pd.DataFrame) -> bool:
    whole, single = _parts(table)
    return len(whole) > 0 and whole.index.is_unique and set(whole.index) == set(single["sector"])


def _lights(whole: pd.DataFrame) -> str:
    """As in "red for B, and amber for A"; empty if all are green."""
    lit = {light: in_words(whole.index[whole["light"] == light]) for light in ("red", "amber")}
    return ", and ".join(f"{light} for {names}" for light, names in lit.items() if names)


def findings(subject: Subject, table: pd.DataFrame) -> list[str]:
    whole, single = _parts(table)
    noun = nouns_in(table, subject.nouns).sector
    lit, ecb = _lights(whole), _lights(_parts(table, "jeffreys")[0])
    verdict = f"is {lit}: there the PDs look too low" if lit else f"is green for every {noun}"
    alarms, share = (single["light"] != "green").sum(), 1 - whole["level"].iloc[0]
    luck = f" Chance alone would light up to {share * len(whole):.0f} of so many {noun}s."
    memory = " That test takes periods as independent, and is too strict if bad ones come in runs."
    sentences = [
        f"The back-test of the given PDs over all periods, allowing for correlation, {verdict}."
        + luck * (bool(lit) and len(whole) > IN_TABLES)
        + memory * bool(lit and (whole["theta"] == 0).all() and len(single) > len(whole))
        + f" Of {words.counted(len(single), 'single period')}, {alarms} "
        f"{'is' if alarms == 1 else 'are'} amber or red; chance alone would give up to "
        f"{share * len(single):.1f} on average."
    ]
    periods = _parts(table, "jeffreys")[1]
    if (red := (periods["light"] == "red").sum()) or ecb:
        sentences.append(
            f"The Jeffreys test, which the ECB asks for, is {ecb or 'green'} over all periods, and "
            f"red in {red} of {words.counted(len(periods), 'single period')}. It takes defaults as "
            "independent, and so rejects a correct PD far more often."
        )
    return [*_system_findings(table, noun), *sentences]


def _area(rows: pd.DataFrame) -> list[str]:
    ends = rows[["auc", "auc_lower", "auc_upper"]].to_numpy()
    return [compact(area, lower, upper, True) for area, lower, upper in ends]


def _system_findings(table: pd.DataFrame, noun: str) -> Iterator[str]:
    whole = _parts(table, "system")[0]
    for (light, p_value), area in zip(
        whole[["light", "p_value"]].to_numpy(), _area(whole) if len(whole) else (), strict=True
    ):
        yield (
            f"The back-test of all {noun}s together is {light}, with a p-value of "
            f"{chance(p_value)}." + f" The area under the ROC curve is {area}." * bool(area)
        )


def _system(table: pd.DataFrame, noun: str) -> list[Block]:
    whole, single = _parts(table, "system")
    if whole.empty:
        return []
    caption = f"All {noun}s together, on one shared factor."
    if len(single) > IN_FIGURES:
        caption += f" Of {len(single)} periods, those not shown are green."
        periods = periods_of(single["period"])
        single = single[single["light"].ne("green") | (periods == periods.max())]
    rows = pd.concat([single, whole.assign(period="all")], ignore_index=True)
    cells = pd.DataFrame(
        {"Period": rows["period"]}
        | _outcome(rows)
        | {"Jeffreys": rows["jeffreys_p_value"].map(chance), "Area under ROC": _area(rows)}
    )
    tones = {(row, list(cells).index("Light")): light for row, light in enumerate(rows["light"])}
    numeric = [name not in ("Period", "Light") for name in cells]
    return [Table(caption, list(cells), cells.to_numpy().tolist(), numeric, tones)]


def _outcome(rows: pd.DataFrame) -> dict[str, object]:
    return {
        "PD": [number(value, True) for value in rows["pd"]],
        "Observed": [number(value, True) for value in rows["defaults"] / rows["obligors"]],
        "Defaults": rows["defaults"].map("{:,.0f}".format),
        "Amber from": rows["critical"].map("{:,.0f}".format),
        "p-value": rows["p_value"].map(chance),
        "Light": rows["light"],
    }


def backtest(subject: Subject, table: pd.DataFrame) -> list[Block]:
    whole, single = _parts(table)
    # The data that were tested need not be those of the fit.
    nouns = nouns_in(table, subject.nouns)
    gravest, share = whole.sort_values("p_value", kind="stable"), 1 - whole["level"].iloc[0]
    rows, caption = whole, "The back-test of all periods together."
    if len(whole) > IN_TABLES:
        rows = gravest.head(max((whole["light"] != "green").sum(), IN_FIGURES))
        caption += f" Of {len(whole):,} {nouns.sector}s, those not shown are green."
    alarms = single["light"].ne("green").groupby(single["sector"]).agg(["sum", "size"])
    columns = _outcome(rows) | {
        "Periods not green": [f"{a} of {b}" for a, b in alarms.reindex(rows.index).to_numpy()],
        "Jeffreys": _parts(table, "jeffreys")[0]["p_value"].map(chance),
        "Binomial": _parts(table, "binomial")[0]["p_value"].map(chance),
    }
    failed = whole.index[whole["verdict"] == "failed"] if "verdict" in whole else []
    tones = {(sector, "Light"): light for sector, light in rows["light"].items()}
    cells = pd.DataFrame(columns, index=rows.index)
    names = (whole if len(whole) <= IN_FIGURES else gravest.head(IN_FIGURES)).index

    def draw(ax: Axes, name: str) -> Legend:
        return draw_zones(ax, single[single["sector"] == name], lambda periods: periods.asi8 - 0.5)

    zones = f"Each period's observed {nouns.rate} in the zones of its traffic light."
    zones += f" Shown are the {IN_FIGURES} lowest p-values." * (len(whole) > IN_FIGURES)
    like = periods_of(single["period"])
    return [
        Text(
            "The p-value is the chance of at least so many defaults if the given PD is right. A "
            f"light is amber if that is at most {100 * share:.3g}%, and red if at most 0.1%. The "
            f"test allows for defaults that bunch, {_dependence(whole)}. The Jeffreys and binomial "
            "tests take defaults as independent, and so reject a correct PD far more often."
        ),
        *_system(table, nouns.sector),
        by_sector(nouns, caption, cells, failed, ["Light"], tones),
        small_multiples(zones, {name: name for name in names}, draw, like),
    ]


def _dependence(whole: pd.DataFrame) -> str:
    def span(values: pd.Series, style: str) -> str:
        return " to ".join(dict.fromkeys(f"{end:{style}}" for end in (values.min(), values.max())))

    origin = "estimated, and their uncertainty is mixed in" if "verdict" in whole else "assumed"
    return (
        f"with an asset correlation of {span(whole['rho'], '.1%')} and a persistence of "
        f"{span(whole['theta'], '.2f')}. Those are {origin}"
    )
