"""The expected credit loss of a book."""

import pandas as pd

from creditrho.analysis.forecasting.weighting import WEIGHTED
from creditrho.data.history import TOTAL
from creditrho.notes import as_notes
from creditrho.posterior.display import money_unit, number
from creditrho.posterior.summary import compact
from creditrho.reporting.blocks import Block, Table, Text
from creditrho.reporting.sections import words
from creditrho.reporting.sections.subject import IN_TABLES, Subject
from creditrho.sampler.verdict import FAILED


def is_complete(table: pd.DataFrame) -> bool:
    return {"coverage", "loans", "scenario"} <= set(table) and len(_whole(table)) > 0


def _whole(table: pd.DataFrame) -> pd.DataFrame:
    return table[(table["sector"] == TOTAL) & (table["stage"] == TOTAL)]


def _booked(table: pd.DataFrame) -> pd.DataFrame:
    is_weighted = table["scenario"] == WEIGHTED
    return table[is_weighted] if is_weighted.any() else table


def _amounts(rows: pd.DataFrame, size: float) -> list[str]:
    ends = rows[["ecl", "lower", "upper"]].to_numpy() / size
    return [compact(mean, lower, upper, False) for mean, lower, upper in ends]


def _title(table: pd.DataFrame) -> str:
    """Name the book and the reporting date, as far as the table still knows them."""
    source, day = table.attrs.get("book"), table.attrs.get("reporting_date")
    book = f"the book in {words.file_name(source)}" if source else "the book"
    when = f" at the reporting date, {day}," if day else ""
    if not day and "reporting_date" in table.attrs:
        when = " at the end of the data"
    return f"The expected credit loss of {book}{when}"


def findings(subject: Subject, table: pd.DataFrame) -> list[str]:
    whole = _booked(_whole(table))
    if (whole["verdict"] == FAILED).any():
        return [f"{_title(table)} cannot be relied on."]
    size, unit = money_unit(whole["ecl"])
    amount = f"{_amounts(whole, size)[0]} {unit.removesuffix('s')}".strip()
    share = number(whole["coverage"].iloc[0], True)
    return [f"{_title(table)} is {amount}, or {share} of its exposure."]


def provision(subject: Subject, table: pd.DataFrame) -> list[Block]:
    booked, whole = _booked(table), _whole(table)
    size, unit = money_unit(whole["ecl"])
    notes = as_notes(table.attrs.get("notes", ()))
    blocks: list[Block] = [
        Text(
            f"{_title(table)} covers the next year in stage 1 and the remaining life in stage 2, "
            "discounted at each loan's own rate. In stage 3 it is the loss given default. The "
            "ranges come from not knowing the model's parameters; the losses that occur will vary "
            "far more."
        ),
        *(Text(note.finding, "bullet") for note in notes),
    ]
    weighted = whole["scenario"] + whole["weight"].map(" ({:.0%})".format).where(
        whole["scenario"] != WEIGHTED, ""
    )
    groups = {
        "stage": booked[booked["sector"] == TOTAL],
        "sector": booked[booked["stage"] == TOTAL],
        "scenario": whole.assign(scenario=weighted),
    }
    for name, rows in groups.items():
        if len(rows) < 2:
            continue
        noun = subject.nouns.sector if name == "sector" else name
        caption = f"The expected credit loss by {noun}{f', in {unit}' * bool(unit)}."
        if len(rows) > IN_TABLES + 1:
            rows = rows[rows["ecl"].rank(method="first", ascending=False) <= IN_TABLES + 1]
            caption += f" Shown are the {IN_TABLES} largest."
        cells = {
            noun.capitalize(): rows[name]
            + (rows["verdict"] == FAILED).map({True: " (failed)", False: ""}),
            "Loans": rows["loans"].map("{:,}".format),
            "Exposure": [number(amount / size) for amount in rows["ead"]],
            "Expected credit loss": _amounts(rows, size),
            "Coverage": [number(share, True) for share in rows["coverage"]],
        }
        caption += f" Means, with {100 * rows['level'].iloc[0]:g}% credible intervals."
        text = pd.DataFrame(cells).to_numpy().tolist()
        blocks.append(Table(caption, list(cells), text, [False, *[True] * 4]))
    return blocks
