"""The estimates that the first page has no room for, and the sectors set side by side."""

import numpy as np
import pandas as pd

from creditrho.analysis.tables import interval_rows
from creditrho.model.custom_specification import Custom
from creditrho.model.parameters import PARAMETERS
from creditrho.posterior.pairs import PAIR_PARAMETERS
from creditrho.posterior.record import as_shown, constants, part_names, user_variable_names
from creditrho.reporting.blocks import Block, Table, Text, by_sector
from creditrho.reporting.sections import lgd, words
from creditrho.reporting.sections.subject import IN_FIGURES, IN_TABLES, ON_FIRST_PAGE, Subject
from creditrho.reporting.sections.summary import main_table

_ON_FIRST_PAGE = ("pd", "pd_mean", "rho", "rho_total", "theta")
_MOST_RATIOS = 10
_NOT_SHOWN = (
    "beta0",
    "beta",
    "theta_spread",
    "pd_spread",
    "loading_spread",
    "move",
    *lgd.COLUMNS,
    *PAIR_PARAMETERS,
)
_OTHERS = [name for name in PARAMETERS if name not in (*_ON_FIRST_PAGE, *_NOT_SHOWN)]


def estimates(subject: Subject) -> list[Block]:
    fit, selection = subject.fit, subject.selection(IN_TABLES)
    names, blocks = subject.shown(IN_TABLES), list[Block]()
    if len(fit.sectors) > ON_FIRST_PAGE:
        blocks.append(main_table(subject, names, selection))
    ours = [] if isinstance(fit.model, Custom) else [*_OTHERS, *part_names(fit)]
    others = list(dict.fromkeys([*ours, *user_variable_names(fit)]))
    groups = {"Other parameters.": others}
    if fit.model.terms:
        blocks.append(
            Text(
                "The first page's correlation includes the swings that the macroeconomic series "
                "explain, as Basel's does. The correlation here is what remains without them."
            )
        )
        slopes = (
            f"The threshold. A positive slope raises the {subject.nouns.pd}; each is per unit of "
            "its series."
        )
        groups = {slopes: ["beta0", "beta"], "Other parameters.": ["rho", *others]}

    def heading(name: str) -> str:
        return words.heading(as_shown(fit, name), subject.nouns)

    shared = []
    for caption, wanted in groups.items():
        if not (present := constants(fit, wanted)):
            continue
        rows = fit.intervals(present, level=subject.level, kind=subject.kind)
        is_shared = _is_shared(subject, rows)
        shared.append(rows[is_shared].drop_duplicates("parameter"))
        rows = rows[~is_shared & rows["sector"].isin(names)]
        parameters = rows["parameter"].unique().tolist()
        for group in np.array_split(parameters, -(-len(parameters) // 4)) if parameters else ():
            cells = words.side_by_side(rows[rows["parameter"].isin(group)])
            text = f"{caption}{selection} {subject.intervals}"
            cells = cells.rename(columns={"rho": "Remaining correlation"})
            blocks.append(
                by_sector(subject.nouns, text, cells.rename(columns=heading), subject.failed)
            )
    if shared and len(rows := pd.concat(shared)):
        cells = np.column_stack([rows["parameter"].map(heading), words.estimates(rows)])
        caption = f"The parameters that all {subject.nouns.sector}s share. {subject.intervals}"
        blocks.append(Table(caption, ["Parameter", "Estimate"], cells.tolist(), [False, True]))
    return blocks


def _is_shared(subject: Subject, rows: pd.DataFrame) -> pd.Series:
    """Mark the rows of parameters that have one value for all sectors."""
    means = rows.groupby("parameter")["mean"]
    is_repeated = (means.transform("nunique") == 1) & (means.transform("size") > 1)
    return (is_repeated & subject.fit.model.is_joint) | ~rows["sector"].isin(subject.fit.sectors)


def comparison(subject: Subject) -> list[Block]:
    if len(subject.trusted) < 2:
        return []
    names, among, noun = subject.trusted, "", subject.nouns.sector
    if len(names) > IN_FIGURES:
        ranked = subject.main["rho"].loc[names, "median"].sort_values(ascending=False).index
        names = [*ranked[: IN_FIGURES // 2], *ranked[-IN_FIGURES // 2 :]]
        among = (
            f" Shown are the highest and the lowest of {len(ranked):,} {noun}s; so picked, they "
            "look further apart than they are."
        )
    rhos = subject.draws["rho"][names].to_numpy()
    chances = 0.5 + 0.5 * np.sign(rhos[:, :, None] - rhos[:, None, :]).mean(axis=0)
    cells = pd.DataFrame(chances, names, names).map(
        lambda p: ">99%" if p > 0.99 else "<1%" if p < 0.01 else f"{p:.0%}"
    )
    caption = (
        "The probability that the row's asset correlation is above the column's. Shading marks 90% "
        f"or more.{among}"
    )
    blocks: list[Block] = [
        _ratios(subject, names, rhos, among),
        _matrix(noun, caption, cells, chances >= 0.9),
    ]
    fit = subject.fit
    if "factor_correlation" in fit.posterior and "common" not in fit.model.name:
        draws = fit.draws("factor_correlation").sel(sector=names, other=names)
        medians = np.median(draws.values, axis=(0, 1))
        cells = pd.DataFrame(medians, names, names).map("{:z.2f}".format)
        caption = f"Factor correlations: how closely two {noun}s' cycles move together. Medians."
        blocks.append(_matrix(noun, caption, cells, np.zeros(medians.shape, dtype=bool)))
    return blocks


def _ratios(subject: Subject, names: list[str], rhos: np.ndarray, among: str) -> Table:
    """Each pair with its higher sector first, the clearest differences on top."""
    noun = subject.nouns.sector
    order = np.argsort(-np.median(rhos, axis=0), kind="stable")
    higher, lower = (order[places] for places in np.triu_indices(len(names), 1))
    rows = interval_rows(
        rhos[:, higher] / rhos[:, lower],
        subject.level,
        subject.kind,
        sector=np.take(names, higher),
        other=np.take(names, lower),
        parameter="ratio",
    )
    shown = rows.sort_values("lower", ascending=False, kind="stable").head(_MOST_RATIOS)
    which = f" These are the {len(shown)} clearest of {len(rows)} pairs." * (len(shown) < len(rows))
    apart = (
        f" The {noun}s were fitted separately; if they share a cycle, a joint fit gives narrower "
        "ranges." * (not subject.fit.model.is_joint)
    )
    caption = (
        f"How many times as high one {noun}'s asset correlation is as another's. Shading marks a "
        f"range that lies above 1.{which}{among}{apart} {subject.intervals}"
    )
    cells = np.column_stack([shown["sector"], shown["other"], words.estimates(shown)]).tolist()
    tones = {(row, 2): "high" for row in np.flatnonzero(shown["lower"] > 1).tolist()}
    return Table(
        caption, [noun.capitalize(), "Against", "Ratio"], cells, [False, False, True], tones
    )


def _matrix(noun: str, caption: str, cells: pd.DataFrame, is_marked: np.ndarray) -> Table:
    names = labels = cells.index.tolist()
    if sum(max(len(name), 4) + 2 for name in names) + max(map(len, names)) > 90:
        labels = [str(place + 1) for place in range(len(names))]
        names = [f"{label}. {name}" for label, name in zip(labels, names, strict=True)]
    text = np.where(np.eye(len(names), dtype=bool), "–", cells.to_numpy()).tolist()
    rows = [[name, *row] for name, row in zip(names, text, strict=True)]
    tones = {(row, column + 1): "high" for row, column in np.argwhere(is_marked).tolist()}
    return Table(caption, [noun.capitalize(), *labels], rows, [False, *[True] * len(names)], tones)
