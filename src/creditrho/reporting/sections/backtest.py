"""The back-test of given PDs."""

import pandas as pd
from matplotlib.axes import Axes

from creditrho.errors import in_words
from creditrho.plot.zones import draw_zones
from creditrho.reporting.blocks import Block, Text, by_sector
from creditrho.reporting.display import chance, number
from creditrho.reporting.panels import Legend, small_multiples
from creditrho.reporting.sections import words
from creditrho.reporting.sections.subject import IN_FIGURES, IN_TABLES, Subject


def _parts(table: pd.DataFrame, test: str = "vasicek") -> tuple[pd.DataFrame, pd.DataFrame]:
    """All periods together, by sector; and the single periods."""
    own = table[table["test"] == test]
    return own[own["period"] == ""].set_index("sector"), own[own["period"] != ""]


def is_backtest(table: pd.DataFrame) -> bool:
    if "critical_red" not in table:
        return False
    whole, single = _parts(table)
    return len(whole) > 0 and whole.index.is_unique and set(whole.index) == set(single["sector"])


def _lights(whole: pd.DataFrame) -> str:
    """As in "red for B, and amber for A"; empty if all are green."""
    lit = {light: in_words(whole.index[whole["light"] == light]) for light in ("red", "amber")}
    return ", and ".join(f"{light} for {names}" for light, names in lit.items() if names)


def findings(table: pd.DataFrame) -> list[str]:
    whole, single = _parts(table)
    lit, ecb = _lights(whole), _lights(_parts(table, "jeffreys")[0])
    verdict = f"is {lit}: there the PDs look too low" if lit else "is green for every sector"
    alarms, share = (single["light"] != "green").sum(), 1 - whole["level"].iloc[0]
    luck = f" Chance alone would light up to {share * len(whole):.0f} of so many sectors."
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
    return sentences


def backtest(subject: Subject, table: pd.DataFrame) -> list[Block]:
    whole, single = _parts(table)
    gravest, share = whole.sort_values("p_value", kind="stable"), 1 - whole["level"].iloc[0]
    rows, caption = whole, "The back-test of all periods together."
    if len(whole) > IN_TABLES:
        rows = gravest.head(max((whole["light"] != "green").sum(), IN_FIGURES))
        caption += f" Of {len(whole):,} sectors, those not shown are green."
    alarms = single["light"].ne("green").groupby(single["sector"]).agg(["sum", "size"])
    columns = {
        "PD": [number(value, True) for value in rows["pd"]],
        "Observed": [number(value, True) for value in rows["defaults"] / rows["obligors"]],
        "Defaults": rows["defaults"].map("{:,.0f}".format),
        "Amber from": rows["critical"].map("{:,.0f}".format),
        "p-value": rows["p_value"].map(chance),
        "Light": rows["light"],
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

    zones = "Each period's observed default rate in the zones of its traffic light."
    zones += f" Shown are the {IN_FIGURES} lowest p-values." * (len(whole) > IN_FIGURES)
    like = pd.PeriodIndex([pd.Period(single["period"].iloc[0])])
    return [
        Text(
            "The p-value is the chance of at least so many defaults if the given PD is right. A "
            f"light is amber if that is at most {100 * share:.3g}%, and red if at most 0.1%. The "
            f"test allows for defaults that bunch, {_dependence(whole)}. The Jeffreys and binomial "
            "tests take defaults as independent, and so reject a correct PD far more often."
        ),
        by_sector(caption, cells, failed, ["Light"], tones),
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
