"""What has changed since last time, in the estimates and in the provision."""

import pandas as pd
from matplotlib.figure import Figure

from creditrho.analysis.changes import of_fit, of_provision
from creditrho.data.history import TOTAL
from creditrho.errors import in_words
from creditrho.plot import changes as figures
from creditrho.posterior.display import money_unit, number
from creditrho.reporting.blocks import Block, Picture, Table, Text, by_sector
from creditrho.reporting.panels import WIDTH, placed
from creditrho.reporting.sections import words
from creditrho.reporting.sections.subject import IN_TABLES, Subject
from creditrho.sampler.verdict import FAILED

_CAUSES = {
    "model": "the change of model",
    "stage": "moves between stages",
    "grade or PD": "changed grades or PDs",
    "balance and terms": "balances, terms and the passing of time",
    "fit": "the new fit",
    "scenarios": "the new scenarios",
}
_MARK = " A step marked † is within the error of the simulation."


def is_complete_fit_change(table: pd.DataFrame) -> bool:
    sizes = table.groupby(["sector", "parameter"]).size()
    return (
        "within_error" in table
        and "pd" in set(table["parameter"])
        and sizes.isin([1, len(of_fit.STEPS)]).all()
    )


def is_complete_provision_change(table: pd.DataFrame) -> bool:
    return "within_error" in table and len(table) == 4 * len(of_provision.STEPS)


def _most_moved(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the PD that has changed by the largest factor, among passed sectors."""
    by_sector = [rows for _, rows in table[table["parameter"] == "pd"].groupby("sector")]
    sound = [rows for rows in by_sector if len(rows) > 1 and FAILED not in set(rows["verdict"])]

    def factor(rows: pd.DataFrame) -> float:
        ends = rows["value"].iloc[[0, -1]]
        return ends.max() / ends.min()

    return max(sound, key=factor, default=table.iloc[:0])


def _movement(rows: pd.DataFrame, steps: pd.Series, first: str, last: str) -> str:
    """Describe a change in words. The outer rows of `steps` are the opening and the closing."""
    inner, is_noise = steps.iloc[1:-1], rows["within_error"].iloc[1:-1]
    if not inner.any():
        return f"is unchanged, at {last}."
    way = "has risen" if inner.sum() > 0 else "has fallen" if inner.sum() < 0 else "has gone"
    if is_noise.all():
        return f"{way} from {first} to {last}, which is within the error of the simulation."
    largest = rows.loc[(inner if inner.sum() >= 0 else -inner).idxmax(), "step"]
    return f"{way} from {first} to {last}, most of all through {_CAUSES.get(largest, largest)}."


def fit_findings(subject: Subject, table: pd.DataFrame) -> list[str]:
    if (rows := _most_moved(table)).empty:
        return [f"No {subject.nouns.sector} can be compared with last time."]
    first, last = (number(value, True) for value in rows["value"].iloc[[0, -1]])
    most = ", which has moved most," * (table["sector"].nunique() > 1)
    whose = f"the long-run {subject.nouns.pd} of {rows['sector'].iloc[0]}{most}"
    return [f"Since last time, {whose} {_movement(rows, rows['change'], first, last)}"]


def _marked(rows: pd.DataFrame, values: pd.Series, is_percent: bool) -> pd.Series:
    is_step = ~rows["step"].isin(["opening", "closing"])
    text = pd.Series([number(value, is_percent) for value in values], rows.index)
    signs = (is_step & (values > 0)).map({True: "+", False: ""})
    return signs + text + (rows["within_error"] & (values != 0)).map({True: " †", False: ""})


def fit_change(subject: Subject, table: pd.DataFrame) -> list[Block]:
    names, selection = subject.shown_of(table[table["sector"].isin(subject.fit.sectors)], IN_TABLES)
    blocks: list[Block] = [
        Text(
            "The table goes from last time's estimate to today's, one change at a time: revisions "
            "to the old data, then the new periods, and then the model with its priors."
        )
    ]
    sizes = table[table["parameter"] == "pd"].groupby("sector", sort=False)["step"]
    for step, what in (("opening", "No longer fitted"), ("closing", "Fitted for the first time")):
        if alone := [name for name, steps in sizes if steps.tolist() == [step]]:
            blocks.append(Text(f"{what}: {in_words(alone)}.", "bullet"))
    for parameter in ("pd", "rho"):
        rows = table[(table["parameter"] == parameter) & table["sector"].isin(names)]
        values = rows["value"].where(rows["step"].isin(["opening", "closing"]), rows["change"])
        cells = rows.assign(text=_marked(rows, values, True)).pivot(
            index="sector", columns="step", values="text"
        )
        cells = cells.reindex(rows["sector"].unique(), columns=of_fit.STEPS).rename(
            columns=words.capitalised
        )
        caption = (
            f"{words.heading(parameter, subject.nouns)}: medians, and their changes in points."
        )
        failed = rows.loc[rows["verdict"] == FAILED, "sector"].tolist()
        blocks += [by_sector(subject.nouns, caption + selection + _MARK, cells, failed)] * bool(
            len(rows)
        )
    if len(rows := _most_moved(table)):
        figure = Figure(figsize=(WIDTH, 2.9))
        figures.fit_change(rows, ax=placed(figure, 0.8, 0.35, WIDTH - 1, 2.05))
        blocks.append(Picture(f"The {subject.nouns.pd} that has moved most.", figure))
    return blocks


def provision_findings(subject: Subject, table: pd.DataFrame) -> list[str]:
    rows = table[table["stage"] == TOTAL]
    if FAILED in set(rows["verdict"]):
        return ["The change in the provision rests on a fit that failed, and cannot be relied on."]
    size, unit = money_unit(rows["amount"])
    ends = (
        f"{number(end / size)} {unit.removesuffix('s')}".strip()
        for end in rows["amount"].iloc[[0, -1]]
    )
    return [f"Since last time, the provision {_movement(rows, rows['amount'], *ends)}"]


def provision_change(subject: Subject, table: pd.DataFrame) -> list[Block]:
    size, unit = money_unit(table["amount"].abs())
    text = _marked(table, table["amount"] / size, False).to_numpy().reshape(4, -1).T
    steps = map(words.capitalised, of_provision.STEPS)
    rows = [[step, *cells] for step, cells in zip(steps, text, strict=True)]
    caption = f"From last time's provision to today's{f', in {unit}' * bool(unit)}.{_MARK}"
    header = ["", "Stage 1", "Stage 2", "Stage 3", "Total"]
    figure = Figure(figsize=(WIDTH, 3.1))
    figures.provision_change(table, ax=placed(figure, 0.8, 0.35, WIDTH - 1, 2.15))
    return [
        Text(
            "Each step changes one thing, in the order shown, so the steps add up. A loan that "
            "changes its stage leaves one column and enters another. Balance and terms include the "
            "passing of time, and the fit includes the news of the latest periods."
        ),
        Table(caption, header, rows, [False, *[True] * 4]),
        Picture("The same for all stages together.", figure),
    ]
