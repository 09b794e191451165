"""A provision's figures as a table: by loan, or by stage and sector."""

from collections import defaultdict
from typing import Any, Literal

import numpy as np
import pandas as pd

from creditrho.analysis.provisions.loan_losses import increments
from creditrho.analysis.provisions.valuation import Valuation, already_lost
from creditrho.analysis.tables import interval_rows, with_results
from creditrho.arrays import Array
from creditrho.data.history import TOTAL
from creditrho.errors import InputError
from creditrho.posterior.summary import IntervalKind, interval_ends

type Grouping = Literal["loan", "stage", "sector", "both"]


def by_loan(
    valued: Valuation, book: pd.DataFrame, level: float, kind: IntervalKind
) -> pd.DataFrame:
    *others, _ = valued.scenarios
    names = [*(f"ecl_{name}" for name in others), "ecl", "ecl_lower", "ecl_upper"]
    if len(set(names)) < len(names):
        raise InputError("A scenario is named lower or upper, as an interval's end. Rename it.")
    found = np.tile(already_lost(book).to_numpy(), (len(names), 1))
    for loans in valued.loans(book):
        found[:-2, loans.rows] = loans.losses(valued.means[loans.sector]).T
        by_draw = loans.losses(valued.by_draw[loans.sector][-1])
        by_draw.sort(axis=1)
        found[-2:, loans.rows] = interval_ends(by_draw, level, kind)
    results = dict(zip(names, found, strict=True))
    ordered = {name: results[name] for name in [*names[-3:], *names[:-3]]}
    return with_results(book, ordered | _pds(valued, book) | {"verdict": "", "cautions": ""})


def _pds(valued: Valuation, book: pd.DataFrame) -> dict[str, Array]:
    """Return the posterior means of each loan's three PDs. A loan in default has PDs of 1."""
    weights, steps = (
        list(valued.shares.values()),
        valued.per_year * (1 + bool(valued.outlook.elapsed)),
    )
    curves = {name: each[:, :, :, 0] for name, each in valued.cumulative.items()}
    of_year = {name: weights @ each[..., steps - 1].mean(axis=1) for name, each in curves.items()}
    of_life = {n: np.tensordot(weights, increments(c).mean(axis=1), 1) for n, c in curves.items()}
    long_run = {name: pds.mean(axis=1) for name, pds in valued.lifetimes.long_run_pds().items()}
    # The lifetime PD is the loss of one unit that is neither repaid, recovered nor discounted.
    units = book[["sector", "maturity", *["pd"] * valued.given.options.has_own_pds]]
    units = units.assign(stage=book["stage"].clip(lower=2), lgd=book["lgd"], ead=1.0, eir=0.0)
    found = np.ones((3, len(book)))
    for loans in valued.loans(units):
        name, nodes, length = loans.sector, loans.nodes[0], loans.weights.shape[1]
        lifetimes = loans.weights @ of_life[name][nodes, :length].T
        for row, values in zip(
            found, (of_year[name][nodes], lifetimes, long_run[name][nodes]), strict=True
        ):
            row[loans.rows] = np.vecdot(loans.of_pds, values).clip(0, 1)
    return dict(zip(("pd_12m", "pd_lifetime", "pd_long_run"), found, strict=True))


def by_group(
    valued: Valuation, book: pd.DataFrame, by: Grouping, level: float, kind: IntervalKind
) -> pd.DataFrame:
    book, order = book.assign(lost=already_lost(book), loans=1), valued.given.fit.sectors
    if by != "stage" and (book["sector"] == TOTAL).any():
        raise InputError(f"A sector is named {TOTAL!r}, as the book will be. Group by stage.")

    def groups_of(sector: str, stage: int) -> set[tuple[str, str]]:
        sectors = (TOTAL,) if by == "stage" else (sector, TOTAL)
        stages = (TOTAL,) if by == "sector" else (str(stage), TOTAL)
        return {(one, other) for one in sectors for other in stages}

    sizes, means, drawn = (defaultdict[tuple[str, str], Array](int) for _ in range(3))  # type: ignore[arg-type]
    cells = book.groupby(["sector", "stage"])[["loans", "ead", "lost"]].sum()
    for cell, sums in zip(cells.index, cells.to_numpy(), strict=True):
        for group in groups_of(*cell):
            sizes[group] += sums
    for loans in valued.loans(book):
        mean, by_draw = (loans.total(each[loans.sector]) for each in (valued.means, valued.by_draw))
        for group in groups_of(loans.sector, loans.stage):
            means[group] += mean
            drawn[group] += by_draw
    ranks = {name: place for place, name in enumerate(order)} | {TOTAL: np.inf}
    parts = []
    for group in sorted(sizes, key=lambda g: (ranks.get(g[0], len(order)), *g)):
        count, ead, lost = sizes[group]
        draws = lost + np.zeros((len(valued.scenarios), 2) if group not in drawn else 1)
        labels: dict[str, Any] = {
            "scenario": valued.scenarios,
            "sector": group[0],
            "stage": group[1],
        }
        labels |= {"loans": int(count), "ead": ead, "ecl": lost + means[group]}
        parts.append(interval_rows((draws + drawn[group]).T, level, kind, **labels))
    table = pd.concat(parts).sort_index(kind="stable").drop(columns="mean")
    table.insert(6, "coverage", table["ecl"] / table["ead"])
    return table.assign(weight=table["scenario"].map(valued.shares).fillna(1.0))
