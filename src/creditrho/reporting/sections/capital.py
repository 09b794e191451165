"""The comparison with Basel, the rate of a very bad year, and a loan book's capital."""

import pandas as pd

from creditrho.analysis.capital.tail import tail_rows
from creditrho.analysis.capital.tail_priors import tail_cautions
from creditrho.errors import in_words
from creditrho.posterior.display import chance, number
from creditrho.posterior.long_run_rate import long_run_rate
from creditrho.posterior.record import sectors_of
from creditrho.reporting.blocks import Block, Text, by_sector
from creditrho.reporting.sections import words
from creditrho.reporting.sections.subject import IN_TABLES, Subject
from creditrho.sampler.verdict import FAILED
from creditrho.theory.basel import CONFIDENCE

_TAIL = {
    "quantile": "Once in 1,000 years",
    "predictive_quantile": "With uncertainty",
    "quantile_add_on": "Of which add-on",
    "predictive_shortfall": "Mean beyond it",
}
_CAPITAL = {
    "regulatory_capital": "Regulatory",
    "economic_capital": "Economic",
    "economic_predictive": "With uncertainty",
    "economic_add_on": "Of which add-on",
}


def _at_peak(table: pd.DataFrame) -> pd.DataFrame:
    """Return each sector's row of rho_total, or else rho, that is likeliest to exceed Basel's."""
    widest = table[table["parameter"] == table["parameter"].max()]
    ordered = widest.sort_values(["probability", "median"], ascending=False, kind="stable")
    return ordered.drop_duplicates("sector").sort_index().set_index("sector")


def basel_finding(subject: Subject, table: pd.DataFrame) -> str:
    chances = _at_peak(table).query("verdict != @FAILED")["probability"]
    when = ", in at least one period," if (table["period"] != "").any() else ""
    if likely := [f"{sector} ({words.chance(p)})" for sector, p in chances.items() if p > 0.5]:
        return f"Correlation is{when} more likely than not above Basel's in {in_words(likely)}."
    return (
        f"In no {subject.nouns.sector} that passed is the correlation more likely than not to be "
        "above Basel's."
    )


def basel(subject: Subject, table: pd.DataFrame) -> list[Block]:
    rows = _at_peak(table)
    caption = "The estimated asset correlation beside Basel's"
    caption += ", in the period where it is highest." if (rows["period"] != "").any() else "."
    if len(rows) > IN_TABLES:
        every = words.counted(len(rows), subject.nouns.sector)
        caption += f" Shown are the {IN_TABLES} of {every} likeliest to be above it."
        rows = rows.nlargest(IN_TABLES, "probability")
    cells = {
        "Exposure class": rows["exposure_class"].map(words.exposure_class),
        "Period": rows["period"],
        "Estimate": words.estimates(rows),
        "Basel": [number(value, True) for value in rows["regulatory"]],
        "Probability above Basel": rows["probability"].map(chance),
    }
    caption += f" {subject.intervals}"
    return [
        by_sector(subject.nouns, caption, pd.DataFrame(cells), subject.failed, ["Exposure class"])
    ]


def capital_finding(subject: Subject, table: pd.DataFrame) -> str:
    total = table[table["sector"] == table["sector"].iloc[-1]]
    figures = words.side_by_side(total).iloc[0]
    sentence = (
        f"Economic capital is {figures['economic_capital']}, or {figures['economic_predictive']} "
        f"with the uncertainty of the estimates mixed in. Regulatory capital is "
        f"{figures['regulatory_capital']}."
    )
    return sentence + f" These rest on a {subject.nouns.sector} that failed." * bool(
        total["verdict"].eq(FAILED).any()
    )


def tail_and_capital(subject: Subject, book: pd.DataFrame | None) -> list[Block]:
    fit, names, nouns = subject.fit, subject.shown(IN_TABLES), subject.nouns
    if not fit.model.has_equations:
        return [Text("Tail figures need the model's equations, which this fit does not hold.")]
    if fit.history.time_basis.is_part_of_year:
        return [Text(f"The data do not give a one-year {nouns.pd}, so no capital figure is shown.")]
    rows = pd.concat(
        [
            tail_rows(each.name, long_run_rate(each), CONFIDENCE, subject.level, subject.kind)
            for each in sectors_of(fit, names)
        ],
        ignore_index=True,
    )
    cells = words.side_by_side(rows)[list(_TAIL)].rename(columns=_TAIL)
    caption = (
        f"The {nouns.rate} of a very bad year.{subject.selection(IN_TABLES)} {subject.intervals}"
    )
    blocks: list[Block] = [
        Text(
            f"A large pool's {nouns.rate} of one year passes the first figure once in 1,000 years. "
            f"It has a range because the {nouns.pd} and the correlation are uncertain. The second "
            "figure mixes that uncertainty in. The add-on, about the second less the first, is the "
            "price of not knowing them. The last is the mean rate of the years that are worse "
            "still. None of these is a regulatory figure."
        ),
        by_sector(subject.nouns, caption, cells, subject.failed),
    ]
    doubts = tail_cautions(fit, names, CONFIDENCE).for_people(nouns)
    blocks += [Text(each, "caution") for each in doubts]
    if assumed := in_words(name for name in subject.mostly_prior_sectors("rho") if name in names):
        caution = (
            f"In {assumed} the correlation is mostly assumed, and the figures with uncertainty "
            "rest on the highest values that the assumption allows. They do not measure the risk."
        )
        blocks.append(Text(caution, "caution"))
    if book is not None:
        cells = words.side_by_side(book)[list(_CAPITAL)].rename(columns=_CAPITAL)
        caption = "Capital for the book's performing loans, net of expected loss, in its currency."
        if len(cells) > IN_TABLES + 1:
            amounts = book[book["parameter"] == "economic_capital"].set_index("sector")["median"]
            cells = cells.loc[[*amounts.iloc[:-1].nlargest(IN_TABLES).index, amounts.index[-1]]]
            caption += f" Shown are the {IN_TABLES} {nouns.sector}s that need most, and the whole."
        failed = book.loc[book["verdict"] == FAILED, "sector"].tolist()
        blocks.append(by_sector(subject.nouns, f"{caption} {subject.intervals}", cells, failed))
    return blocks
