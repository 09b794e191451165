"""The first page, which stands alone."""

import numpy as np
import pandas as pd

from creditrho.data.periods import describe_span
from creditrho.data.time_basis import FREQUENCY_NAMES
from creditrho.posterior.display import number
from creditrho.posterior.record import varies_over_time
from creditrho.reporting.blocks import Block, Table, Text, by_sector
from creditrho.reporting.sections import cautions, movement, overview, words
from creditrho.reporting.sections.subject import ON_FIRST_PAGE, Subject

#: For rates that are not default rates: how the model's `pd` differs from a true PD.
_NO_PD = {
    "losses": "The model treats a loss rate as if it were a default rate. Losses are net of "
    "recoveries, so the probability of default (PD) is higher than the expected loss rate. ",
    "arrears": "The model treats a delinquency rate as if it were a default rate. It is the share "
    "that is in arrears at one time, and so is no probability of default (PD). ",
}


def first_page(subject: Subject, findings: list[str], further_cautions: list[str]) -> list[Block]:
    """Return the summary page. `findings` and `further_cautions` come from the later sections."""
    failure, said = cautions.failure(subject), cautions.cautions(subject) + further_cautions
    blocks: list[Block] = [Text(_what_was_estimated(subject))]
    blocks += [Text(failure, "failure")] if failure else []
    if sentences := [*_findings(subject), *findings]:
        blocks += [Text("Findings", "subheading"), *(Text(each, "bullet") for each in sentences)]
    blocks += [Text("Cautions", "subheading")]
    blocks += [Text(each, "caution") for each in said] or [Text(cautions.none_further(subject))]
    if len(subject.fit.sectors) <= ON_FIRST_PAGE:
        return [*blocks, main_table(subject, subject.fit.sectors), overview.forest(subject)]
    return [*blocks, _spread(subject), overview.scatter(subject)] if subject.trusted else blocks


def _what_was_estimated(subject: Subject) -> str:
    fit, history = subject.fit, subject.fit.history
    nouns, count = subject.nouns, len(fit.sectors)
    data = f"counts of {nouns.measure}" if history.has_counts else f"{nouns.rate}s"
    whom = fit.sectors[0] if count == 1 else words.counted(count, nouns.sector)
    seen = describe_span(history.rates[fit.sectors].dropna(how="all").index)
    what = "probability of default (PD)" if nouns.measure == "defaults" else nouns.pd
    return (
        f"This report estimates the {what} and the asset correlation of {whom} from "
        f"{FREQUENCY_NAMES[history.frequency]} {data}, {seen}. {source(subject)} "
        f"{_NO_PD.get(nouns.measure, '')}"
        f"Asset correlation measures how strongly {nouns.measure} bunch in bad times. "
        f"Each estimate is followed by a range that holds the true value with {subject.percent} "
        "probability, if the model is right."
        + f" The {nouns.pd} and the correlation are averages over the whole history."
        * subject.is_moving
    )


def source(subject: Subject) -> str:
    history = subject.fit.history
    if history.source == "simulated":
        return "The data are simulated."
    name = words.file_name(history.source)
    if name.startswith("example:"):
        name = "Moody's published table" if name == "example:moodys" else "a bundled example"
    simulated = "are simulated, and " * history.is_simulated
    return f"The data {simulated}come from {name or 'a table supplied'}."


def _span(subject: Subject, name: str, words_for: str) -> str:
    rows = subject.main[name].loc[subject.trusted]
    low, high = rows["median"].idxmin(), rows["median"].idxmax()
    first, last = words.estimates(rows.loc[[low, high]])
    if first == last:
        return f"{words_for} is {first}."
    return f"{words_for} ranges from {first} in {low} to {last} in {high}."


def _findings(subject: Subject) -> list[str]:
    if not subject.trusted:
        return []
    sentences = [_span(subject, name, words.heading(name, subject.nouns)) for name in ("pd", "rho")]
    if len(subject.trusted) > 1:
        rhos = subject.draws["rho"]
        rhos = rhos[subject.trusted] if subject.failed else rhos
        leads = np.bincount(rhos.to_numpy().argmax(axis=1), minlength=rhos.shape[1]) / len(rhos)
        leader = rhos.columns[leads.argmax()]
        sentences[-1] += (
            f" It is highest in {leader} with probability {words.chance(leads.max())}."
            if leads.max() > 0.5 and leader not in subject.mostly_prior_sectors("rho")
            else f" The data do not show which {subject.nouns.sector}'s is highest."
        )
    if "theta" in subject.main and not set(subject.trusted) <= set(
        subject.mostly_prior_sectors("theta")
    ):
        name = "The persistence of good and bad times, from 0 (none) to 1,"
        sentences.append(_span(subject, "theta", name))
    if varies_over_time(subject.fit, "rho"):
        sentences.append(movement.finding(subject))
    return sentences


def main_table(subject: Subject, sectors: list[str], selection: str = "") -> Table:
    rates = subject.fit.history.rates[sectors]
    cells = pd.DataFrame({"Periods": rates.count()})
    cells["Mean observed rate"] = [number(mean, True) for mean in rates.mean()]
    caption = f"The estimates.{selection} {subject.intervals}"
    for name, rows in subject.main.items():
        estimates = words.estimates(rows.loc[sectors])
        if name == "theta" and len(rows) > 1 and rows["mean"].nunique() == 1:
            caption += f" All {subject.nouns.sector}s share a persistence of {estimates.iloc[0]}."
        else:
            cells[words.heading(name, subject.nouns)] = estimates
    return by_sector(subject.nouns, caption, cells, subject.failed)


def _spread(subject: Subject) -> Table:
    shares = {"Lowest": 0, "Lower quartile": 0.25, "Median": 0.5, "Upper quartile": 0.75}
    shares["Highest"] = 1
    rows = []
    for name, own in subject.main.items():
        ordered = own.loc[subject.trusted].sort_values("median")
        places = [round(share * (len(ordered) - 1)) for share in shares.values()]
        rows.append([words.heading(name, subject.nouns), *words.estimates(ordered.iloc[places])])
    caption = (
        f"The estimates of the {subject.nouns.sector}s that stand at five ranks among the "
        f"{len(subject.trusted):,} that passed. {subject.intervals}"
    )
    return Table(caption, ["", *shares], rows, [False, *[True] * len(shares)])
